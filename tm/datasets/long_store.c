/* What the state store keeps of long transactions. Stored text is supported for good.
 *
 * tenon_long_page has a transaction's text in numbered pieces. While it is open that is its steps:
 *
 *     step = name " " count LF  count(kind [" " resource " " slot] LF)  count(change)
 *
 * with changes as in encoding.h. Afterwards it is nothing, or the changes that undo the commit. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/platform.h"
#include "tm/base/stream.h"
#include "tm/datasets/encoding.h"
#include "tm/datasets/long_work.h"
#include "tm/datasets/statement.h"
#include "tm/saga/tables.h"

#define RECORD_COLUMNS "id, long_mode, state, started, expires, steps, updated"

enum {
    PAGE_LENGTH = 16000
};

static const struct schema_table tables[] = {
    {"tenon_long", "id VARCHAR(128) NOT NULL PRIMARY KEY, long_mode VARCHAR(16) NOT NULL, "
                   "state VARCHAR(16) NOT NULL, started BIGINT NOT NULL, expires BIGINT NOT NULL, "
                   "steps BIGINT NOT NULL, updated BIGINT NOT NULL, UNIQUE (state, expires, id)"},
    {"tenon_long_page", "id VARCHAR(128) NOT NULL, step BIGINT NOT NULL, page BIGINT NOT NULL, "
                        "body VARCHAR(16000) NOT NULL, PRIMARY KEY (id, step, page)"},
    {NULL, NULL}};

const struct schema long_schema = {
    .component = "long transactions", .version = 1, .tables = tables};

const char *const long_mode_names[] = {"reserving", "optimistic", NULL};
const char *const long_state_names[] = {"unknown",     "open",    "committed",
                                        "rolled-back", "expired", NULL};

bool long_is_overdue(const struct long_record *record)
{
    return record->state == TENON_LONG_OPEN && record->expires != 0 &&
           record->expires <= platform->wall_us() / 1000;
}

static void take_record(void *context, size_t count, const char *const *names,
                        const tenon_value *values)
{
    struct long_record *record = context;
    (void)count;
    (void)names;
    *record = (struct long_record){.state = TENON_LONG_OPEN,
                                   .started = strtoll(sql_text(&values[3]), NULL, 10),
                                   .expires = strtoll(sql_text(&values[4]), NULL, 10),
                                   .steps = strtoll(sql_text(&values[5]), NULL, 10),
                                   .updated = strtoll(sql_text(&values[6]), NULL, 10)};
    (void)snprintf(record->id, sizeof record->id, "%s", sql_text(&values[0]));
    if (strcmp(sql_text(&values[1]), long_mode_names[TENON_LONG_OPTIMISTIC]) == 0) {
        record->mode = TENON_LONG_OPTIMISTIC;
    }
    while (record->state < TENON_LONG_EXPIRED &&
           strcmp(sql_text(&values[2]), long_state_names[record->state]) != 0) {
        record->state++;
    }
}

int long_read_record(struct long_work *work, const char *id)
{
    struct sql sql = {.text = "SELECT " RECORD_COLUMNS " FROM tenon_long WHERE id = ?",
                      .parameters = {id},
                      .on_row = take_record,
                      .context = &work->record};
    work->record = (struct long_record){0};
    (void)snprintf(work->record.id, sizeof work->record.id, "%s", id);
    int result = tables_read(work->state, &sql);
    work->exists = sql.rows > 0;
    return result;
}

struct record_list {
    struct arena *arena;
    struct long_record *items;
    size_t count;
    bool has_failed;
};

static void add_record(void *context, size_t count, const char *const *names,
                       const tenon_value *values)
{
    struct record_list *list = context;
    struct long_record *items = arena_grow(list->arena, list->items, list->count, sizeof *items);
    list->has_failed |= items == NULL;
    if (items != NULL) {
        list->items = items;
        take_record(&items[list->count++], count, names, values);
    }
}

int long_query(struct installation *installation, struct link *links, struct sql *sql)
{
    struct link *state = state_link(installation, links);
    bool is_installed = false;

    int result = state_open_existing(installation, links);
    if (result == TENON_OK && installation->state != NULL) {
        result = schema_is_installed(&long_schema, state, &is_installed);
    }
    return result == TENON_OK && is_installed ? tables_read(state, sql) : result;
}

int long_list(struct arena *arena, struct installation *installation, struct link *links,
              bool only_overdue, struct long_record **records, size_t *count)
{
    struct record_list list = {.arena = arena};
    struct number_text latest = number_text(only_overdue ? platform->wall_us() / 1000 : INT64_MAX);
    struct sql sql = {.text = "SELECT " RECORD_COLUMNS " FROM tenon_long WHERE state = 'open' "
                              "AND expires BETWEEN ? AND ? ORDER BY started, id",
                      .parameters = {only_overdue ? "1" : "0", latest.text},
                      .on_row = add_record,
                      .context = &list};

    int result = long_query(installation, links, &sql);
    *records = list.items;
    *count = list.count;
    return list.has_failed ? TENON_ENOMEM : result;
}

/* LONG_AGAIN unless it writes one row. */
static int write_one(struct long_work *work, struct sql *sql)
{
    size_t resource = work->access.workspace->manager->installation->state_resource;
    struct link *state;
    int result = unit_link(&work->unit, resource, &state);
    if (result != TENON_OK) {
        return result;
    }
    sql->lock_wait_ms = ROW_LOCK_WAIT_S * 1000L;
    tenon_sql_status status = sql_run(state, sql);
    return status == TENON_SQL_DUPLICATE || (status == TENON_SQL_OK && sql->rows != 1)
               ? LONG_AGAIN
               : statement_code(status);
}

