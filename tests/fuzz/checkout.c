/* Check-out files. Saving what was loaded, and loading that, changes nothing. */
#include "tests/fuzz/checkout.h"

#include "tests/fuzz/harness.h"
#include "tm/datasets/checkout.h"
#include "tm/datasets/encoding.h"

/* The edits and originals of a unit's rows, as one text. */
static const char *rows_of(struct arena *arena, const struct checkout_unit *unit)
{
    struct changes changes = {0};
    for (const struct checkout_row *row = unit->rows; row != NULL; row = row->next) {
        EXPECT(changes_add(arena, &changes, &row->change) == TENON_OK);
    }
    return changes_encode(arena, &changes);
}

static void compare_units(const struct checkout_unit *unit, const struct checkout_unit *other)
{
    struct arena arena = {0};
    EXPECT(other != NULL && same_text(unit->name, other->name) && unit->depth == other->depth);
    EXPECT(unit->kind == other->kind && unit->is_vital == other->is_vital);
    EXPECT(same_text(unit->after, other->after) && same_text(unit->revision, other->revision));
    EXPECT(same_text(rows_of(&arena, unit), rows_of(&arena, other)));
    arena_clear(&arena);
}

static void check_round_trip(const tenon_checkout *checkout)
{
    struct path path = path_join(&fuzz_folder, "saved.xml");
    tenon_checkout *again;
    EXPECT(tenon_checkout_save(checkout, path.text) == TENON_OK);
    EXPECT(tenon_checkout_load(&again, path.text) == TENON_OK);
    EXPECT(same_text(checkout->id, again->id));
    EXPECT(HASH_COUNT(checkout->units) == HASH_COUNT(again->units));
    const struct checkout_unit *other = again->units;
    for (const struct checkout_unit *unit = checkout->units; unit != NULL; unit = unit->hh.next) {
        compare_units(unit, other);
        other = other->hh.next;
    }
    tenon_checkout_free(again);
}

void fuzz_set_up(void)
{
}

void fuzz_one(char *input, size_t size)
{
    tenon_checkout *checkout;
    if (memchr(input, '<', size) == NULL) {
        try_as_values(input, size);
        return;
    }
    struct path path = fuzz_write("checkout.xml", input, size);
    if (tenon_checkout_load(&checkout, path.text) == TENON_OK) {
        check_round_trip(checkout);
    } else {
        EXPECT(checkout == NULL);
        expect_refusal(tenon_last_error(), path.text);
    }
    tenon_checkout_free(checkout);
}
