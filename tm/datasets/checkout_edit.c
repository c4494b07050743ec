/* Looking at and editing the rows of a check-out. */
#include <string.h>
#include <utlist.h>

#include "tm/datasets/checkout.h"
#include "tm/datasets/exact.h"

static struct checkout_table *require_table(const tenon_checkout *checkout, const char *dataset)
{
    struct checkout_table *table =
        checkout != NULL && dataset != NULL ? checkout_find_table(checkout, dataset) : NULL;
    if (table == NULL) {
        (void)fail(TENON_EINVAL, "the check-out has nothing of a dataset '%.80s'",
                   dataset != NULL ? dataset : "");
    }
    return table;
}

/* The row as it is in `unit`, or else as the latest unit leaves it; or NULL. */
static struct checkout_row *find_row(const struct checkout_key *entry,
                                     const struct checkout_unit *unit)
{
    struct checkout_row *latest = NULL;
    for (struct checkout_row *row = entry != NULL ? entry->latest : NULL; row != NULL;
         row = row->earlier) {
        if (unit != NULL && row->unit == unit) {
            return row;
        }
        latest = latest == NULL && row->unit != NULL ? row : latest;
    }
    return latest;
}

static bool exists(const struct checkout_row *row)
{
    return row != NULL && row->change.op != TENON_DELETE;
}

static struct cell value_in(const struct change *change, size_t index)
{
    return change->edits[index].value.is_given ? change->edits[index].value
                                               : change->original[index];
}

static int look_up(const struct checkout_table *table, const char *key, struct checkout_key **entry)
{
    struct arena scratch = {0};
    struct cell *cells;
    *entry = NULL;
    int result = key_parse(&scratch, &table->table, key, &cells);
    result = result == TENON_OK ? checkout_find_key(&scratch, table, cells, entry) : result;
    arena_clear(&scratch);
    return result;
}

static int refuse_absent(const struct checkout_table *table, const char *key)
{
    return fail(TENON_EINVAL, "dataset '%s': row %.80s is not checked out, or has been deleted",
                table->table.name, key);
}

const char *tenon_checkout_next(tenon_checkout *checkout, const char *dataset, const char *key)
{
    const struct checkout_table *table = require_table(checkout, dataset);
    struct checkout_key *entry = table != NULL ? table->keys : NULL;
    if (table != NULL && key != NULL) {
        HASH_FIND_STR(table->keys, key, entry);
        entry = entry != NULL ? entry->hh.next : NULL;
    }
    while (entry != NULL && !exists(find_row(entry, NULL))) {
        entry = entry->hh.next;
    }
    return entry != NULL ? entry->text.text : NULL;
}

int tenon_checkout_get(tenon_checkout *checkout, const char *dataset, const char *key,
                       const char *column, const char **value, size_t *length)
{
    const struct checkout_table *table = require_table(checkout, dataset);
    struct checkout_key *entry;
    size_t index;

    cell_give_nothing(value, length);
    if (table == NULL) {
        return TENON_EINVAL;
    }
    if (key == NULL || column == NULL || value == NULL) {
        return fail(TENON_EINVAL, "the key, the column and the place for the value are needed");
    }
    int result = table_require(&table->table, column, &index);
    if (result != TENON_OK || (result = look_up(table, key, &entry)) != TENON_OK) {
        return result;
    }
    const struct checkout_row *row = find_row(entry, NULL);
    if (!exists(row)) {
        return refuse_absent(table, key);
    }
    struct cell cell = value_in(&row->change, index);
    return cell.is_given ? cell_lend(cell, column, value, length)
                         : fail(TENON_ESTATE, "column %s will get its default at check-in", column);
}

/* Puts the edits that `change` asks for on top of `base`, whose originals it has by now. */
static int combine(struct arena *arena, const struct change *base, struct change *change)
{
    for (size_t i = change->table->key_count; i < change->table->field_count; i++) {
        const struct field *field = &change->table->fields[i];
        struct edit *edit = &change->edits[i];
        struct cell now = value_in(base, i);
        if (edit->is_difference) {
            if (!cell_is_number(field, now)) {
                return fail(TENON_EINVAL, "column %s holds no number to add to; set it instead",
                            field->name);
            }
            *edit = (struct edit){.value = cell_of(exact_add(arena, now.text, edit->value.text))};
            if (edit->value.text == NULL) {
                return TENON_ENOMEM;
            }
        } else if (!edit->value.is_given && change->op != TENON_DELETE) {
            edit->value = now;
        }
        if (change->original[i].is_given && cell_equal(field, change->original[i], edit->value)) {
            *edit = (struct edit){0};
        }
    }
    return TENON_OK;
}

/* `row` is what the edit starts from. */
static int edit_row(tenon_checkout *checkout, struct checkout_table *table,
                    struct checkout_unit *unit, struct checkout_row *row, struct change *change)
{
    struct checkout_unit *home = row->unit;
    bool is_in_place = home == unit || (home == &checkout->root && !change_writes(&row->change));
    bool is_new = is_in_place && row->change.op == TENON_INSERT;

    for (size_t i = table->table.key_count; i < table->table.field_count; i++) {
        change->original[i] = is_in_place ? row->change.original[i] : value_in(&row->change, i);
    }
    int result = table_blame(&table->table, combine(&checkout->arena, &row->change, change));
    if (result != TENON_OK || !is_in_place) {
        return result == TENON_OK ? checkout_add_row(checkout, table, unit, change) : result;
    }
    row->unit = is_new && change->op == TENON_DELETE ? NULL : unit;
    row->change.op = is_new ? TENON_INSERT : change->op;
    row->change.edits = change->edits;
    if (row->unit != home) {
        DL_DELETE(home->rows, row);
        if (row->unit != NULL) {
            DL_APPEND(unit->rows, row);
        }
    }
    return TENON_OK;
}

int tenon_checkout_edit(tenon_checkout *checkout, const char *unit, const char *dataset,
                        const char *key, tenon_row_op op, const tenon_edit *edits, size_t count)
{
    struct checkout_table *table = require_table(checkout, dataset);
    char revision[RANDOM_ID_SIZE];
    struct checkout_key *entry;
    struct change change;

    if (table == NULL) {
        return TENON_EINVAL;
    }
    struct checkout_unit *target = unit != NULL ? checkout_find_unit(checkout, unit) : NULL;
    if (unit != NULL && target == NULL) {
        return fail(TENON_EINVAL, "there is no unit called '%.80s'", unit);
    }
    int result = change_build(&checkout->arena, &table->table, key, op, edits, count, &change);
    if (result != TENON_OK || (result = draw_random_id(revision)) != TENON_OK ||
        (result = checkout_find_key(&checkout->arena, table, change.original, &entry)) !=
            TENON_OK) {
        return result;
    }
    struct checkout_row *row = find_row(entry, target);
    if (target == NULL) {
        target = row != NULL ? row->unit : &checkout->root;
    }
    if (op != TENON_INSERT) {
        result = exists(row) ? edit_row(checkout, table, target, row, &change)
                             : refuse_absent(table, key);
    } else if (row != NULL && (exists(row) || row->unit == target)) {
        result =
            fail(TENON_EINVAL, "dataset '%s': the check-out already has a row %.80s", dataset, key);
    } else {
        result = checkout_add_row(checkout, table, target, &change);
    }
    if (result == TENON_OK) {
        memcpy(target->revision, revision, sizeof revision);
    }
    return result;
}
