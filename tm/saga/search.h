/* Finding runs for an operator, among any number of them and with no index of its own to keep up.
 * Each query reads a bounded stretch of an index, so a search for something rare is not one long
 * statement: it returns when its time is up, and says where to go on.
 *
 * Calls give TENON_OK or an error code, and set the last error. */
#ifndef TENON_SAGA_SEARCH_H
#define TENON_SAGA_SEARCH_H

#include "tm/saga/tables.h"

enum {
    SEARCH_PAGE_SIZE = 50,
    SEARCH_CURSOR_SIZE = 2 * RUN_ID_SIZE
};

struct search {
    /* Each filter may be NULL. */
    const char *prefix; /* of the id */
    const char *workflow;
    const char *state;
    long patience_ms;

    /* Empty at the start, and again when there is no more to search. */
    char cursor[SEARCH_CURSOR_SIZE];
    struct run_row rows[SEARCH_PAGE_SIZE];
    size_t count;
};

/* Finds the next page, from the highest id down; but with an unfinished state and no prefix, in the
 * order in which they are due. TENON_EINVAL for a filter or cursor that cannot be one.
 * `state` is NULL if there are no tables. */
int runs_search(struct link *state, struct search *search);

/* How many runs have ended in that state. It reads the whole table. */
int runs_count_ended(struct link *state, tenon_run_state ending, int64_t *count);

#endif