int long_insert_record(struct long_work *work)
{
    const struct long_record *record = &work->record;
    struct number_text started = number_text(record->started);
    struct number_text expires = number_text(record->expires);
    return write_one(work, &(struct sql){.text = "INSERT INTO tenon_long (" RECORD_COLUMNS
                                                 ") VALUES (?, ?, ?, ?, ?, 0, ?)",
                                         .parameters = {record->id, long_mode_names[record->mode],
                                                        long_state_names[record->state],
                                                        started.text, expires.text, started.text}});
}

/* `started` tells the record from a later one that has its id. */
static int compare_and_set(struct long_work *work, tenon_long_state state, int64_t steps)
{
    const struct long_record *record = &work->record;
    struct number_text before = number_text(record->steps);
    struct number_text after = number_text(steps);
    struct number_text started = number_text(record->started);
    struct number_text now = number_text(platform->wall_us() / 1000);
    return write_one(
        work,
        &(struct sql){.text = "UPDATE tenon_long SET state = ?, steps = ?, updated = ? WHERE "
                              "id = ? AND state = ? AND steps = ? AND started = ?",
                      .parameters = {long_state_names[state], after.text, now.text, record->id,
                                     long_state_names[record->state], before.text, started.text}});
}

static int write_pages(struct long_work *work, int64_t step, const char *text)
{
    struct number_text number = number_text(step);
    int result = text != NULL ? TENON_OK : TENON_ENOMEM;
    for (int64_t page = 0; result == TENON_OK && *text != '\0'; page++) {
        size_t length = strnlen(text, PAGE_LENGTH);
        struct number_text page_number = number_text(page);
        struct sql sql = {
            .text = "INSERT INTO tenon_long_page (id, step, page, body) VALUES (?, ?, ?, ?)",
            .parameters = {work->record.id, number.text, page_number.text,
                           arena_copy(&work->access.arena, text, length)}};
        result = sql.parameters[3] != NULL ? write_one(work, &sql) : TENON_ENOMEM;
        text += length;
    }
    return result;
}

static int delete_pages(struct long_work *work)
{
    struct sql sql = {.text = "DELETE FROM tenon_long_page WHERE id = ?",
                      .parameters = {work->record.id}};
    return statement_code(sql_run(work->state, &sql));
}

int long_delete_record(struct long_work *work)
{
    struct number_text started = number_text(work->record.started);
    struct sql sql = {
        .text = "DELETE FROM tenon_long WHERE id = ? AND state = ? AND started = ?",
        .parameters = {work->record.id, long_state_names[work->record.state], started.text}};
    int result = write_one(work, &sql);
    return result == TENON_OK ? delete_pages(work) : result;
}

int long_store_end(struct long_work *work, tenon_long_state state, const struct changes *undo)
{
    int result = compare_and_set(work, state, work->record.steps);
    result = result == TENON_OK ? delete_pages(work) : result;
    return result == TENON_OK && undo != NULL
               ? write_pages(work, 0, changes_encode(&work->access.arena, undo))
               : result;
}

const char *long_encode(struct arena *arena, const struct long_parts *parts)
{
    struct changes changes = {.count = parts->count};
    changes.items = arena_array(arena, parts->count, sizeof *changes.items);
    for (size_t i = 0; changes.items != NULL && i < parts->count; i++) {
        changes.items[i] = parts->items[i].change;
    }
    return changes.items != NULL ? changes_encode(arena, &changes) : NULL;
}

int long_append_step(struct long_work *work, const struct long_step *step,
                     const struct long_parts *parts)
{
    char *text;
    FILE *stream = stream_open(&text);
    if (stream == NULL) {
        return fail_no_memory();
    }
    (void)fprintf(stream, "%s %zu\n", step->name, parts->count);
    for (size_t i = 0; i < parts->count; i++) {
        const struct long_part *part = &parts->items[i];
        (void)(part->slot != NULL
                   ? fprintf(stream, "%c %s %s\n", part->kind, part->resource, part->slot)
                   : fprintf(stream, "%c\n", part->kind));
    }
    (void)fputs(step->changes, stream);
    const char *whole = arena_take_stream(&work->access.arena, stream, &text);
    int result = compare_and_set(work, TENON_LONG_OPEN, work->record.steps + 1);
    return result == TENON_OK ? write_pages(work, work->record.steps + 1, whole) : result;
}

static void take_page(void *stream, size_t count, const char *const *names,
                      const tenon_value *values)
{
    (void)count;
    (void)names;
    (void)fputs(sql_text(&values[0]), stream);
}

