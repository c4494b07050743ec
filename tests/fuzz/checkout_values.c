/* What rows are made of: typed values, keys, decimals, and changes as the state store keeps them.
 */
#include "tests/fuzz/checkout.h"
#include "tests/fuzz/harness.h"
#include "tests/fuzz/table.h"
#include "tm/datasets/encoding.h"
#include "tm/datasets/exact.h"

static bool is_accepted(int result)
{
    EXPECT(result == TENON_OK || (result == TENON_EINVAL && *tenon_last_error() != '\0'));
    error_clear();
    return result == TENON_OK;
}

static bool same_cell(struct cell left, struct cell right)
{
    return left.is_given == right.is_given && left.length == right.length &&
           (left.text == NULL || right.text == NULL
                ? left.text == right.text
                : memcmp(left.text, right.text, left.length) == 0);
}

static void try_as_changes(struct access *access, const char *input)
{
    struct changes changes = {0};
    struct changes again = {0};
    if (!is_accepted(changes_decode(access, input, &changes))) {
        return;
    }
    EXPECT(changes_decode(access, changes_encode(&access->arena, &changes), &again) == TENON_OK);
    EXPECT(again.count == changes.count);
    for (size_t i = 0; i < changes.count; i++) {
        const struct change *first = &changes.items[i];
        const struct change *second = &again.items[i];
        EXPECT(first->op == second->op && first->origin == second->origin);
        for (size_t j = 0; j < fuzz_table.field_count; j++) {
            EXPECT(same_cell(first->original[j], second->original[j]));
            EXPECT(same_cell(first->edits[j].value, second->edits[j].value));
            EXPECT(first->edits[j].is_difference == second->edits[j].is_difference);
        }
    }
}

/* A value's canonical form is its own canonical form. */
static void try_as_cell(struct arena *arena, const struct field *field, struct cell given)
{
    struct cell cell;
    struct cell again;
    if (is_accepted(cell_parse(arena, field, given, &cell))) {
        EXPECT(cell_parse(arena, field, cell, &again) == TENON_OK && same_cell(cell, again));
        EXPECT(!cell_is_number(field, given) || exact_compare(cell.text, given.text) == 0);
    }
}

static void try_as_key(struct arena *arena, const char *input)
{
    struct cell *key;
    struct cell *again;
    if (is_accepted(key_parse(arena, &fuzz_table, input, &key))) {
        EXPECT(key_parse(arena, &fuzz_table, key_format(arena, &fuzz_table, key).text, &again) ==
               TENON_OK);
        EXPECT(key_equal(&fuzz_table, key, again) && key_compare(&fuzz_table, key, again) == 0);
    }
}

static bool is_small_integer(const char *number)
{
    return strlen(number) < 18 && strchr(number, '.') == NULL;
}

static void check_arithmetic(struct arena *arena, const char *left, const char *right)
{
    const char *sum = exact_add(arena, left, right);
    EXPECT(exact_is_number(sum) && same_text(sum, exact_add(arena, right, left)));
    EXPECT(exact_compare(exact_subtract(arena, sum, right), left) == 0);
    EXPECT(sign_of(exact_compare(left, right)) ==
           sign_of(exact_compare(exact_subtract(arena, left, right), "0")));
    if (is_small_integer(left) && is_small_integer(right)) {
        long long expected = strtoll(left, NULL, 10) + strtoll(right, NULL, 10);
        EXPECT(same_text(sum, arena_format(arena, "%lld", expected)));
    }
}

void try_as_values(char *input, size_t size)
{
    struct access access = {0};
    try_as_changes(&access, input);
    try_as_key(&access.arena, input);
    for (size_t i = 0; i < fuzz_table.field_count; i++) {
        try_as_cell(&access.arena, &fuzz_table.fields[i], (struct cell){input, size, true});
    }
    const char *left = strsep(&input, " ");
    if (input != NULL && exact_is_number(left) && exact_is_number(input)) {
        check_arithmetic(&access.arena, left, input);
    }
    arena_clear(&access.arena);
}
