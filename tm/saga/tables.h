/* The sagas' two tables in the state store.
 *
 * tenon_run has a row for each run. `journal` is the end of its history, one event to a line;
 * `pages` rows of tenon_page hold what comes before. So a step costs one statement however long the
 * run is. The other columns repeat what follows from the history, for searching.
 *
 * tenon_page holds long texts in pieces, which never change: histories under the run's id, and
 * definitions under '#' and their hash.
 *
 * Calls that return int give TENON_OK or an error code, and set the last error. */
#ifndef TENON_SAGA_TABLES_H
#define TENON_SAGA_TABLES_H

#include <stdio.h>

#include "tm/log/state.h"
#include "tm/saga/plan.h"

extern const struct schema saga_schema;

/* `due` is when somebody should look at the run: a time, one of these, or NULL once it has ended.
 * It is indexed, so neither finished nor waiting runs are in the way of those that are due. */
#define DUE_NOW ((int64_t)0)            /* it has an owner, or needs one */
#define DUE_ON_SIGNAL (INT64_MAX - 3)   /* it waits with no timeout */
#define DUE_ON_OPERATOR (INT64_MAX - 2) /* it needs attention */
#define DUE_ON_DECISION (INT64_MAX - 1) /* its top-level transaction has not ended */
#define DUE_NEVER INT64_MAX             /* stands for NULL */

enum {
    /* Not an error code: another writer came first. */
    SAGA_CONFLICT = 1
};

/* A row of tenon_run, without its journal. */
struct run_row {
    char id[RUN_ID_SIZE];
    char workflow[CONFIG_MAX_NAME + 1]; /* empty for a transaction */
    tenon_run_state state;
    int64_t due;
    char owner[TXID_LENGTH + 1]; /* whoever is carrying it on, or empty */
    int64_t started, updated;    /* milliseconds since 1970 */
    int64_t stamp;               /* drawn anew by every write; 0 if the run is not stored */
    int64_t pages;
};

#define RUN_ROW_COLUMNS "id, workflow, state, due, owner, started, updated, stamp, pages"
enum {
    RUN_ROW_COLUMN_COUNT = 9
};

void run_row_parse(struct run_row *row, const tenon_value *values);

struct number_text {
    char text[24];
};

struct number_text number_text(int64_t number);

/* Connects `state` to the state store. With `create` the tables are made if need be; without, it is
 * left NULL if there are none. */
int tables_open(struct installation *installation, struct link *links, bool create,
                struct link **state);

/* SAGA_CONFLICT for a taken key, a deadlock or a row that is not there. */
int tables_write(struct link *state, struct sql *sql);

/* Outside a unit. It reconnects once, in case the connection broke while it was idle. */
int tables_read(struct link *state, struct sql *sql);

/* Adds ASCII text after the `count` pages that `holder` has, and counts the new ones. */
int pages_append(struct link *state, const char *holder, int64_t *count, const char *text);

/* Copies the first `limit` pages to `stream`; `count` is how many there were. */
int pages_read(struct link *state, const char *holder, int64_t limit, FILE *stream, int64_t *count);

enum {
    RUN_LIST_SIZE = 100
};

/* One page of a search. To start, zero it; each call goes on after the last row of the one before.
 * There are no more once `count` is 0. */
struct run_list {
    struct run_row rows[RUN_LIST_SIZE];
    size_t count;
};

/* Unfinished runs with `due` from `least` to `most`, in order of that. */
int runs_list_due(struct link *state, int64_t least, int64_t most, struct run_list *list);

/* In order of id. Each filter may be NULL. */
int runs_list(struct link *state, const char *workflow, const char *wanted_state,
              struct run_list *list);

/* How many unfinished runs are in each state. */
int runs_count_unfinished(struct link *state, int64_t counts[TENON_RUN_NEEDS_ATTENTION + 1]);

#endif
