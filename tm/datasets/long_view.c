/* A transaction's own view of rows, and the weakest precondition of its steps.
 *
 * Until a step sets a column, the transaction sees the committed value plus the sum of its own
 * differences. So a bound on what it sees is that bound, less the sum, on the committed value. */
#include <string.h>

#include "tm/datasets/exact.h"
#include "tm/datasets/long_work.h"
#include "tm/datasets/rows.h"

static struct viewed_row *add_row(struct arena *arena, struct view *view,
                                  const struct change *change)
{
    struct viewed_row **rows =
        arena_grow(arena, view->rows, view->count, sizeof(struct viewed_row *));
    struct viewed_row *row = arena_array(arena, 1, sizeof *row);
    struct need *needs = arena_array(arena, change->table->field_count, sizeof *needs);
    if (rows == NULL || row == NULL || needs == NULL) {
        return NULL;
    }
    *row = (struct viewed_row){.table = change->table, .key = change->original, .needs = needs};
    view->rows = rows;
    return rows[view->count++] = row;
}

/* The view would not lay the changes through one over the rows of the other. */
static bool are_twins(const struct dataset *one, const struct dataset *other)
{
    return one != other && one->resource == other->resource &&
           strcmp(one->table, other->table) == 0;
}

int view_add(struct arena *arena, struct view *view, struct long_parts *parts, bool may_grow)
{
    for (size_t i = 0; i < parts->count; i++) {
        struct long_part *part = &parts->items[i];
        for (size_t j = view->count; part->row == NULL && j-- > 0;) {
            struct viewed_row *row = view->rows[j];
            if (are_twins(row->table->dataset, part->change.table->dataset)) {
                return fail(TENON_EINVAL,
                            "datasets '%s' and '%s' are of one table; a long transaction can use "
                            "only one of them",
                            row->table->name, part->change.table->name);
            }
            if (row->table == part->change.table &&
                key_equal(row->table, row->key, part->change.original)) {
                part->row = row;
            }
        }
        if (part->row == NULL && may_grow &&
            (part->row = add_row(arena, view, &part->change)) == NULL) {
            return TENON_ENOMEM;
        }
    }
    return TENON_OK;
}

static struct cell *copy_row(struct arena *arena, const struct table *table, const struct cell *row)
{
    struct cell *copy = arena_array(arena, table->field_count, sizeof *copy);
    return copy != NULL ? memcpy(copy, row, table->field_count * sizeof *copy) : NULL;
}

int view_read(struct access *access, struct view *view, bool lock)
{
    struct row_request *requests = arena_array(&access->arena, view->count, sizeof *requests);
    if (requests == NULL) {
        return TENON_ENOMEM;
    }
    for (size_t i = 0; i < view->count; i++) {
        requests[i] =
            (struct row_request){.table = view->rows[i]->table, .key = view->rows[i]->key};
    }
    int result = rows_read(access, requests, view->count, lock);
    for (size_t i = 0; result == TENON_OK && i < view->count; i++) {
        struct viewed_row *row = view->rows[i];
        row->committed = requests[i].row;
        row->seen =
            row->committed != NULL ? copy_row(&access->arena, row->table, row->committed) : NULL;
        result = row->committed != NULL && row->seen == NULL ? TENON_ENOMEM : TENON_OK;
    }
    return result;
}

/* Requires that what the transaction sees now is within the bounds, which may be NULL. */
static bool require_between(struct arena *arena, struct need *need, const char *least,
                            const char *most)
{
    const char *sum = need->sum != NULL ? need->sum : "0";
    if ((least != NULL && (least = exact_subtract(arena, least, sum)) == NULL) ||
        (most != NULL && (most = exact_subtract(arena, most, sum)) == NULL)) {
        return false;
    }
    if (least != NULL && (need->least == NULL || exact_compare(least, need->least) > 0)) {
        need->least = least;
    }
    if (most != NULL && (need->most == NULL || exact_compare(most, need->most) < 0)) {
        need->most = most;
    }
    need->is_number = true;
    return true;
}

static bool require_type_range(struct arena *arena, struct viewed_row *row, size_t index)
{
    const struct field *field = &row->table->fields[index];
    if (field->least != NULL || field->scale < 0) {
        return require_between(arena, &row->needs[index], field->least, field->most);
    }
    size_t digits = field->width + (size_t)field->scale;
    char *lowest = arena_array(arena, digits + sizeof "-0.", 1);
    if (lowest == NULL) {
        return false;
    }
    memset(stpcpy(lowest, "-0"), '9', digits + (field->scale > 0));
    if (field->scale > 0) {
        lowest[strlen("-0") + field->width] = '.';
    }
    bool is_unsigned = row->is_unsigned != NULL && row->is_unsigned[index];
    return require_between(arena, &row->needs[index], is_unsigned ? "0" : lowest, lowest + 1);
}

