#include "tm/nested/lock_table.h"

#include <stdlib.h>
#include <time.h>

#include "tm/nested/list.h"
#include "tm/nested/lock_names.h"
#include "tm/nested/lock_rules.h"

static const int64_t ns_per_ms = 1000000;
static const int64_t ns_per_second = 1000000000;

static pthread_mutex_t table_mutex = PTHREAD_MUTEX_INITIALIZER;
static struct lock *unsettled_locks; /* changed since their queues were last looked at */
static uint64_t last_ticket;

static void unsettle(struct lock *lock)
{
    if (!lock->unsettled) {
        lock->unsettled = true;
        LL_PREPEND2(unsettled_locks, lock, next_unsettled);
    }
}

static struct lock_claim *find_claim(const struct lock *lock, const struct locker *locker)
{
    struct lock_claim *claim = lock != NULL ? lock->claims : NULL;
    while (claim != NULL && claim->locker != locker) {
        claim = claim->next_of_lock;
    }
    return claim;
}

static enum lock_mode stronger(enum lock_mode one, enum lock_mode other)
{
    return one > other ? one : other;
}

/* Gives `locker` the modes of the unlinked `claim`, which is used up. */
static void add_claim(struct locker *locker, struct lock_claim *claim)
{
    struct lock *lock = claim->lock;
    struct lock_claim *existing = find_claim(lock, locker);
    if (existing != NULL) {
        existing->held = stronger(existing->held, claim->held);
        existing->retained = stronger(existing->retained, claim->retained);
        free(claim);
    } else {
        claim->locker = locker;
        DL_PREPEND2(lock->claims, claim, prev_of_lock, next_of_lock);
        DL_PREPEND2(locker->claims, claim, prev_of_locker, next_of_locker);
    }
    unsettle(lock);
}

static void unlink_claim(struct lock_claim *claim)
{
    DL_DELETE2(claim->lock->claims, claim, prev_of_lock, next_of_lock);
    DL_DELETE2(claim->locker->claims, claim, prev_of_locker, next_of_locker);
    unsettle(claim->lock);
}

static bool offer_claim(struct lock_claim *claim)
{
    if (claim == NULL) {
        return false;
    }
    claim->retained = stronger(claim->retained, claim->held);
    claim->held = LOCK_MODE_NONE;
    unsettle(claim->lock);
    return true;
}

static struct lock_claim *new_hold(struct lock *lock, enum lock_mode mode)
{
    struct lock_claim *claim = malloc(sizeof *claim);
    if (claim != NULL) {
        *claim = (struct lock_claim){.lock = lock, .held = mode};
    }
    return claim;
}

static void answer(struct locker *waiter, enum lock_verdict verdict)
{
    struct lock *lock = waiter->request.lock;
    DL_DELETE2(lock->queue, waiter, request.prev, request.next);
    unsettle(lock);
    if (verdict == LOCK_GRANTED) {
        add_claim(waiter, waiter->request.spare);
    } else {
        free(waiter->request.spare);
    }
    waiter->request.lock = NULL;
    waiter->request.verdict = verdict;
    pthread_cond_signal(&waiter->wake);
}

static void apply_remedy(const struct remedy *remedy)
{
    struct locker *waiter = remedy->waiter;
    if (remedy->skip_queue) {
        waiter->request.skips_queue = true;
        unsettle(waiter->request.lock);
    } else {
        waiter->root->futile_victims += remedy->futile ? 1 : 0;
        answer(waiter, LOCK_DEADLOCK);
    }
}

/* Any change to a lock can free a waiter, or make one wait for somebody new and so close a cycle.
 * Locks that did not change are not visited. */
static void settle(void)
{
    while (unsettled_locks != NULL) {
        struct lock *lock = unsettled_locks;
        unsettled_locks = lock->next_unsettled;
        lock->unsettled = false;

        struct locker *waiter;
        struct locker *next;
        DL_FOREACH_SAFE2 (lock->queue, waiter, next, request.next) {
            if (!lock_is_blocked(lock, waiter, waiter->request.mode) &&
                queue_next_ahead(waiter, waiter) == NULL) {
                answer(waiter, LOCK_GRANTED);
            }
        }
        if (lock->unsettled) {
            continue;
        }
        struct remedy remedy;
        if (deadlock_find_at_lock(lock, &remedy)) {
            apply_remedy(&remedy);
            unsettle(lock);
        } else if (lock->named && lock->claims == NULL && lock->queue == NULL) {
            lock_names_remove(lock);
        }
    }
}

