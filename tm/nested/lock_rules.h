/* Who waits for whom in the lock table. The table's mutex is held for all of these. */
#ifndef TENON_LOCK_RULES_H
#define TENON_LOCK_RULES_H

#include "tm/nested/lock_table.h"

/* What one locker has of one lock. At least one of the modes is set. */
struct lock_claim {
    struct lock *lock;
    struct locker *locker;
    enum lock_mode held;
    enum lock_mode retained;
    struct lock_claim *prev_of_lock, *next_of_lock;
    struct lock_claim *prev_of_locker, *next_of_locker;
};

/* Whether `locker` is `ancestor` or one of its descendants. */
bool locker_is_within(const struct locker *locker, const struct locker *ancestor);

/* Whether R1 or R2 makes `claim` stand in the way of a request. */
bool claim_blocks(const struct lock_claim *claim, const struct locker *asker, enum lock_mode mode);
bool lock_is_blocked(const struct lock *lock, const struct locker *asker, enum lock_mode mode);

/* Whether the request is blocked by an ancestor that is suspended until the asker ends. */
bool lock_is_held_by_suspended(const struct lock *lock, const struct locker *asker,
                               enum lock_mode mode);

/* Steps through the earlier requests that `waiter` has to let go first, nearest first, leaving out
 * some that it waits for through another. Start with `ahead` = `waiter`; NULL is the end. */
struct locker *queue_next_ahead(const struct locker *waiter, const struct locker *ahead);

/* How to break a cycle of waits. */
struct remedy {
    struct locker *waiter;
    bool skip_queue; /* only fairness held it up; otherwise refuse its request */
    bool futile;     /* it is a child, but the cycle waits for none of its own locks */
};

/* These look for a cycle that can be reached from the waiters of `lock`, or from `locker`. */
bool deadlock_find_at_lock(const struct lock *lock, struct remedy *remedy);
bool deadlock_find_at_locker(struct locker *locker, struct remedy *remedy);

#endif
