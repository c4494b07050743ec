/* Rehearsing a step. */
#include <string.h>

#include "tm/datasets/long_work.h"
#include "tm/datasets/pending.h"
#include "tm/datasets/write.h"

static int build_condition(struct arena *arena, const struct change *change,
                           const tenon_condition *condition, struct long_part *part)
{
    const struct table *table = change->table;
    struct cell *row = arena_array(arena, table->field_count, sizeof *row);
    size_t index;

    int result = change_start(arena, table, TENON_UPDATE, row, &part->change);
    if (result != TENON_OK ||
        (result = table_require(table, condition->column != NULL ? condition->column : "",
                                &index)) != TENON_OK) {
        return result;
    }
    const struct field *field = &table->fields[index];
    bool is_bound = condition->relation == TENON_AT_LEAST || condition->relation == TENON_AT_MOST;
    if (index < table->key_count || change->op == TENON_INSERT) {
        return fail(TENON_EINVAL, "dataset '%s': a condition cannot be about a key or a new row",
                    table->name);
    }
    if (is_bound ? !cell_is_number(field, cell_of(condition->value))
                 : condition->relation != TENON_EQUALS) {
        return fail(TENON_EINVAL,
                    "dataset '%s': a condition on %s has to be an equality, or to compare numbers",
                    table->name, field->name);
    }
    part->kind = condition->relation == TENON_AT_LEAST ? PART_AT_LEAST : PART_AT_MOST;
    part->kind = is_bound ? part->kind : PART_EQUALS;
    memcpy(row, change->original, table->key_count * sizeof *row);
    return table_blame(table, cell_parse(arena, field, cell_of(condition->value), &row[index]));
}

static int build_parts(struct access *access, const tenon_long_change *given,
                       struct long_parts *parts)
{
    struct arena *arena = &access->arena;
    struct long_part change = {.kind = PART_CHANGE};
    const struct table *table;

    if (given->dataset == NULL || (given->conditions == NULL && given->condition_count > 0)) {
        return fail(TENON_EINVAL, "a change needs its dataset and its conditions");
    }
    int result = access_table(access, given->dataset, &table);
    if (result == TENON_OK) {
        result = change_build(arena, table, given->key, given->op, given->edits, given->edit_count,
                              &change.change);
    }
    for (size_t i = 0; result == TENON_OK && i < given->condition_count; i++) {
        struct long_part condition = {0};
        result = build_condition(arena, &change.change, &given->conditions[i], &condition);
        result = result == TENON_OK ? long_add_part(arena, parts, &condition) : result;
    }
    return result == TENON_OK ? long_add_part(arena, parts, &change) : result;
}

static int refuse_promise(const struct table *table, const char *what, const char *column)
{
    return fail(TENON_EINVAL,
                "dataset '%s': no reservation can guarantee %s%s; use an optimistic long "
                "transaction",
                table->name, what, column);
}

/* Refuses a change whose success depends on other rows. */
static int check_promise(struct link *link, const struct change *change,
                         const struct guard_facts *facts)
{
    const struct table *table = change->table;
    bool is_referenced = false;

    if (change->op == TENON_INSERT) {
        return refuse_promise(table, "an insert", "");
    }
    for (size_t i = 0; i < table->field_count; i++) {
        const struct field *field = &table->fields[i];
        if (change->edits[i].value.is_given && (facts->is_unique[i] || field->is_reference)) {
            return refuse_promise(table, "a change to the unique or foreign key on ", field->name);
        }
        if (change->edits[i].is_difference && field->is_bits) {
            return refuse_promise(table, "arithmetic on the bits of ", field->name);
        }
    }
    int result =
        change->op == TENON_DELETE ? guard_is_referenced(link, table, &is_referenced) : TENON_OK;
    return result == TENON_OK && is_referenced
               ? refuse_promise(table, "a delete from a table that a foreign key refers to", "")
               : result;
}