static int read_pages(struct long_work *work, int64_t first, int64_t last, char **whole)
{
    struct number_text from = number_text(first);
    struct number_text to = number_text(last);
    char *text;
    struct sql sql = {.text = "SELECT body FROM tenon_long_page WHERE id = ? "
                              "AND step BETWEEN ? AND ? ORDER BY step, page",
                      .parameters = {work->record.id, from.text, to.text},
                      .on_row = take_page,
                      .context = stream_open(&text)};
    *whole = NULL;
    if (sql.context == NULL) {
        return fail_no_memory();
    }
    int result = tables_read(work->state, &sql);
    *whole = arena_take_stream(&work->access.arena, sql.context, &text);
    return *whole != NULL ? result : TENON_ENOMEM;
}

int long_load_undo(struct long_work *work, struct changes *undo)
{
    char *text;
    int result = read_pages(work, 0, 0, &text);
    return result == TENON_OK ? changes_decode(&work->access, text, undo) : result;
}

int long_add_part(struct arena *arena, struct long_parts *parts, const struct long_part *part)
{
    struct long_part *items = arena_grow(arena, parts->items, parts->count, sizeof *items);
    if (items == NULL) {
        return TENON_ENOMEM;
    }
    parts->items = items;
    items[parts->count++] = *part;
    return TENON_OK;
}

/* As a refusal, this is tried again if the transaction has just ended. */
static int refuse_shortage(const struct long_work *work)
{
    return fail(TENON_ECONFLICT, "tenon_long_page lacks steps of long transaction %s",
                work->record.id);
}

static int refuse_damage(const struct long_work *work)
{
    return fail(TENON_EINVAL, "tenon_long_page has a damaged step of long transaction %s",
                work->record.id);
}

/* NULL if no whole line is left. */
static char *take_line(char **rest)
{
    char *line = *rest;
    char *end = strchr(line, '\n');
    if (end == NULL) {
        return NULL;
    }
    *end = '\0';
    *rest = end + 1;
    return line;
}

static int parse_part(struct long_work *work, char **rest)
{
    static const char kinds[] = {PART_CHANGE, PART_EQUALS, PART_AT_LEAST, PART_AT_MOST, '\0'};
    char *line = take_line(rest);
    if (line == NULL) {
        return refuse_shortage(work);
    }
    const char *kind = line;
    (void)strsep(&line, " ");
    struct long_part part = {.kind = (enum part_kind)kind[0], .resource = strsep(&line, " ")};
    part.slot = line;
    bool fits_mode =
        work->record.mode == TENON_LONG_RESERVING ? part.slot != NULL : part.resource == NULL;
    return fits_mode && strlen(kind) == 1 && strchr(kinds, kind[0]) != NULL
               ? long_add_part(&work->access.arena, &work->parts, &part)
               : refuse_damage(work);
}

static int parse_step(struct long_work *work, char **rest, struct long_step *step)
{
    char *line = take_line(rest);
    if (line == NULL) {
        return refuse_shortage(work);
    }
    step->name = strsep(&line, " ");
    int64_t count = line != NULL ? strtoll(line, NULL, 10) : -1;
    if (count < 0 || strcmp(line, number_text(count).text) != 0) {
        return refuse_damage(work);
    }
    for (int64_t i = 0; i < count; i++) {
        int result = parse_part(work, rest);
        if (result != TENON_OK) {
            return result;
        }
    }
    const char *changes = *rest;
    for (int64_t i = 0; i < count; i++) {
        char *end = strchr(*rest, '\n');
        if (end == NULL) {
            return refuse_shortage(work);
        }
        *rest = end + 1;
    }
    step->changes = arena_copy(&work->access.arena, changes, (size_t)(*rest - changes));
    return step->changes != NULL ? TENON_OK : TENON_ENOMEM;
}

int long_load(struct long_work *work)
{
    size_t count = (size_t)work->record.steps;
    char *rest = NULL;
    work->steps = arena_array(&work->access.arena, count, sizeof *work->steps);
    int result =
        work->steps != NULL ? read_pages(work, 1, work->record.steps, &rest) : TENON_ENOMEM;
    if (rest == NULL) {
        return result;
    }
    while (result == TENON_OK && work->step_count < count) {
        result = parse_step(work, &rest, &work->steps[work->step_count++]);
    }
    return result == TENON_OK && *rest != '\0' ? refuse_damage(work) : result;
}

int long_decode(struct long_work *work)
{
    struct changes changes = {0};
    int result = TENON_OK;
    for (size_t i = 0; result == TENON_OK && i < work->step_count; i++) {
        result = changes_decode(&work->access, work->steps[i].changes, &changes);
    }
    for (size_t i = 0; result == TENON_OK && i < changes.count && i < work->parts.count; i++) {
        struct long_part *part = &work->parts.items[i];
        part->change = changes.items[i];
        /* A commit would write it, and no view would have checked it. */
        if (part->kind != PART_CHANGE && change_writes(&part->change)) {
            result = refuse_damage(work);
        }
    }
    return result;
}
