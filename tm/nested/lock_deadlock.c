/* Finds cycles of waits, by a depth-first search over two goals for each transaction:
 *
 *   to end,  it must run, and all its children must end;
 *   to run,  the child it awaits must end, or its request must be granted. For that, those who
 *            block it must end, and those ahead in the queue must run. A blocking ancestor need
 *            only run, because it can offer the lock. */
#include <stddef.h>
#include <utlist.h>

#include "tm/nested/lock_rules.h"

enum {
    FUTILE_VICTIMS_ALLOWED = 3
};

enum goal {
    TO_END,
    TO_RUN
};

enum reason {
    FOR_FAMILY,
    FOR_CLAIM,
    FOR_QUEUE
};

/* The search's path, as a list through its stack frames. */
struct step {
    struct locker *locker;
    enum goal goal;
    enum reason reason; /* why `from` needs this goal */
    const struct step *from;
};

static uint64_t current_search;

/* Best is a child whose rollback frees what the cycle waits for. Any other child comes next, since
 * its parent may do without it; but a parent that just retries would meet the same cycle for ever,
 * so after a few of those a top level has to give way. */
static int victim_rank(const struct locker *waiter, bool owns_wanted_lock)
{
    if (waiter->parent == NULL) {
        return 1;
    }
    if (owns_wanted_lock) {
        return 3;
    }
    return waiter->root->futile_victims < FUTILE_VICTIMS_ALLOWED ? 2 : 0;
}

static bool is_younger(const struct locker *waiter, const struct locker *other)
{
    return other == NULL || waiter->request.ticket > other->request.ticket;
}

/* `last` has reached a goal that is already on its path. */
static struct remedy choose_remedy(const struct step *last)
{
    const struct step *first = last->from;
    while (first->from != NULL && (first->locker != last->locker || first->goal != last->goal)) {
        first = first->from;
    }

    struct locker *queued = NULL;
    struct remedy refusal = {0};
    int best_rank = -1;
    for (const struct step *step = last; step != first; step = step->from) {
        if (step->reason == FOR_QUEUE && is_younger(step->from->locker, queued)) {
            queued = step->from->locker;
        }
        if (step->goal != TO_RUN || step->locker->request.lock == NULL) {
            continue;
        }
        const struct step *entry = step;
        if (step->reason == FOR_FAMILY) {
            entry = step->from == first ? last : step->from;
        }
        bool owns_wanted_lock = entry->reason == FOR_CLAIM;
        int rank = victim_rank(step->locker, owns_wanted_lock);
        if (rank > best_rank || (rank == best_rank && is_younger(step->locker, refusal.waiter))) {
            best_rank = rank;
            refusal.waiter = step->locker;
            refusal.futile = step->locker->parent != NULL && !owns_wanted_lock;
        }
    }
    return queued != NULL ? (struct remedy){.waiter = queued, .skip_queue = true} : refusal;
}

static bool search(const struct step *step, struct remedy *remedy);

static bool search_end(const struct step *step, struct remedy *remedy)
{
    if (search(&(struct step){step->locker, TO_RUN, FOR_FAMILY, step}, remedy)) {
        return true;
    }
    struct locker *child;
    DL_FOREACH2 (step->locker->children, child, next_sibling) {
        if (search(&(struct step){child, TO_END, FOR_FAMILY, step}, remedy)) {
            return true;
        }
    }
    return false;
}

static bool search_run(const struct step *step, struct remedy *remedy)
{
    const struct locker *locker = step->locker;
    if (locker->awaited != NULL) {
        return search(&(struct step){locker->awaited, TO_END, FOR_FAMILY, step}, remedy);
    }
    if (locker->request.lock == NULL) {
        return false;
    }
    const struct lock_claim *claim;
    DL_FOREACH2 (locker->request.lock->claims, claim, next_of_lock) {
        if (!claim_blocks(claim, locker, locker->request.mode)) {
            continue;
        }
        enum goal goal = locker_is_within(locker, claim->locker) ? TO_RUN : TO_END;
        if (search(&(struct step){claim->locker, goal, FOR_CLAIM, step}, remedy)) {
            return true;
        }
    }
    for (struct locker *ahead = queue_next_ahead(locker, locker); ahead != NULL;
         ahead = queue_next_ahead(locker, ahead)) {
        if (search(&(struct step){ahead, TO_RUN, FOR_QUEUE, step}, remedy)) {
            return true;
        }
    }
    return false;
}

static bool search(const struct step *step, struct remedy *remedy)
{
    struct search_mark *mark = &step->locker->marks[step->goal];
    if (mark->search == current_search) {
        if (!mark->on_path || step->from == NULL) {
            return false;
        }
        *remedy = choose_remedy(step);
        return true;
    }
    *mark = (struct search_mark){current_search, true};
    bool found = step->goal == TO_END ? search_end(step, remedy) : search_run(step, remedy);
    mark->on_path = false;
    return found;
}

bool deadlock_find_at_lock(const struct lock *lock, struct remedy *remedy)
{
    current_search++;
    struct locker *waiter;
    DL_FOREACH2 (lock->queue, waiter, request.next) {
        if (search(&(struct step){.locker = waiter, .goal = TO_RUN}, remedy)) {
            return true;
        }
    }
    return false;
}

bool deadlock_find_at_locker(struct locker *locker, struct remedy *remedy)
{
    current_search++;
    return search(&(struct step){.locker = locker, .goal = TO_RUN}, remedy);
}