/* With rows of the table locked, so that nobody drops its triggers meanwhile. */
static int check_guard(struct access *access, const struct table *table,
                       const struct long_parts *parts)
{
    struct trigger_sql sql;
    struct guard_facts facts;
    struct link *link;

    if (!table->dataset->has_reservations) {
        return fail(TENON_ECONFIG,
                    "dataset '%s' takes no reservations; give it reservations=\"true\" and run "
                    "'tenon init', or use an optimistic long transaction",
                    table->name);
    }
    int result = access_link(access, table->dataset, &link);
    if (result != TENON_OK ||
        (result = guard_plan(&access->arena, link, access->definitions, table, &sql)) != TENON_OK ||
        (result = guard_verify(link, table, &sql)) != TENON_OK) {
        return result;
    }
    result = guard_read_facts(&access->arena, link, table, &facts);
    for (size_t i = 0; result == TENON_OK && i < parts->count; i++) {
        if (parts->items[i].change.table == table) {
            parts->items[i].row->is_unsigned = facts.is_unsigned;
            result = check_promise(link, &parts->items[i].change, &facts);
        }
    }
    return result;
}

static int check_guards(struct access *access, const struct view *view,
                        const struct long_parts *parts)
{
    int result = TENON_OK;
    for (size_t i = 0; result == TENON_OK && i < view->count; i++) {
        if (view->rows[i]->is_unsigned == NULL) { /* else its table has been checked */
            result = check_guard(access, view->rows[i]->table, parts);
        }
    }
    return result;
}

/* Writes the row as the change leaves it, and takes that back. The database thus has its say on
 * NULLs, enumerations, constraints and rights now, and not only at commit. */
static int try_write(struct arena *arena, const struct long_part *part)
{
    const struct viewed_row *row = part->row;
    struct link *link = row->slot->link;
    struct change change;
    uint64_t savepoint;

    int result = change_start(arena, row->table, part->change.op, (struct cell *)row->key, &change);
    for (size_t i = 0; result == TENON_OK && part->after != NULL && i < row->table->field_count;
         i++) {
        if (row->needs[i].is_set || row->needs[i].sum != NULL) {
            change.edits[i].value = part->after[i];
        }
    }
    if (result != TENON_OK || !change_writes(&change) ||
        (result = access_savepoint(link, TENON_SAVEPOINT_SET, &savepoint)) != TENON_OK) {
        return result;
    }
    struct row_write write = {.change = &change, .before = row->committed, .after = part->after};
    result = table_blame(row->table, write_rows(link, &write, 1));
    return result == TENON_OK ? access_savepoint(link, TENON_SAVEPOINT_ROLLBACK, &savepoint)
                              : result;
}

static int claim_row(struct long_work *work, const struct viewed_row *row)
{
    struct arena *arena = &work->access.arena;
    json_t *claims = row->slot->claims;
    struct row_claim claim = {
        .table = row->table, .key = row->key, .needs = row->needs, .after = row->seen};

    int result = claims_put(arena, claims, work->record.id, &claim);
    if (result != TENON_OK) {
        return result;
    }
    result = claims_allow(arena, claims, row->table, row->committed, row->committed);
    if (result == TENON_ECONFLICT) {
        return fail(result, "too much is reserved already: with this step, %s", tenon_last_error());
    }
    return result;
}

static int reserve(struct long_work *work, const struct view *view, struct long_parts *parts)
{
    int result = TENON_OK;
    for (size_t i = 0; result == TENON_OK && i < parts->count; i++) {
        struct long_part *part = &parts->items[i];
        const struct table *table = part->change.table;
        struct link *link;
        part->resource = table->dataset->resource_name;
        result = access_link(&work->access, table->dataset, &link);
        if (result == TENON_OK) {
            result = slot_of_row(&work->access.arena, link, table, part->row->key, &part->slot);
        }
    }
    result = result == TENON_OK ? long_open_slots(work, parts) : result;
    for (size_t i = 0; result == TENON_OK && i < view->count; i++) {
        result = claim_row(work, view->rows[i]);
    }
    for (size_t i = 0; result == TENON_OK && i < parts->count; i++) {
        if (change_writes(&parts->items[i].change)) {
            result = try_write(&work->access.arena, &parts->items[i]);
        }
    }
    return result == TENON_OK ? long_close_slots(work) : result;
}

