/* Long transactions: rehearsed step by step, invisible until they commit, and holding no lock in
 * between. docs/long-transactions.md is the manual. Values and keys are as in tenon_dataset.h, and
 * errors and ownership as in tenon.h.
 *
 * Threads: the caller has to have called tx_open. Each call is a short transaction of its own,
 * apart from any that the thread is in. Any thread of any process can carry on with an id.
 *
 * Errors: TENON_EINVAL for an unknown id. After TENON_ERESOURCE or TENON_ETIMEOUT a call may have
 * taken effect. It is safe to repeat a commit, a rollback, and a step that has a name. */
#ifndef TENON_LONG_H
#define TENON_LONG_H

#include <tenon_dataset.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum tenon_long_mode {
    TENON_LONG_RESERVING, /* what an accepted step needs is kept true for it */
    TENON_LONG_OPTIMISTIC /* nothing is reserved, so the commit can be refused */
} tenon_long_mode;

typedef enum tenon_long_state {
    TENON_LONG_UNKNOWN, /* the call that asked has failed */
    TENON_LONG_OPEN,
    TENON_LONG_COMMITTED,
    TENON_LONG_ROLLED_BACK,
    TENON_LONG_EXPIRED
} tenon_long_state;

typedef enum tenon_relation {
    TENON_EQUALS,
    TENON_AT_LEAST,
    TENON_AT_MOST
} tenon_relation;

typedef struct tenon_condition {
    const char *column;
    tenon_relation relation;
    const char *value;
} tenon_condition;

/* The conditions are about the row before the edits. An update without edits changes nothing, and
 * requires that the row exists. */
typedef struct tenon_long_change {
    const char *dataset;
    const char *key;
    tenon_row_op op;
    const tenon_edit *edits;
    size_t edit_count;
    const tenon_condition *conditions;
    size_t condition_count;
} tenon_long_change;

/* An id has 1 to 128 letters, digits and characters of "._-:#@+=/". TENON_ESTATE if it is taken.
 * The transaction expires after `lifetime_ms`, or never if that is 0. */
int tenon_long_begin(const char *id, tenon_long_mode mode, long lifetime_ms);

/* Rehearses the changes, all or none. TENON_ECONFLICT if they are refused, which leaves the
 * transaction as it was. `name` is NULL, or spelt like an id; a step is taken once under it. */
int tenon_long_step(const char *id, const char *name, const tenon_long_change *changes,
                    size_t count);

/* A value as the transaction sees it. The caller frees `*value`. TENON_ECONFLICT if the transaction
 * sees no such row, and TENON_ESTATE for the default of a new row. */
int tenon_long_read(const char *id, const char *dataset, const char *key, const char *column,
                    char **value, size_t *length);

/* TENON_EROLLEDBACK, here and from the two calls above, if it has been rolled back or has expired.
 * TENON_ECONFLICT if a step no longer holds: an optimistic transaction is then rolled back, and a
 * reserving one, whose reservations somebody has got round, stays open. */
int tenon_long_commit(const char *id);

/* TENON_ESTATE if it has committed. */
int tenon_long_rollback(const char *id);

/* A transaction that is overdue is ended first, and so shows as expired. */
int tenon_long_get_state(const char *id, tenon_long_state *state);

#ifdef __cplusplus
}
#endif

#endif
