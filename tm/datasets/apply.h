/* Validating and writing changes in the access's transaction.
 *
 * Calls give TENON_OK or an error code, and set the last error; see rows.h for those that mean "try
 * again". After a failure some of the changes may have been written, so roll back. Only a single
 * change that gives TENON_ECONFLICT leaves the transaction as it was. */
#ifndef TENON_DATASETS_APPLY_H
#define TENON_DATASETS_APPLY_H

#include "tm/datasets/access.h"
#include "tm/datasets/change.h"

/* Locks, in the fixed order, the rows that the changes will need. It is what keeps two transactions
 * from deadlocking, so call it once for all that a transaction is going to apply. */
int changes_lock(struct access *access, const struct changes *changes);

struct applying {
    struct conflicts conflicts; /* out: why it gave TENON_ECONFLICT */
    bool has_written;           /* out */
    /* Optional. Receives the inverse of each change that wrote; apply those last to first. */
    struct changes *undo;
    /* Optional. Hears how many more changes have been dealt with. */
    void (*on_progress)(void *context, size_t count);
    void *context;
};

/* Applies them in order, neighbours of one table and kind in one statement. Each sees those before
 * it. After the first conflict the rest are only validated, to complete the report. */
int changes_apply(struct access *access, const struct changes *changes, struct applying *applying);

/* Locks and applies, last to first, what `undo` received. */
int changes_undo(struct access *access, const struct changes *undo, struct applying *applying);

#endif