/* What applying the changes would mind, apart from their values. */
static int check_sagas(struct long_work *work, const struct long_parts *parts)
{
    struct conflicts conflicts = {0};
    int result = TENON_OK;
    for (size_t i = 0; result == TENON_OK && i < parts->count; i++) {
        const struct change *change = &parts->items[i].change;
        result = *work->run != '\0' ? change_check_undoable(change) : TENON_OK;
        result = result == TENON_OK ? pending_check(&work->access, change, 1, &conflicts) : result;
    }
    return result == TENON_OK && conflicts.count > 0 ? conflicts_fail(&conflicts) : result;
}

static int rehearse(struct long_work *work, const struct long_step *step, struct long_parts *parts)
{
    struct arena *arena = &work->access.arena;
    bool reserves = work->record.mode == TENON_LONG_RESERVING;
    struct view view = {0};

    int result = long_decode(work);
    result = result == TENON_OK ? view_add(arena, &view, parts, true) : result;
    result = result == TENON_OK ? view_add(arena, &view, &work->parts, false) : result;
    result = result == TENON_OK ? long_await_pending(work, parts) : result;
    result = result == TENON_OK && reserves ? long_begin_unit(work) : result;
    result = result == TENON_OK ? view_read(&work->access, &view, reserves) : result;
    result = result == TENON_OK ? check_sagas(work, parts) : result;
    result = result == TENON_OK && reserves ? check_guards(&work->access, &view, parts) : result;
    result = result == TENON_OK ? view_play(arena, &work->parts, reserves) : result;
    result = result == TENON_OK ? view_play(arena, parts, true) : result;
    if (result == TENON_OK) {
        result = reserves ? reserve(work, &view, parts) : long_begin_unit(work);
    }
    result = result == TENON_OK ? long_append_step(work, step, parts) : result;
    return result == TENON_OK ? long_commit_unit(work) : result;
}

/* The kinds count too: two conditions can differ in nothing else. */
static bool is_repeat(const struct long_work *work, size_t index, const struct long_step *step,
                      const struct long_parts *parts)
{
    size_t first = 0;
    for (size_t i = 0; i < index; i++) {
        for (const char *at = work->steps[i].changes; (at = strchr(at, '\n')) != NULL; at++) {
            first++;
        }
    }
    bool is_same = strcmp(work->steps[index].changes, step->changes) == 0;
    for (size_t i = 0; is_same && i < parts->count; i++) {
        is_same = work->parts.items[first + i].kind == parts->items[i].kind;
    }
    return is_same;
}

int long_attempt_step(struct long_work *work, void *context)
{
    const struct step_request *request = context;
    struct long_step step = {.name = request->name};
    struct long_parts parts = {0};

    int result = long_require_open(work);
    result = result == TENON_OK ? long_load(work) : result;
    for (size_t i = 0; result == TENON_OK && i < request->count; i++) {
        result = build_parts(&work->access, &request->changes[i], &parts);
    }
    if (result != TENON_OK) {
        return result;
    }
    if ((step.changes = long_encode(&work->access.arena, &parts)) == NULL) {
        return TENON_ENOMEM;
    }
    for (size_t i = 0; i < work->step_count; i++) {
        if (strcmp(work->steps[i].name, step.name) == 0) {
            return is_repeat(work, i, &step, &parts)
                       ? TENON_OK
                       : fail(TENON_EINVAL, "long transaction %s has a different step called %s",
                              work->record.id, step.name);
        }
    }
    if (work->parts.count + parts.count > LONG_MOST_PARTS) {
        return fail(TENON_ELIMIT, "a long transaction holds at most %d changes and conditions",
                    LONG_MOST_PARTS);
    }
    return rehearse(work, &step, &parts);
}