static void enter_table(void)
{
    pthread_mutex_lock(&table_mutex);
}

static void leave_table(void)
{
    settle();
    pthread_mutex_unlock(&table_mutex);
}

static void leave_table_in_forked_child(void)
{
    lock_names_abandon();
    leave_table();
}

__attribute__((constructor)) static void guard_table_across_fork(void)
{
    (void)pthread_atfork(enter_table, leave_table, leave_table_in_forked_child);
}

int64_t lock_deadline_in(long milliseconds)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    int64_t now = time.tv_sec * ns_per_second + time.tv_nsec;
    if (milliseconds >= (LOCK_NO_DEADLINE - now) / ns_per_ms) {
        return LOCK_NO_DEADLINE;
    }
    return now + milliseconds * ns_per_ms;
}

/* False once the deadline has passed. */
static bool sleep_until(struct locker *locker, int64_t deadline)
{
    struct timespec time = {deadline / ns_per_second, deadline % ns_per_second};
    return pthread_cond_clockwait(&locker->wake, &table_mutex, CLOCK_MONOTONIC, &time) == 0;
}

void locker_begin(struct locker *locker, struct locker *parent)
{
    *locker = (struct locker){.parent = parent, .root = locker, .far_ancestor = locker};
    pthread_cond_init(&locker->wake, NULL);
    if (parent == NULL) {
        return;
    }
    locker->root = parent->root;
    locker->depth = parent->depth + 1;
    /* Two equal jumps in a row merge into one, as in a skew-binary number. */
    const struct locker *far = parent->far_ancestor;
    bool equal_jumps = parent->depth - far->depth == far->depth - far->far_ancestor->depth;
    locker->far_ancestor = equal_jumps ? far->far_ancestor : parent;

    enter_table();
    locker->cancelled = parent->cancelled;
    DL_APPEND2(parent->children, locker, prev_sibling, next_sibling);
    leave_table();
}

static void end_locker(struct locker *locker, struct locker *heir)
{
    enter_table();
    struct lock_claim *claim;
    struct lock_claim *next;
    DL_FOREACH_SAFE2 (locker->claims, claim, next, next_of_locker) {
        unlink_claim(claim);
        if (heir != NULL) {
            offer_claim(claim);
            add_claim(heir, claim);
        } else {
            free(claim);
        }
    }
    struct locker *parent = locker->parent;
    if (parent != NULL) {
        DL_DELETE2(parent->children, locker, prev_sibling, next_sibling);
        if (parent->awaited == locker) {
            parent->awaited = NULL;
        }
    }
    locker->ended = true;
    leave_table();
    pthread_cond_destroy(&locker->wake);
}

void locker_bequeath(struct locker *child)
{
    end_locker(child, child->parent);
}

void locker_release(struct locker *locker)
{
    end_locker(locker, NULL);
}

void locker_await(struct locker *child)
{
    enter_table();
    if (!child->ended) {
        child->parent->awaited = child;
        struct remedy remedy;
        while (deadlock_find_at_locker(child->parent, &remedy)) {
            apply_remedy(&remedy);
            settle();
        }
    }
    leave_table();
}

static void cancel_subtree(struct locker *locker)
{
    locker->cancelled = true;
    if (locker->request.lock != NULL) {
        answer(locker, LOCK_CANCELLED);
    }
    pthread_cond_signal(&locker->wake);
    struct locker *child;
    DL_FOREACH2 (locker->children, child, next_sibling) {
        cancel_subtree(child);
    }
}

void locker_cancel(struct locker *locker)
{
    enter_table();
    if (!locker->ended) {
        cancel_subtree(locker);
    }
    leave_table();
}

bool locker_is_cancelled(struct locker *locker)
{
    enter_table();
    bool cancelled = locker->cancelled;
    leave_table();
    return cancelled;
}

bool locker_pause(struct locker *locker, int64_t deadline)
{
    enter_table();
    while (!locker->cancelled && sleep_until(locker, deadline)) {
    }
    bool cancelled = locker->cancelled;
    leave_table();
    return !cancelled;
}

