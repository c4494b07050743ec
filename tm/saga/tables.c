#include "tm/saga/tables.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/report.h"

enum {
    PAGE_SIZE = 32000
};

/* UNIQUE is the way to declare an index that every dialect takes. */
static const struct schema_table tables[] = {
    {"tenon_run", "id VARCHAR(100) NOT NULL PRIMARY KEY, workflow VARCHAR(48) NOT NULL, "
                  "state VARCHAR(16) NOT NULL, due BIGINT, owner VARCHAR(55) NOT NULL, "
                  "started BIGINT NOT NULL, updated BIGINT NOT NULL, stamp BIGINT NOT NULL, "
                  "pages INTEGER NOT NULL, journal TEXT NOT NULL, UNIQUE (due, id)"},
    {"tenon_page", "holder VARCHAR(100) NOT NULL, page INTEGER NOT NULL, content TEXT NOT NULL, "
                   "PRIMARY KEY (holder, page)"},
    {NULL, NULL}};

const struct schema saga_schema = {.component = "sagas", .version = 1, .tables = tables};

struct number_text number_text(int64_t number)
{
    struct number_text text;
    (void)snprintf(text.text, sizeof text.text, "%" PRId64, number);
    return text;
}

static int64_t number_of(const tenon_value *value)
{
    return strtoll(sql_text(value), NULL, 10);
}

void run_row_parse(struct run_row *row, const tenon_value *values)
{
    *row = (struct run_row){.state = TENON_RUN_NEEDS_ATTENTION,
                            .due = values[3].data != NULL ? number_of(&values[3]) : DUE_NEVER,
                            .started = number_of(&values[5]),
                            .updated = number_of(&values[6]),
                            .stamp = number_of(&values[7]),
                            .pages = number_of(&values[8])};
    (void)snprintf(row->id, sizeof row->id, "%s", sql_text(&values[0]));
    (void)snprintf(row->workflow, sizeof row->workflow, "%s", sql_text(&values[1]));
    (void)state_parse(sql_text(&values[2]), &row->state);
    (void)snprintf(row->owner, sizeof row->owner, "%s", sql_text(&values[4]));
}

int tables_read(struct link *state, struct sql *sql)
{
    return sql_run_reconnecting(state, sql) == TENON_SQL_OK ? TENON_OK : TENON_ERESOURCE;
}

int tables_open(struct installation *installation, struct link *links, bool create,
                struct link **state)
{
    struct link *link = state_link(installation, links);
    int result = TENON_OK;

    *state = NULL;
    if (!create) {
        bool is_installed = false;
        result = state_open_existing(installation, links);
        if (result == TENON_OK && installation->state != NULL) {
            result = schema_is_installed(&saga_schema, link, &is_installed);
        }
        if (result != TENON_OK || !is_installed) {
            return result;
        }
    }
    result = state_require(installation, links, &saga_schema);
    *state = result == TENON_OK ? link : NULL;
    return result;
}

int tables_write(struct link *state, struct sql *sql)
{
    switch (sql_run(state, sql)) {
    case TENON_SQL_OK:
        return sql->rows > 0 ? TENON_OK : fail(SAGA_CONFLICT, "another process changed the run");
    case TENON_SQL_DUPLICATE:
    case TENON_SQL_CONFLICT:
        return SAGA_CONFLICT;
    default:
        return TENON_ERESOURCE;
    }
}

int pages_append(struct link *state, const char *holder, int64_t *count, const char *text)
{
    int result = TENON_OK;
    while (result == TENON_OK && *text != '\0') {
        struct number_text number = number_text((*count)++);
        char *page = strndup(text, PAGE_SIZE);
        if (page == NULL) {
            return fail_no_memory();
        }
        struct sql insert = {.text =
                                 "INSERT INTO tenon_page (holder, page, content) VALUES (?, ?, ?)",
                             .parameters = {holder, number.text, page}};
        result = tables_write(state, &insert);
        text += strlen(page);
        free(page);
    }
    return result;
}

