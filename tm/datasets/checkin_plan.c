/* From what a file says to changes that the server's datasets allow. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "tm/datasets/checkin.h"
#include "tm/datasets/encoding.h"

static int add_part(struct arena *arena, struct part_list *list, struct part *part)
{
    struct part **items = arena_grow(arena, list->items, list->count, sizeof(struct part *));
    if (items == NULL) {
        return TENON_ENOMEM;
    }
    list->items = items;
    items[list->count++] = part;
    return TENON_OK;
}

static int check_columns(const struct table *claimed, const struct table *table)
{
    int result = TENON_OK;
    for (size_t i = 0; result == TENON_OK && i < claimed->field_count; i++) {
        const struct field *field = &claimed->fields[i];
        size_t index;
        result = table_require(table, field->name, &index);
        if (result == TENON_OK &&
            (claimed->key_count != table->key_count || (i < table->key_count && index != i) ||
             field->type != table->fields[index].type ||
             field->is_zoned != table->fields[index].is_zoned)) {
            result = fail(TENON_EINVAL,
                          "dataset '%s': the file has another key or type for column %s than the "
                          "server; check out again",
                          table->name, field->name);
        }
    }
    return result;
}

/* Leaving an original out must not get round its rule. A row that an earlier unit inserts has none
 * for its defaults, however. */
static int check_rules(const struct change *change, bool follows_insert)
{
    const struct table *table = change->table;
    for (size_t i = table->key_count; change->op != TENON_INSERT && i < table->field_count; i++) {
        enum on_change rule = table->fields[i].rule.on_change;
        bool is_edited = change->edits[i].value.is_given;
        bool needs_original =
            rule == ON_CHANGE_REJECT ||
            (rule != ON_CHANGE_ACCEPT && (is_edited || change->op == TENON_DELETE));
        if (needs_original && !change->original[i].is_given && !follows_insert) {
            return fail(TENON_EINVAL, "the file has no original for column %s; check out again",
                        table->fields[i].name);
        }
        if (is_edited && rule == ON_CHANGE_LOCATION_TIME) {
            return fail(TENON_EINVAL, "column %s limits offline work, and cannot be edited offline",
                        table->fields[i].name);
        }
    }
    return TENON_OK;
}

static int translate(struct access *access, const struct checkout_row *row, bool follows_insert,
                     struct change *change)
{
    const struct change *claimed = &row->change;
    struct arena *arena = &access->arena;
    const struct table *table;

    int result = access_table(access, claimed->table->name, &table);
    if (result != TENON_OK) {
        return result;
    }
    result = change_start(arena, table, claimed->op,
                          arena_array(arena, table->field_count, sizeof(struct cell)), change);
    change->origin = ORIGIN_OFFLINE;
    for (size_t i = 0; result == TENON_OK && i < claimed->table->field_count; i++) {
        const char *name = claimed->table->fields[i].name;
        bool is_in_place = i < table->field_count && strcmp(table->fields[i].name, name) == 0;
        size_t index = is_in_place ? i : (size_t)table_find(table, name);
        const struct field *field = &table->fields[index];
        result = cell_parse(arena, field, claimed->original[i], &change->original[index]);
        if (result == TENON_OK) {
            result = cell_parse(arena, field, claimed->edits[i].value, &change->edits[index].value);
        }
    }
    result = result == TENON_OK ? check_rules(change, follows_insert) : result;
    if (result != TENON_OK) {
        const char *key = key_format(arena, claimed->table, claimed->original).text;
        return fail(result, "dataset '%s', row %.80s: %s", table->name, key != NULL ? key : "",
                    tenon_last_error());
    }
    return TENON_OK;
}

/* With datasets declared parents first, this order suits their foreign keys. */
static int compare_for_writing(const void *left, const void *right)
{
    static const int ranks[] = {[TENON_INSERT] = 0, [TENON_UPDATE] = 1, [TENON_DELETE] = 2};
    const struct change *first = left;
    const struct change *second = right;
    if (first->op != second->op) {
        return ranks[first->op] - ranks[second->op];
    }
    int order = first->table == second->table
                    ? key_compare(first->table, first->original, second->original)
                : first->table->dataset < second->table->dataset ? -1
                                                                 : 1;
    return first->op == TENON_DELETE ? -order : order;
}

/* It covers the edited rows as the file has them, so a change of the table cannot alter it. A sum
 * does not depend on the order of the rows. */
static int digest_rows(struct part *part)
{
    const char *revision = part->unit->revision;
    XXH128_hash_t sum = XXH3_128bits(revision, strlen(revision));
    for (struct checkout_row *row = part->unit->rows; row != NULL; row = row->next) {
        struct arena scratch = {0};
        if (!change_writes(&row->change)) {
            continue;
        }
        const char *text =
            changes_encode(&scratch, &(struct changes){.items = &row->change, .count = 1});
        if (text == NULL) {
            return TENON_ENOMEM;
        }
        XXH128_hash_t hash = XXH3_128bits(text, strlen(text));
        sum.high64 += hash.high64;
        sum.low64 += hash.low64;
        arena_clear(&scratch);
    }
    (void)snprintf(part->digest, sizeof part->digest, "%016" PRIx64 "%016" PRIx64, sum.high64,
                   sum.low64);
    return TENON_OK;
}