static enum lock_verdict request(struct locker *locker, struct lock *lock, enum lock_mode mode,
                                 bool may_wait, enum lock_mode *before)
{
    const struct lock_claim *own = find_claim(lock, locker);
    *before = own != NULL ? own->held : LOCK_MODE_NONE;
    if (locker->cancelled) {
        return LOCK_CANCELLED;
    }
    if (*before >= mode) {
        return LOCK_GRANTED;
    }
    if (lock_is_blocked(lock, locker, mode)) {
        if (lock_is_held_by_suspended(lock, locker, mode)) {
            return LOCK_HELD_BY_ANCESTOR;
        }
        if (!may_wait) {
            return LOCK_BUSY;
        }
    }
    locker->request.spare = new_hold(lock, mode);
    if (locker->request.spare == NULL) {
        return LOCK_NO_MEMORY;
    }
    locker->request.lock = lock;
    locker->request.mode = mode;
    locker->request.verdict = LOCK_WAITING;
    locker->request.ticket = ++last_ticket;
    locker->request.skips_queue = false;
    DL_APPEND2(lock->queue, locker, request.prev, request.next);
    unsettle(lock);
    settle();
    if (locker->request.lock != NULL && !may_wait) {
        answer(locker, LOCK_BUSY);
    }
    return locker->request.verdict;
}

enum lock_verdict lock_request(struct locker *locker, struct lock *lock, enum lock_mode mode,
                               bool may_wait)
{
    enum lock_mode before;
    enter_table();
    enum lock_verdict verdict = request(locker, lock, mode, may_wait, &before);
    leave_table();
    return verdict;
}

enum lock_verdict lock_request_named(struct locker *locker, const char *name, enum lock_mode mode,
                                     bool may_wait, enum lock_mode *before)
{
    enum lock_verdict verdict = LOCK_NO_MEMORY;
    enter_table();
    struct lock *lock = lock_names_find_or_add(name);
    if (lock != NULL) {
        if (lock->claims == NULL) {
            unsettle(lock); /* so that a new one is removed if the request fails */
        }
        verdict = lock->claims == NULL && lock_names_count() > LOCK_MOST_NAMES
                      ? LOCK_TOO_MANY
                      : request(locker, lock, mode, may_wait, before);
    }
    leave_table();
    return verdict;
}

enum lock_verdict lock_wait(struct locker *locker, int64_t deadline)
{
    enter_table();
    while (locker->request.lock != NULL) {
        if (!sleep_until(locker, deadline) && locker->request.lock != NULL) {
            answer(locker, LOCK_BUSY);
        }
    }
    enum lock_verdict verdict = locker->request.verdict;
    leave_table();
    return verdict;
}

void lock_revert_named(struct locker *locker, const char *name, enum lock_mode before)
{
    enter_table();
    struct lock_claim *claim = find_claim(lock_names_find(name), locker);
    if (claim != NULL) {
        claim->held = before;
        unsettle(claim->lock);
        if (claim->held == LOCK_MODE_NONE && claim->retained == LOCK_MODE_NONE) {
            unlink_claim(claim);
            free(claim);
        }
    }
    leave_table();
}

void lock_release(struct locker *locker, struct lock *lock)
{
    enter_table();
    struct lock_claim *claim = find_claim(lock, locker);
    if (claim != NULL) {
        unlink_claim(claim);
        free(claim);
    }
    leave_table();
}

void lock_offer(struct locker *locker, struct lock *lock)
{
    enter_table();
    offer_claim(find_claim(lock, locker));
    leave_table();
}

bool lock_offer_named(struct locker *locker, const char *name)
{
    enter_table();
    bool offered = offer_claim(find_claim(lock_names_find(name), locker));
    leave_table();
    return offered;
}

void lock_take_back(struct locker *locker, struct lock *lock)
{
    enter_table();
    struct lock_claim *claim = find_claim(lock, locker);
    if (claim != NULL) {
        claim->held = LOCK_MODE_EXCLUSIVE;
    }
    leave_table();
}

bool lock_lend(struct locker *child, struct lock *lock)
{
    struct lock_claim *claim = new_hold(lock, LOCK_MODE_EXCLUSIVE);
    if (claim == NULL) {
        return false;
    }
    enter_table();
    offer_claim(find_claim(lock, child->parent));
    add_claim(child, claim);
    leave_table();
    return true;
}

void lock_hand_back(struct locker *child, struct lock *lock)
{
    enter_table();
    struct lock_claim *claim = find_claim(lock, child);
    if (claim != NULL) {
        unlink_claim(claim);
        claim->held = LOCK_MODE_EXCLUSIVE;
        add_claim(child->parent, claim);
    }
    leave_table();
}