static bool add_difference(struct arena *arena, struct viewed_row *row, size_t index,
                           const char *difference)
{
    const struct field *field = &row->table->fields[index];
    struct need *need = &row->needs[index];

    if (cell_is_number(field, row->seen[index])) {
        row->seen[index] = cell_of(exact_add(arena, row->seen[index].text, difference));
        if (row->seen[index].text == NULL) {
            return false;
        }
    }
    /* The range before the first difference keeps the bounds within what the column can hold. */
    return need->is_set || (require_type_range(arena, row, index) &&
                            (need->sum = exact_add(arena, need->sum != NULL ? need->sum : "0",
                                                   difference)) != NULL &&
                            require_type_range(arena, row, index) &&
                            require_between(arena, need, field->rule.min, field->rule.max));
}

static int play_change(struct arena *arena, struct long_part *part, bool check)
{
    const struct change *change = &part->change;
    struct viewed_row *row = part->row;
    struct conflicts conflicts = {0};

    int result =
        check ? change_resolve(arena, change, row->seen, NULL, &part->after, &conflicts) : TENON_OK;
    if (change->op == TENON_DELETE) {
        row->seen = NULL;
    } else if (change->op == TENON_INSERT &&
               (row->seen = copy_row(arena, row->table, change->original)) == NULL) {
        return TENON_ENOMEM;
    }
    for (size_t i = 0; result == TENON_OK && row->seen != NULL && i < row->table->field_count;
         i++) {
        const struct edit *edit = &change->edits[i];
        if (edit->is_difference) {
            result = add_difference(arena, row, i, edit->value.text) ? TENON_OK : TENON_ENOMEM;
        } else if (edit->value.is_given) {
            row->seen[i] = edit->value;
            row->needs[i].is_set = true;
        }
    }
    return result;
}

static bool holds(enum part_kind kind, const struct field *field, struct cell seen,
                  struct cell wanted)
{
    if (kind == PART_EQUALS) {
        return seen.is_given && cell_equal(field, seen, wanted);
    }
    return cell_is_number(field, seen) && cell_is_number(field, wanted) &&
           exact_compare(seen.text, wanted.text) * (kind == PART_AT_LEAST ? 1 : -1) >= 0;
}

static const char *shown(struct cell cell)
{
    return cell.text != NULL ? cell.text : cell.is_given ? "NULL" : "its default";
}

static int refuse_condition(struct arena *arena, const struct long_part *part, size_t index)
{
    const struct viewed_row *row = part->row;
    const char *relation = part->kind == PART_AT_LEAST ? "at least " : "at most ";
    struct conflicts conflicts = {0};

    return conflicts_add_row(
        arena, &conflicts, &part->change, "changed",
        row->seen == NULL ? "no row has exactly this key"
                          : arena_format(arena, "%s is %.80s, and has to be %s%.80s",
                                         row->table->fields[index].name, shown(row->seen[index]),
                                         part->kind == PART_EQUALS ? "" : relation,
                                         shown(part->change.original[index])));
}

static int play_condition(struct arena *arena, const struct long_part *part, bool check)
{
    struct viewed_row *row = part->row;
    for (size_t i = row->table->key_count; i < row->table->field_count; i++) {
        const struct field *field = &row->table->fields[i];
        struct cell wanted = part->change.original[i];
        if (check && wanted.is_given &&
            (row->seen == NULL || !holds(part->kind, field, row->seen[i], wanted))) {
            return refuse_condition(arena, part, i);
        }
        if (!wanted.is_given || row->needs[i].is_set) {
            continue;
        }
        if (!cell_is_number(field, wanted)) {
            row->needs[i].stays = true;
        } else if (!require_between(arena, &row->needs[i],
                                    part->kind != PART_AT_MOST ? wanted.text : NULL,
                                    part->kind != PART_AT_LEAST ? wanted.text : NULL)) {
            return TENON_ENOMEM;
        }
    }
    return TENON_OK;
}

int view_play(struct arena *arena, struct long_parts *parts, bool check)
{
    int result = TENON_OK;
    for (size_t i = 0; result == TENON_OK && i < parts->count; i++) {
        struct long_part *part = &parts->items[i];
        if (part->row != NULL) {
            result = part->kind == PART_CHANGE ? play_change(arena, part, check)
                                               : play_condition(arena, part, check);
        }
    }
    return result;
}
