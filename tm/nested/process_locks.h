/* The named locks that this process has against the others. Its own transactions are kept apart by
 * the lock table, so here they only count their holds on what the process has at the lock site.
 * Safe on any thread. */
#ifndef TENON_PROCESS_LOCKS_H
#define TENON_PROCESS_LOCKS_H

#include "tm/commit/transaction.h"
#include "tm/nested/lock_site.h"

struct process_locks;
struct process_hold; /* a list; NULL is the empty one */

/* The process's, opened if it has none or has lost them. */
int process_locks_enter(const struct transaction *transaction, struct process_locks **locks);
void process_locks_leave(struct process_locks *locks);

struct site_key process_lock_key(const char *name, enum lock_mode mode);

/* Adds to `holds`. TENON_ETIMEOUT, without a message, if another process is in the way. */
int process_locks_take(struct process_locks *locks, const char *name, enum lock_mode mode,
                       struct process_hold **holds);
void process_locks_drop(struct process_locks *locks, struct process_hold *holds);

/* TENON_OK if others have been excluded without a break. */
int process_locks_verify(struct process_locks *locks);

/* Takes constant time. */
void process_holds_join(struct process_hold **holds, struct process_hold *more);

/* An open child's commit stores the tree's locks, each hold only once; see open.h. The first call
 * appends the keys to an array that grows as in tm/base/array.h, and says how far it got. */
int process_holds_list_unstored(struct process_hold *holds, struct site_key **keys, size_t *count,
                                struct process_hold **last);
void process_holds_mark_stored(struct process_hold *holds, const struct process_hold *last);

#endif
