#include "tm/nested/lock_rules.h"

#include <stddef.h>
#include <utlist.h>

bool locker_is_within(const struct locker *locker, const struct locker *ancestor)
{
    if (locker->root != ancestor->root) {
        return false;
    }
    while (locker->depth > ancestor->depth) {
        bool overshoots = locker->far_ancestor->depth < ancestor->depth;
        locker = overshoots ? locker->parent : locker->far_ancestor;
    }
    return locker == ancestor;
}

static bool modes_conflict(enum lock_mode one, enum lock_mode other)
{
    return one != LOCK_MODE_NONE && other != LOCK_MODE_NONE &&
           (one == LOCK_MODE_EXCLUSIVE || other == LOCK_MODE_EXCLUSIVE);
}

bool claim_blocks(const struct lock_claim *claim, const struct locker *asker, enum lock_mode mode)
{
    if (claim->locker == asker) {
        return false;
    }
    return modes_conflict(claim->held, mode) ||
           (modes_conflict(claim->retained, mode) && !locker_is_within(asker, claim->locker));
}

bool lock_is_blocked(const struct lock *lock, const struct locker *asker, enum lock_mode mode)
{
    const struct lock_claim *claim;
    DL_FOREACH2 (lock->claims, claim, next_of_lock) {
        if (claim_blocks(claim, asker, mode)) {
            return true;
        }
    }
    return false;
}

bool lock_is_held_by_suspended(const struct lock *lock, const struct locker *asker,
                               enum lock_mode mode)
{
    const struct locker *outermost = asker;
    while (outermost->parent != NULL && outermost->parent->awaited == outermost) {
        outermost = outermost->parent;
    }
    const struct lock_claim *claim;
    DL_FOREACH2 (lock->claims, claim, next_of_lock) {
        if (claim_blocks(claim, asker, mode) && claim->locker->depth >= outermost->depth &&
            locker_is_within(asker, claim->locker)) {
            return true;
        }
    }
    return false;
}

/* The innermost of `waiter` and its ancestors that has a claim on the lock it waits for, or NULL.
 * Waiters outside that subtree wait for it to end, so queueing behind them would gain nothing. */
static const struct locker *sphere_of(const struct locker *waiter)
{
    const struct locker *sphere = NULL;
    const struct lock_claim *claim;
    DL_FOREACH2 (waiter->request.lock->claims, claim, next_of_lock) {
        if ((sphere == NULL || claim->locker->depth > sphere->depth) &&
            locker_is_within(waiter, claim->locker)) {
            sphere = claim->locker;
        }
    }
    return sphere;
}

struct locker *queue_next_ahead(const struct locker *waiter, const struct locker *ahead)
{
    const struct locker *first = waiter->request.lock->queue;
    if (waiter->request.skips_queue || ahead == first) {
        return NULL;
    }
    const struct locker *sphere = sphere_of(waiter);
    /* Such a request itself waits for all the rest. Stopping keeps a search of the queue linear. */
    if (ahead != waiter && ahead->request.mode == LOCK_MODE_EXCLUSIVE &&
        !ahead->request.skips_queue && sphere_of(ahead) == sphere) {
        return NULL;
    }
    while (ahead != first) {
        struct locker *earlier = ahead->request.prev;
        if (modes_conflict(earlier->request.mode, waiter->request.mode) &&
            (sphere == NULL || locker_is_within(earlier, sphere))) {
            return earlier;
        }
        ahead = earlier;
    }
    return NULL;
}
