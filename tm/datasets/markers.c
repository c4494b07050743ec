#include "tm/datasets/markers.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/platform.h"
#include "tm/base/stream.h"
#include "tm/datasets/statement.h"

enum {
    UNDO_PAGE_SIZE = 16000,
    NUMBER_SIZE = 24
};

const struct schema dataset_schema = {
    .component = "datasets",
    .version = 1,
    .tables = (const struct schema_table[]){
        {"tenon_checkin", "file_id VARCHAR(32) NOT NULL, turn INTEGER NOT NULL, "
                          "unit VARCHAR(48) NOT NULL, digest VARCHAR(32) NOT NULL, "
                          "written BIGINT NOT NULL, PRIMARY KEY (file_id, turn)"},
        {"tenon_checkin_undo", "file_id VARCHAR(32) NOT NULL, unit VARCHAR(48) NOT NULL, "
                               "page INTEGER NOT NULL, body VARCHAR(16000) NOT NULL, "
                               "PRIMARY KEY (file_id, unit, page)"},
        {"tenon_pending", "row_hash VARCHAR(32) NOT NULL, owner VARCHAR(101) NOT NULL, "
                          "written BIGINT NOT NULL, PRIMARY KEY (row_hash, owner)"},
        {NULL, NULL}}};

struct reading {
    struct arena *arena;
    struct markers *markers;
    bool has_failed;
};

static void take_marker(void *context, size_t count, const char *const *names,
                        const tenon_value *values)
{
    struct reading *reading = context;
    struct markers *markers = reading->markers;
    struct marker *items =
        arena_grow(reading->arena, markers->items, markers->count, sizeof *items);
    struct marker marker = {.unit = arena_string(reading->arena, sql_text(&values[0])),
                            .digest = arena_string(reading->arena, sql_text(&values[1])),
                            .has_undo = values[2].data != NULL};
    (void)count;
    (void)names;
    reading->has_failed |= items == NULL || marker.unit == NULL || marker.digest == NULL;
    if (!reading->has_failed) {
        markers->items = items;
        items[markers->count++] = marker;
    }
}

int markers_read(struct arena *arena, struct link *state, struct markers *markers)
{
    struct reading reading = {.arena = arena, .markers = markers};
    struct sql sql = {.text = "SELECT m.unit, m.digest, u.page FROM tenon_checkin m "
                              "LEFT JOIN tenon_checkin_undo u "
                              "ON u.file_id = m.file_id AND u.unit = m.unit AND u.page = 0 "
                              "WHERE m.file_id = ? ORDER BY m.turn",
                      .parameters = {markers->file},
                      .on_row = take_marker,
                      .context = &reading};
    *markers = (struct markers){.file = markers->file};
    int result = statement_code(sql_run(state, &sql));
    markers->turns = markers->count;
    return reading.has_failed ? TENON_ENOMEM : result;
}

static int insert(struct link *state, struct sql *sql)
{
    tenon_sql_status status = sql_run(state, sql);
    return status == TENON_SQL_DUPLICATE ? MARKERS_STALE : statement_code(status);
}

int markers_add(struct link *state, struct markers *markers, const char *unit, const char *digest)
{
    char turn[NUMBER_SIZE];
    char written[NUMBER_SIZE];
    (void)snprintf(turn, sizeof turn, "%zu", markers->turns++);
    (void)snprintf(written, sizeof written, "%lld", (long long)(platform->wall_us() / 1000));
    return insert(state, &(struct sql){.text = "INSERT INTO tenon_checkin (file_id, turn, unit, "
                                               "digest, written) VALUES (?, ?, ?, ?, ?)",
                                       .parameters = {markers->file, turn, unit, digest, written},
                                       .lock_wait_ms = ROW_LOCK_WAIT_S * 1000L});
}

int markers_void(struct link *state, const char *file, const char *unit)
{
    struct sql sql = {.text = "UPDATE tenon_checkin SET digest = ? WHERE file_id = ? AND unit = ?",
                      .parameters = {MARKER_VOID, file, unit}};
    return statement_code(sql_run(state, &sql));
}

/* There is always a page 0, and none is empty, which some sql_modes would store as NULL. */
int markers_store_undo(struct link *state, const char *file, const char *unit, const char *text)
{
    char body[UNDO_PAGE_SIZE + 1];
    char page[NUMBER_SIZE];
    size_t number = 0;
    int result;
    do {
        size_t length = strnlen(text, UNDO_PAGE_SIZE - 1);
        body[0] = '>';
        *(char *)mempcpy(body + 1, text, length) = '\0';
        text += length;
        (void)snprintf(page, sizeof page, "%zu", number++);
        result = insert(state, &(struct sql){.text = "INSERT INTO tenon_checkin_undo (file_id, "
                                                     "unit, page, body) VALUES (?, ?, ?, ?)",
                                             .parameters = {file, unit, page, body}});
    } while (result == TENON_OK && *text != '\0');
    return result;
}

int markers_drop_undo(struct link *state, const char *file, const char *unit)
{
    struct sql sql = {.text = "DELETE FROM tenon_checkin_undo WHERE file_id = ? AND unit = ?",
                      .parameters = {file, unit}};
    return statement_code(sql_run(state, &sql));
}

static void take_page(void *stream, size_t count, const char *const *names,
                      const tenon_value *values)
{
    (void)count;
    (void)names;
    if (values[0].length > 0) {
        (void)fputs(values[0].data + 1, stream);
    }
}

int markers_read_undo(struct arena *arena, struct link *state, const char *file, const char *unit,
                      const char **text)
{
    char *pages;
    FILE *stream = stream_open(&pages);
    if (stream == NULL) {
        return fail_no_memory();
    }
    struct sql sql = {
        .text = "SELECT body FROM tenon_checkin_undo WHERE file_id = ? AND unit = ? ORDER BY page",
        .parameters = {file, unit},
        .on_row = take_page,
        .context = stream};
    int result = statement_code(sql_run(state, &sql));
    *text = arena_take_stream(arena, stream, &pages);
    if (result == TENON_OK && sql.rows == 0) {
        return MARKERS_STALE;
    }
    return result == TENON_OK && *text == NULL ? fail_no_memory() : result;
}

struct visitor {
    void (*visit)(void *context, const char *file);
    void *context;
};

static void take_file(void *context, size_t count, const char *const *names,
                      const tenon_value *values)
{
    const struct visitor *visitor = context;
    (void)count;
    (void)names;
    visitor->visit(visitor->context, sql_text(&values[0]));
}

int markers_list_unfinished(struct link *state, void (*visit)(void *context, const char *file),
                            void *context)
{
    struct sql sql = {.text = "SELECT DISTINCT file_id FROM tenon_checkin_undo ORDER BY file_id",
                      .on_row = take_file,
                      .context = &(struct visitor){visit, context}};
    bool is_installed;
    int result = schema_is_installed(&dataset_schema, state, &is_installed);
    return result == TENON_OK && is_installed ? statement_code(sql_run(state, &sql)) : result;
}