struct copying {
    FILE *stream;
    int64_t count;
};

static void copy_page(void *context, size_t count, const char *const *names,
                      const tenon_value *values)
{
    struct copying *copying = context;
    (void)names;
    /* A query that is repeated after a lost connection starts at the first page again. */
    if (count == 2 && number_of(&values[0]) == copying->count) {
        (void)fputs(sql_text(&values[1]), copying->stream);
        copying->count++;
    }
}

int pages_read(struct link *state, const char *holder, int64_t limit, FILE *stream, int64_t *count)
{
    struct copying copying = {.stream = stream};
    struct number_text end = number_text(limit);
    struct sql query = {
        .text = "SELECT page, content FROM tenon_page WHERE holder = ? AND page < ? ORDER BY page",
        .parameters = {holder, end.text},
        .on_row = copy_page,
        .context = &copying};
    int result = tables_read(state, &query);
    *count = copying.count;
    return result;
}

static void add_row(void *context, size_t count, const char *const *names,
                    const tenon_value *values)
{
    struct run_list *list = context;
    (void)names;
    if (count == RUN_ROW_COLUMN_COUNT && list->count < RUN_LIST_SIZE) {
        run_row_parse(&list->rows[list->count++], values);
    }
}

static int fill(struct link *state, struct sql *query, struct run_list *list)
{
    query->on_row = add_row;
    query->context = list;
    list->count = 0;
    return tables_read(state, query);
}

_Static_assert(RUN_LIST_SIZE == 100, "the queries have it as their LIMIT");

int runs_list_due(struct link *state, int64_t least, int64_t most, struct run_list *list)
{
    struct run_row last = list->count > 0 ? list->rows[list->count - 1] : (struct run_row){0};
    struct number_text from = number_text(list->count > 0 ? last.due : least - 1);
    struct number_text to = number_text(most);
    /* Two plain ranges of the index, which every planner follows. */
    struct sql same = {.text = "SELECT " RUN_ROW_COLUMNS " FROM tenon_run "
                               "WHERE due = ? AND id > ? ORDER BY due, id LIMIT 100",
                       .parameters = {from.text, last.id}};
    struct sql later = {.text = "SELECT " RUN_ROW_COLUMNS " FROM tenon_run "
                                "WHERE due > ? AND due <= ? ORDER BY due, id LIMIT 100",
                        .parameters = {from.text, to.text}};

    int result = list->count > 0 ? fill(state, &same, list) : TENON_OK;
    return result == TENON_OK && list->count == 0 ? fill(state, &later, list) : result;
}

int runs_list(struct link *state, const char *workflow, const char *wanted_state,
              struct run_list *list)
{
    struct run_row last = list->count > 0 ? list->rows[list->count - 1] : (struct run_row){0};
    char text[256];
    struct sql query = {
        .text = text,
        .parameters = {last.id, workflow != NULL ? workflow : wanted_state, wanted_state}};
    (void)snprintf(
        text, sizeof text,
        "SELECT " RUN_ROW_COLUMNS " FROM tenon_run WHERE id > ?%s%s ORDER BY id LIMIT 100",
        workflow != NULL ? " AND workflow = ?" : "", wanted_state != NULL ? " AND state = ?" : "");
    return fill(state, &query, list);
}

static void take_count(void *context, size_t count, const char *const *names,
                       const tenon_value *values)
{
    tenon_run_state state;
    (void)names;
    if (count == 2 && state_parse(sql_text(&values[0]), &state)) {
        ((int64_t *)context)[state] = number_of(&values[1]);
    }
}

int runs_count_unfinished(struct link *state, int64_t counts[TENON_RUN_NEEDS_ATTENTION + 1])
{
    struct sql query = {.text =
                            "SELECT state, COUNT(*) FROM tenon_run WHERE due >= 0 GROUP BY state",
                        .on_row = take_count,
                        .context = counts};
    memset(counts, 0, (TENON_RUN_NEEDS_ATTENTION + 1) * sizeof *counts);
    return tables_read(state, &query);
}