/* The last unit before `part` that inserts the row, or NULL. */
static int find_inserter(struct checkin *checkin, const struct part *part,
                         const struct change *change, struct part **inserter)
{
    struct checkout_key *entry = NULL;
    int result = TENON_OK;
    *inserter = NULL;
    if (part->position > 0 && change->op != TENON_INSERT) {
        result = checkout_find_key(&checkin->access.arena,
                                   checkout_find_table(checkin->checkout, change->table->name),
                                   change->original, &entry);
    }
    for (const struct checkout_row *row = entry != NULL ? entry->latest : NULL; row != NULL;
         row = row->earlier) {
        struct part *other = row->unit != NULL ? &checkin->parts[row->unit->index] : NULL;
        if (other != NULL && row->change.op == TENON_INSERT && other->position < part->position &&
            (*inserter == NULL || other->position > (*inserter)->position)) {
            *inserter = other;
        }
    }
    return result;
}

/* If our insert has failed, a row with that key is someone else's, so the part needs the unit that
 * inserts it. One that holds the part stops it anyway. */
static int plan_row(struct checkin *checkin, struct part *part, const struct checkout_row *row,
                    struct change *change)
{
    struct part *inserter;
    int result = find_inserter(checkin, part, &row->change, &inserter);
    if (result == TENON_OK && inserter != NULL && inserter->end <= part->position) {
        result = add_part(&checkin->access.arena, &part->needs, inserter);
    }
    return result == TENON_OK ? translate(&checkin->access, row, inserter != NULL, change) : result;
}

static int plan_rows(struct checkin *checkin, struct part *part)
{
    for (const struct checkout_row *row = part->unit->rows; row != NULL; row = row->next) {
        struct change change;
        int result = plan_row(checkin, part, row, &change);
        if (result != TENON_OK ||
            (result = changes_add(&checkin->access.arena, &part->changes, &change)) != TENON_OK) {
            return result;
        }
        part->changed_rows += change_writes(&change);
    }
    if (part->changes.count > 0) {
        qsort(part->changes.items, part->changes.count, sizeof(struct change), compare_for_writing);
    }
    checkin->row_count += part->changes.count;
    checkin->has_edits |= part->changed_rows > 0;
    return digest_rows(part);
}

/* An order between units in different groups becomes one between those groups. */
static int add_need(struct checkin *checkin, struct part *part, const char *name)
{
    const struct checkout_unit *needed = checkout_find_unit(checkin->checkout, name);
    const struct checkout_unit *before = needed;
    const struct checkout_unit *after = part->unit;
    if (needed == NULL) {
        return fail(TENON_EINVAL, "unit '%s' comes after '%.80s', and there is no such unit",
                    after->name, name);
    }
    while (before->parent != after->parent) {
        if (before->depth >= after->depth) {
            before = before->parent;
        } else {
            after = after->parent;
        }
    }
    if (before == after) {
        return fail(TENON_EINVAL, "unit '%s' cannot come after '%s', since one holds the other",
                    part->unit->name, name);
    }
    struct arena *arena = &checkin->access.arena;
    int result = add_part(arena, &part->needs, &checkin->parts[needed->index]);
    return result == TENON_OK ? add_part(arena, &checkin->parts[after->index].follows,
                                         &checkin->parts[before->index])
                              : result;
}

static int plan_needs(struct checkin *checkin, struct part *part)
{
    const char *after = part->unit->after;
    char *rest = arena_string(&checkin->access.arena, after != NULL ? after : "");
    int result = rest != NULL ? TENON_OK : TENON_ENOMEM;
    while (result == TENON_OK && rest != NULL) {
        const char *name = strsep(&rest, " ,");
        result = *name != '\0' ? add_need(checkin, part, name) : TENON_OK;
    }
    return result;
}

/* Appends the part to the sequence: after those that it follows, and otherwise in file order. */
static int place(struct checkin *checkin, struct part *part)
{
    struct arena *arena = &checkin->access.arena;
    const struct checkout_unit *parent = part->unit->parent;
    int result = TENON_OK;

    if (part->placing != UNPLACED) {
        return part->placing == PLACED
                   ? TENON_OK
                   : fail(TENON_EINVAL,
                          "the order of the units goes round in a circle through '%s'",
                          part->unit->name);
    }
    part->placing = BEING_PLACED;
    for (size_t i = 0; result == TENON_OK && i < part->follows.count; i++) {
        result = place(checkin, part->follows.items[i]);
    }
    part->placing = PLACED;
    part->position = checkin->sequence.count;
    result = result == TENON_OK ? add_part(arena, &checkin->sequence, part) : result;
    if (result == TENON_OK && parent != NULL) {
        result = add_part(arena, &checkin->parts[parent->index].children, part);
    }
    for (const struct checkout_unit *child = part->unit->children;
         result == TENON_OK && child != NULL; child = child->next) {
        result = place(checkin, &checkin->parts[child->index]);
    }
    part->end = checkin->sequence.count;
    return result;
}

int checkin_plan(struct checkin *checkin)
{
    const tenon_checkout *checkout = checkin->checkout;
    checkin->parts =
        arena_array(&checkin->access.arena, HASH_COUNT(checkout->units), sizeof *checkin->parts);
    int result = checkin->parts != NULL ? TENON_OK : TENON_ENOMEM;

    for (const struct checkout_table *claimed = checkout->tables;
         result == TENON_OK && claimed != NULL; claimed = claimed->next) {
        const struct table *table;
        result = access_table(&checkin->access, claimed->table.name, &table);
        result = result == TENON_OK ? check_columns(&claimed->table, table) : result;
    }
    for (const struct checkout_unit *unit = checkout->units; result == TENON_OK && unit != NULL;
         unit = unit->hh.next) {
        struct part *part = &checkin->parts[unit->index];
        part->unit = unit;
        result = plan_needs(checkin, part);
    }
    result = result == TENON_OK ? place(checkin, &checkin->parts[0]) : result;
    for (size_t i = 0; result == TENON_OK && i < checkin->sequence.count; i++) {
        result = plan_rows(checkin, checkin->sequence.items[i]);
    }
    return result;
}
