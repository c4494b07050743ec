/* The process's lock table, under Moss's rules for nested transactions. A transaction either holds
 * a lock, and may use what it guards, or retains it, which only keeps outsiders away.
 *
 * R1. Exclusive is granted if nobody else holds the lock and all who retain it are ancestors.
 * R2. Shared is granted if nobody else holds it exclusively and all who retain it exclusively are
 *     ancestors.
 * R3. When a child commits, its parent retains its locks, each in the strongest mode.
 * R4. An abort releases what that transaction holds or retains, and nothing else.
 *
 * When a call returns, no request that could be granted is waiting, and no waits form a cycle.
 * One mutex guards everything here. Only a locker's own thread acts for it, except to cancel it.
 * A thread must have pthread cancellation deferred while it waits. */
#ifndef TENON_LOCK_TABLE_H
#define TENON_LOCK_TABLE_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

/* In order of strength. */
enum lock_mode {
    LOCK_MODE_NONE,
    LOCK_MODE_SHARED,
    LOCK_MODE_EXCLUSIVE
};

enum {
    LOCK_LONGEST_NAME = 1024,
    LOCK_MOST_NAMES = 250000 /* held or waited for at once, in a process */
};

enum lock_verdict {
    LOCK_GRANTED,
    LOCK_WAITING,
    LOCK_BUSY,             /* not granted in the time allowed */
    LOCK_DEADLOCK,         /* refused to break a cycle */
    LOCK_HELD_BY_ANCESTOR, /* who cannot run until the asker ends */
    LOCK_CANCELLED,
    LOCK_TOO_MANY, /* names */
    LOCK_NO_MEMORY
};

struct lock_claim;
struct locker;

/* A lock without a name is a zeroed struct that outlives its claims. The fields are private. */
struct lock {
    struct lock_claim *claims;
    struct locker *queue; /* oldest request first */
    struct lock *next_unsettled;
    bool unsettled;
    bool named;
};

/* One transaction, as the table sees it. The fields are private. */
struct locker {
    struct locker *parent;
    struct locker *root;
    struct locker *far_ancestor; /* a shortcut that makes the test for ancestry logarithmic */
    unsigned depth;
    struct locker *children, *prev_sibling, *next_sibling;
    struct locker *awaited; /* the child that must end before this one runs again */
    struct lock_claim *claims;
    bool cancelled;
    bool ended;
    unsigned futile_victims; /* top level only; see victim_rank */

    struct {
        struct lock *lock; /* NULL unless it is waiting */
        enum lock_mode mode;
        enum lock_verdict verdict;
        uint64_t ticket;
        bool skips_queue;
        struct lock_claim *spare; /* so that granting cannot fail */
        struct locker *prev, *next;
    } request;
    pthread_cond_t wake;

    struct search_mark {
        uint64_t search;
        bool on_path;
    } marks[2];
};

/* Deadlines are nanoseconds on the monotonic clock. */
#define LOCK_NO_DEADLINE INT64_MAX
int64_t lock_deadline_in(long milliseconds);

/* `parent` is NULL for a top level. */
void locker_begin(struct locker *locker, struct locker *parent);

/* These end a locker that has no children left: a child's commit (R3), and any other end (R4). */
void locker_bequeath(struct locker *child);
void locker_release(struct locker *locker);

/* Says that the parent does nothing more until `child` has ended. */
void locker_await(struct locker *child);

/* Refuses the present and future requests of `locker` and its descendants. */
void locker_cancel(struct locker *locker);
bool locker_is_cancelled(struct locker *locker);

/* Sleeps until `deadline`. False, at once, if the locker is cancelled. */
bool locker_pause(struct locker *locker, int64_t deadline);

/* Asks to hold a lock. After LOCK_WAITING, which needs `may_wait`, the next call must be lock_wait.
 * `before` receives the mode in which the locker held the lock until now. */
enum lock_verdict lock_request(struct locker *locker, struct lock *lock, enum lock_mode mode,
                               bool may_wait);
enum lock_verdict lock_request_named(struct locker *locker, const char *name, enum lock_mode mode,
                                     bool may_wait, enum lock_mode *before);
enum lock_verdict lock_wait(struct locker *locker, int64_t deadline);

/* Takes back the grant that lock_request_named has just made. */
void lock_revert_named(struct locker *locker, const char *name, enum lock_mode before);

/* Gives up a lock that is about to cease to exist. */
void lock_release(struct locker *locker, struct lock *lock);

/* Turns holding into retaining. False if the locker does neither. */
void lock_offer(struct locker *locker, struct lock *lock);
bool lock_offer_named(struct locker *locker, const char *name);

/* Holds again what the locker, which has no children, retains exclusively. */
void lock_take_back(struct locker *locker, struct lock *lock);

/* The parent, which holds `lock` exclusively, retains it and `child` holds it, with no moment
 * between at which a waiter could take it. False if memory runs out. */
bool lock_lend(struct locker *child, struct lock *lock);

/* The reverse: the exclusive claim of `child`, which has no children, becomes its parent's hold. */
void lock_hand_back(struct locker *child, struct lock *lock);

#endif
