/* Long transactions, for the command and for workflows. tenon_long.h has the public calls.
 *
 *   1. A step's record and its reservations commit in one unit. So do the end of a transaction, its
 *      writes and the release of its reservations.
 *   2. Each such unit compares and sets the transaction's row, last. Of two that began from the
 *      same state, one has to start again.
 *   3. A step's record names the slots that it took, so releasing them needs no dataset.
 *
 * Calls that return int give TENON_OK or an error code, and set the last error. */
#ifndef TENON_DATASETS_LONG_H
#define TENON_DATASETS_LONG_H

#include <jansson.h>

#include <tenon_long.h>

#include "tm/datasets/table.h"
#include "tm/log/state.h"

enum {
    LONG_ID_SIZE = 129
};

/* In the state store. */
extern const struct schema long_schema;

/* By mode, and by state. They end with NULL. */
extern const char *const long_mode_names[], *const long_state_names[];

struct long_record {
    char id[LONG_ID_SIZE];
    tenon_long_mode mode;
    tenon_long_state state;
    int64_t started, expires; /* in milliseconds since 1970; 0 never expires */
    int64_t steps;
    int64_t updated; /* when it last took a step or changed its state */
};

bool long_is_overdue(const struct long_record *record);

/* The open ones, in the arena. It creates no store and no table. */
int long_list(struct arena *arena, struct installation *installation, struct link *links,
              bool only_overdue, struct long_record **records, size_t *count);

/* `row` is a label, and `claim` is the holder's; see reservation.h for them and their escapes. */
typedef void long_claim_visitor(void *context, const char *resource, const char *row,
                                json_t *claim);

/* Reads a transaction's record, and then passes on each row that it has reserved. It changes
 * nothing. The record's id is empty if it could not be read, or there is none (TENON_EINVAL). */
int long_show_claims(struct installation *installation, struct link *links, const char *id,
                     struct long_record *record, long_claim_visitor *visit, void *context);

/* The rest need the thread to have called tx_open. */

/* Gives the transaction's record, having ended it if it was overdue. */
int long_inspect(const char *id, struct long_record *record);

/* The same on a thread of the library. */
struct saga;
int long_inspect_in(struct saga *saga, const char *id, struct long_record *record);

/* Deletes the record of one that ended before that time, which frees its id; or if `id` is NULL, of
 * all such that no run needs. `count` is how many went. */
int long_purge(const char *id, int64_t before, int64_t *count);

typedef void long_row_visitor(void *context, const struct table *table, const struct cell *row);

/* Passes on a row as the transaction sees it. A new row's defaults are not given. */
int long_read_row(const char *id, const char *dataset, const char *key, long_row_visitor *visit,
                  void *context);

#endif
