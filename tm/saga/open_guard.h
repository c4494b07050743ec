/* Named locks that outlast their process, for the sake of a compensation.
 *
 * An open child's commit stores a guard for each named lock that it or an ancestor has, unless an
 * earlier commit has, in one batch for each of those transactions. A guard keeps other transactions
 * from that lock until its run is committed or compensated, or its batch's owner has been undone.
 * While the transaction lives its own locks do that too, so a guard matters only afterwards.
 *
 * Calls that return int give TENON_OK or an error code, and set the last error. */
#ifndef TENON_SAGA_OPEN_GUARD_H
#define TENON_SAGA_OPEN_GUARD_H

#include "tm/commit/unit.h"
#include "tm/nested/lock_site.h"

int guards_install(struct workspace *workspace);

/* It sorts `locks`, which may repeat. */
int guards_add(struct unit *unit, const char *run, size_t batch, struct site_key *locks,
               size_t count);

int guards_lift_batch(struct manager *manager, const char *run, size_t batch);

/* For a run that has committed but not ended. If this fails, they last until it does end. */
void guards_lift_all(struct link *state, const char *run);

/* Deletes those of any run that no longer needs them. What it misses does no harm. */
void guards_sweep(struct manager *manager);

/* TENON_ETIMEOUT if another transaction's guard is in the way. */
int guards_check(struct transaction *top, const struct site_key *lock);

#endif
