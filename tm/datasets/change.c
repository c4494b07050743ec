/* Making and inverting changes. */
#include "tm/datasets/change.h"

#include <string.h>

#include "tm/datasets/exact.h"

int change_start(struct arena *arena, const struct table *table, tenon_row_op op, struct cell *row,
                 struct change *change)
{
    *change = (struct change){.table = table, .op = op, .original = row};
    change->edits = arena_array(arena, table->field_count, sizeof *change->edits);
    return row != NULL && change->edits != NULL ? TENON_OK : TENON_ENOMEM;
}

/* A difference may be negative, or wider than the column, but not finer. */
static int parse_difference(struct arena *arena, const struct field *field, const tenon_edit *given,
                            struct cell text, struct edit *edit)
{
    struct field unbounded = {.name = field->name, .type = FIELD_NUMBER, .scale = field->scale};
    if (!cell_is_number(field, text)) {
        return fail(TENON_EINVAL,
                    "column %s: only a number can be added to a number, not \"%.80s\"", field->name,
                    text.text != NULL ? text.text : "NULL");
    }
    int result = cell_parse(arena, &unbounded, text, &edit->value);
    if (result == TENON_OK && given->op == TENON_SUBTRACT) {
        edit->value = cell_of(exact_subtract(arena, "0", edit->value.text));
        result = edit->value.text != NULL ? TENON_OK : TENON_ENOMEM;
    }
    edit->is_difference = true;
    return result;
}

static int add_edit(struct arena *arena, struct change *change, size_t index,
                    const tenon_edit *given)
{
    const struct field *field = &change->table->fields[index];
    struct edit *edit = &change->edits[index];
    const char *cause = NULL;

    if (index < change->table->key_count) {
        cause = "is part of the key, which cannot be edited; delete the row and insert another";
    } else if (edit->value.is_given) {
        cause = "is edited twice";
    } else if (change->op == TENON_DELETE) {
        cause = "cannot be edited in a row that is deleted";
    } else if (given->op != TENON_SET && given->op != TENON_ADD && given->op != TENON_SUBTRACT) {
        cause = "has an unknown kind of edit";
    } else if (change->op == TENON_INSERT && given->op != TENON_SET) {
        cause = "can only be set in a new row";
    }
    if (cause != NULL) {
        return fail(TENON_EINVAL, "column %s %s", field->name, cause);
    }
    struct cell text = cell_of(given->length == 0 ? given->value : NULL);
    if (given->length > 0 && given->value != NULL) {
        text.text = arena_copy(arena, given->value, given->length);
        text.length = given->length;
        if (text.text == NULL) {
            return TENON_ENOMEM;
        }
    }
    return given->op == TENON_SET ? cell_parse(arena, field, text, &edit->value)
                                  : parse_difference(arena, field, given, text, edit);
}

int change_build(struct arena *arena, const struct table *table, const char *key, tenon_row_op op,
                 const tenon_edit *edits, size_t count, struct change *change)
{
    struct cell *row = NULL;
    int result = key != NULL && (edits != NULL || count == 0) &&
                         (op == TENON_UPDATE || op == TENON_INSERT || op == TENON_DELETE)
                     ? key_parse(arena, table, key, &row)
                     : fail(TENON_EINVAL, "a change needs a key, a known operation and its edits");
    result = result == TENON_OK ? change_start(arena, table, op, row, change) : result;
    for (size_t i = 0; result == TENON_OK && i < count; i++) {
        size_t index;
        result = table_require(table, edits[i].column != NULL ? edits[i].column : "", &index);
        if (result == TENON_OK) {
            result = table_blame(table, add_edit(arena, change, index, &edits[i]));
        }
    }
    return result;
}

bool change_writes(const struct change *change)
{
    bool writes = change->op != TENON_UPDATE;
    for (size_t i = 0; !writes && i < change->table->field_count; i++) {
        writes = change->edits[i].value.is_given;
    }
    return writes;
}

int changes_add(struct arena *arena, struct changes *changes, const struct change *change)
{
    struct change *items = arena_grow(arena, changes->items, changes->count, sizeof *items);
    if (items == NULL) {
        return TENON_ENOMEM;
    }
    changes->items = items;
    items[changes->count++] = *change;
    return TENON_OK;
}

int change_check_undoable(const struct change *change)
{
    return change->op == TENON_DELETE && change->table->has_omitted
               ? fail(TENON_EINVAL,
                      "dataset '%s' omits a column, so a delete from it could not be undone",
                      change->table->name)
               : TENON_OK;
}

static int invert_edit(struct arena *arena, size_t index, struct cell before, struct cell after,
                       struct change *inverse)
{
    const struct field *field = &inverse->table->fields[index];
    struct edit *edit = &inverse->edits[index];
    if (cell_equal(field, before, after)) {
        return TENON_OK;
    }
    if (cell_is_number(field, before) && cell_is_number(field, after) && !field->is_reference &&
        !field->is_bits) {
        edit->value = cell_of(exact_subtract(arena, before.text, after.text));
        edit->is_difference = true;
        return edit->value.text != NULL ? TENON_OK : TENON_ENOMEM;
    }
    inverse->original[index] = after;
    edit->value = before;
    return TENON_OK;
}

int change_invert(struct arena *arena, const struct change *change, const struct cell *before,
                  const struct cell *after, struct change *inverse)
{
    static const tenon_row_op opposite[] = {[TENON_UPDATE] = TENON_UPDATE,
                                            [TENON_INSERT] = TENON_DELETE,
                                            [TENON_DELETE] = TENON_INSERT};
    const struct table *table = change->table;
    struct cell *row = arena_array(arena, table->field_count, sizeof *row);

    int result = change_start(arena, table, opposite[change->op], row, inverse);
    if (result != TENON_OK) {
        return result;
    }
    inverse->origin = ORIGIN_UNDO;
    memcpy(row, change->original, table->key_count * sizeof *row);
    for (size_t i = table->key_count; result == TENON_OK && i < table->field_count; i++) {
        bool was_edited = change->edits[i].value.is_given;
        if (change->op == TENON_DELETE) {
            inverse->edits[i].value = before[i];
        } else if (change->op == TENON_UPDATE) {
            result = was_edited ? invert_edit(arena, i, before[i], after[i], inverse) : TENON_OK;
        } else if (was_edited || table->fields[i].rule.on_change != ON_CHANGE_ACCEPT) {
            row[i] = after[i];
        }
    }
    return result;
}
