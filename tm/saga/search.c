#include "tm/saga/search.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/platform.h"
#include "tm/base/report.h"
#include "tm/saga/engine.h"

/* The stretch is 20,000 ids. */
#define END_OF_STRETCH \
    "SELECT id FROM tenon_run WHERE id >= ? AND id < ? ORDER BY id DESC LIMIT 1 OFFSET 19999"

struct stretch {
    char from[RUN_ID_SIZE]; /* inclusive */
    bool is_last;
};

static bool is_full(const struct search *search)
{
    return search->count == SEARCH_PAGE_SIZE;
}

static void take_end(void *context, size_t count, const char *const *names,
                     const tenon_value *values)
{
    struct stretch *stretch = context;
    (void)names;
    if (count == 1) {
        (void)snprintf(stretch->from, sizeof stretch->from, "%s", sql_text(&values[0]));
        stretch->is_last = false;
    }
}

struct filling {
    struct search *search;
    bool has_more;
};

static void take_row(void *context, size_t count, const char *const *names,
                     const tenon_value *values)
{
    struct filling *filling = context;
    struct search *search = filling->search;
    (void)names;
    filling->has_more = is_full(search);
    if (count == RUN_ROW_COLUMN_COUNT && !is_full(search)) {
        run_row_parse(&search->rows[search->count++], values);
    }
}

/* A database's collation can put other ids among those that have the prefix, hence SUBSTR. */
static int read_stretch(struct link *state, const char *from, const char *prefix,
                        struct filling *filling)
{
    const struct search *search = filling->search;
    char text[320];
    struct sql query = {.text = text,
                        .parameters = {from, search->cursor, prefix,
                                       search->workflow != NULL ? search->workflow : search->state,
                                       search->state},
                        .on_row = take_row,
                        .context = filling};
    (void)snprintf(text, sizeof text,
                   "SELECT " RUN_ROW_COLUMNS " FROM tenon_run WHERE id >= ? AND id < ? "
                   "AND SUBSTR(id, 1, %zu) = ?%s%s ORDER BY id DESC LIMIT %zu",
                   strlen(prefix), search->workflow != NULL ? " AND workflow = ?" : "",
                   search->state != NULL ? " AND state = ?" : "",
                   SEARCH_PAGE_SIZE + 1 - search->count);
    return tables_read(state, &query);
}

static int search_by_id(struct link *state, struct search *search, int64_t deadline)
{
    const char *prefix = search->prefix != NULL ? search->prefix : "";
    int result;

    if (search->cursor[0] == '\0') {
        /* No character of an id sorts after 'z', so this is above all that have the prefix. */
        memset(stpcpy(search->cursor, prefix), 'z', RUN_ID_SIZE);
        search->cursor[RUN_ID_SIZE] = '\0';
    } else if (engine_check_id(search->cursor) != TENON_OK) {
        return fail(TENON_EINVAL, "that cursor is not from this search");
    }
    do {
        struct stretch stretch = {.is_last = true};
        struct filling filling = {.search = search};
        struct sql end = {.text = END_OF_STRETCH,
                          .parameters = {prefix, search->cursor},
                          .on_row = take_end,
                          .context = &stretch};
        result = tables_read(state, &end);
        if (result == TENON_OK) {
            result = read_stretch(state, stretch.is_last ? prefix : stretch.from, prefix, &filling);
        }
        (void)snprintf(search->cursor, sizeof search->cursor, "%s",
                       filling.has_more ? search->rows[search->count - 1].id : stretch.from);
    } while (result == TENON_OK && search->cursor[0] != '\0' && !is_full(search) &&
             platform->monotonic_ms() < deadline);
    return result;
}

/* Here the cursor is the last row's `due`, a comma and its id. */
static int resume_by_due(const char *cursor, struct run_list *list)
{
    char *id;
    list->rows[0].due = strtoll(cursor, &id, 10);
    if (*id++ != ',' || engine_check_id(id) != TENON_OK) {
        return fail(TENON_EINVAL, "that cursor is not from this search");
    }
    (void)snprintf(list->rows[0].id, RUN_ID_SIZE, "%s", id);
    list->count = 1;
    return TENON_OK;
}

/* Returns false if the page had no room for one that matches. */
static bool take_matches(struct search *search, tenon_run_state wanted, const struct run_list *list)
{
    for (const struct run_row *row = list->rows; row < list->rows + list->count; row++) {
        if (row->state == wanted &&
            (search->workflow == NULL || strcmp(row->workflow, search->workflow) == 0)) {
            if (is_full(search)) {
                return false;
            }
            search->rows[search->count++] = *row;
        }
        (void)snprintf(search->cursor, sizeof search->cursor, "%" PRId64 ",%.*s", row->due,
                       RUN_ID_SIZE - 1, row->id);
    }
    return true;
}

static int search_by_due(struct link *state, struct search *search, tenon_run_state wanted,
                         int64_t deadline)
{
    int64_t least = wanted == TENON_RUN_NEEDS_ATTENTION ? DUE_ON_OPERATOR : DUE_NOW;
    struct run_list *list = calloc(1, sizeof *list);
    if (list == NULL) {
        return fail_no_memory();
    }
    int result = search->cursor[0] != '\0' ? resume_by_due(search->cursor, list) : TENON_OK;
    while (result == TENON_OK &&
           (result = runs_list_due(state, least, DUE_ON_DECISION, list)) == TENON_OK) {
        if (list->count == 0) {
            search->cursor[0] = '\0';
            break;
        }
        if (!take_matches(search, wanted, list) || platform->monotonic_ms() >= deadline) {
            break;
        }
    }
    free(list);
    return result;
}

int runs_search(struct link *state, struct search *search)
{
    int64_t deadline = platform->monotonic_ms() + search->patience_ms;
    tenon_run_state wanted = TENON_RUN_COMPLETED;

    search->count = 0;
    if (search->state != NULL && !state_parse(search->state, &wanted)) {
        return fail(TENON_EINVAL, "there is no state \"%.80s\"", search->state);
    }
    if (search->prefix != NULL && engine_check_id(search->prefix) != TENON_OK) {
        return TENON_EINVAL;
    }
    /* A workflow's name is spelt like an id, and a server may refuse to compare other text. */
    if (state == NULL ||
        (search->workflow != NULL && engine_check_id(search->workflow) != TENON_OK)) {
        search->cursor[0] = '\0';
        return TENON_OK;
    }
    return state_is_final(wanted) || search->prefix != NULL
               ? search_by_id(state, search, deadline)
               : search_by_due(state, search, wanted, deadline);
}

int runs_count_ended(struct link *state, tenon_run_state ending, int64_t *count)
{
    char value[SQL_VALUE_SIZE];
    struct sql query = {.text = "SELECT COUNT(*) FROM tenon_run WHERE state = ?",
                        .parameters = {state_name(ending)}};
    if (sql_read_value(state, &query, value) != TENON_SQL_OK) {
        return TENON_ERESOURCE;
    }
    *count = strtoll(value, NULL, 10);
    return TENON_OK;
}
