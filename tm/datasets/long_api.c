/* The tenon_long calls, and their relatives in long.h. */
#include <inttypes.h>
#include <stdio.h>

#include "tm/base/platform.h"
#include "tm/datasets/long_work.h"
#include "tm/saga/saga.h"

struct beginning {
    struct long_record record;
    bool is_in_doubt; /* an earlier attempt may have committed */
};

static int attempt_begin(struct long_work *work, void *context)
{
    struct beginning *beginning = context;
    struct long_record *record = &work->record;
    if (work->exists) {
        return beginning->is_in_doubt && record->started == beginning->record.started
                   ? TENON_OK
                   : fail(TENON_ESTATE, "there is already a long transaction %s, which is %s",
                          record->id, long_state_names[record->state]);
    }
    record->state = TENON_LONG_OPEN;
    record->mode = beginning->record.mode;
    record->started = beginning->record.started;
    record->expires = beginning->record.expires;
    int result = long_begin_unit(work);
    result = result == TENON_OK ? long_insert_record(work) : result;
    beginning->is_in_doubt |= result == TENON_OK;
    return result == TENON_OK ? long_commit_unit(work) : result;
}

const struct definitions long_no_definitions;

int tenon_long_begin(const char *id, tenon_long_mode mode, long lifetime_ms)
{
    int64_t now = platform->wall_us() / 1000;
    struct saga *saga;
    if ((mode != TENON_LONG_RESERVING && mode != TENON_LONG_OPTIMISTIC) || lifetime_ms < 0 ||
        lifetime_ms > INT64_MAX - now) {
        return fail(TENON_EINVAL, "a long transaction needs a known mode, and a lifetime of 0 or "
                                  "more milliseconds");
    }
    struct beginning beginning = {.record = {.mode = mode,
                                             .started = now,
                                             .expires = lifetime_ms > 0 ? now + lifetime_ms : 0}};
    int result = long_run(id, &long_no_definitions, attempt_begin, &beginning);
    if (result == TENON_OK && lifetime_ms > 0 && saga_of_thread(&saga) == TENON_OK) {
        saga_expect(saga, beginning.record.expires);
    }
    return result;
}

int tenon_long_step(const char *id, const char *name, const tenon_long_change *changes,
                    size_t count)
{
    struct step_request request = {.name = name, .changes = changes, .count = count};
    char drawn[LONG_ID_SIZE];
    uint64_t number = 0;

    if (changes == NULL || count == 0) {
        return fail(TENON_EINVAL, "a step needs at least one change");
    }
    int result =
        name != NULL ? long_check_name("the name of a step", name) : store_draw_id(&number);
    if (name == NULL) {
        /* By this, one attempt knows the work of an earlier one whose reply was lost. */
        (void)snprintf(drawn, sizeof drawn, "~%016" PRIx64, number);
        request.name = drawn;
    }
    return result == TENON_OK ? long_run(id, NULL, long_attempt_step, &request) : result;
}

struct reading {
    const char *dataset, *key;
    long_row_visitor *visit;
    void *context;
};

static int see_row(struct long_work *work, struct long_part *part)
{
    struct arena *arena = &work->access.arena;
    struct long_parts wanted = {.items = part, .count = 1};
    struct view view = {0};

    int result = view_add(arena, &view, &wanted, true);
    result = result == TENON_OK ? view_add(arena, &view, &work->parts, false) : result;
    result = result == TENON_OK ? view_read(&work->access, &view, false) : result;
    result = result == TENON_OK ? view_play(arena, &work->parts, false) : result;
    return result == TENON_OK ? view_play(arena, &wanted, true) : result;
}

static int attempt_read(struct long_work *work, void *context)
{
    const struct reading *reading = context;
    struct long_record before = work->record;
    struct long_part part = {.kind = PART_CHANGE};
    const struct table *table = NULL;

    int result = long_require_open(work);
    result = result == TENON_OK ? long_load(work) : result;
    result = result == TENON_OK ? long_decode(work) : result;
    result = result == TENON_OK ? access_table(&work->access, reading->dataset, &table) : result;
    if (result == TENON_OK) {
        result = change_build(&work->access.arena, table, reading->key, TENON_UPDATE, NULL, 0,
                              &part.change);
    }
    result = result == TENON_OK ? see_row(work, &part) : result;
    /* If it has committed meanwhile, its changes may have been counted twice. */
    result = result == TENON_OK ? long_read_record(work, before.id) : result;
    if (result != TENON_OK || work->record.state != before.state) {
        return result != TENON_OK ? result : LONG_AGAIN;
    }
    reading->visit(reading->context, table, part.row->seen);
    return TENON_OK;
}

int long_read_row(const char *id, const char *dataset, const char *key, long_row_visitor *visit,
                  void *context)
{
    struct reading reading = {.dataset = dataset, .key = key, .visit = visit, .context = context};
    return long_run(id, NULL, attempt_read, &reading);
}

struct wanted_value {
    const char *column;
    char **value;
    size_t *length;
    int result;
};

static void copy_value(void *context, const struct table *table, const struct cell *row)
{
    struct wanted_value *wanted = context;
    size_t index;
    if ((wanted->result = table_require(table, wanted->column, &index)) != TENON_OK) {
        return;
    }
    wanted->result = row[index].is_given
                         ? cell_give(row[index], wanted->column, wanted->value, wanted->length)
                         : fail(TENON_ESTATE, "dataset '%s': %s gets its default only at commit",
                                table->name, wanted->column);
}

int tenon_long_read(const char *id, const char *dataset, const char *key, const char *column,
                    char **value, size_t *length)
{
    struct wanted_value wanted = {.column = column, .value = value, .length = length};
    cell_give_nothing((const char **)value, length);
    if (dataset == NULL || column == NULL || value == NULL) {
        return fail(TENON_EINVAL, "a read needs a dataset, a column and a place for the value");
    }
    int result = long_read_row(id, dataset, key, copy_value, &wanted);
    return result == TENON_OK ? wanted.result : result;
}

int tenon_long_commit(const char *id)
{
    return long_run(id, NULL, long_attempt_commit, NULL);
}

static int attempt_rollback(struct long_work *work, void *context)
{
    (void)context;
    int result = long_require_open(work);
    result = result == TENON_OK ? long_release(work, TENON_LONG_ROLLED_BACK) : result;
    return result == TENON_EROLLEDBACK && work->record.state != TENON_LONG_OPEN ? TENON_OK : result;
}

int tenon_long_rollback(const char *id)
{
    return long_run(id, &long_no_definitions, attempt_rollback, NULL);
}

static int attempt_inspect(struct long_work *work, void *record)
{
    int result = long_require_record(work);
    if (result == TENON_OK && long_is_overdue(&work->record)) {
        result = long_release(work, TENON_LONG_EXPIRED);
    }
    *(struct long_record *)record = work->record;
    return result;
}

int long_inspect(const char *id, struct long_record *record)
{
    return long_run(id, &long_no_definitions, attempt_inspect, record);
}

int long_inspect_in(struct saga *saga, const char *id, struct long_record *record)
{
    return long_run_in(saga, id, &long_no_definitions, attempt_inspect, record);
}

int tenon_long_get_state(const char *id, tenon_long_state *state)
{
    struct long_record record = {0};
    if (state == NULL) {
        return fail(TENON_EINVAL, "tenon_long_get_state needs a place for the state");
    }
    int result = long_inspect(id, &record);
    *state = result == TENON_OK ? record.state : TENON_LONG_UNKNOWN;
    return result;
}
