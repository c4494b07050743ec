/* What each transfer set out to do, and what Tenon answered. It is in memory that all processes
 * share, so it outlives a coordinator that is killed.
 *
 * A transfer has up to PARTS parts. Part p moves the amount from the backend's account
 * `account + p` to the partner's, and leaves a row in the table `entry` on each side. So does
 * its compensation. Those rows have no key, so work that is done twice shows twice. */
#ifndef TENON_SOAK_JOURNAL_H
#define TENON_SOAK_JOURNAL_H

#include <stdatomic.h>
#include <stdbool.h>

#include <xa.h>

enum {
    COORDINATORS = 3,
    STEADY = 0,  /* the coordinator that is never killed */
    TELLERS = 3, /* threads in each */
    PARTS = 4,
    ACCOUNTS = 512,
    JOURNAL_SIZE = 1 << 20 /* transfers between two audits */
};

enum kind {
    KIND_FLAT,
    KIND_CLOSED,
    KIND_PARALLEL,
    KIND_OPEN,
    KIND_SAGA,
    KIND_LONG,
    KINDS
};

extern const char *const kind_names[KINDS];

enum answer {
    ANSWER_NONE, /* its coordinator was killed, or an error left the question open */
    ANSWER_COMMITTED,
    ANSWER_UNDONE,
    ANSWER_IN_DOUBT,
    ANSWER_NOT_BEGUN,
    ANSWERS
};

extern const char *const answer_names[ANSWERS];

/* A kill can strike between any two stores, so what is promised is stored before it is acted on,
 * and what is learned only afterwards. The sets of parts have a bit for each. */
struct transfer {
    long id;
    enum kind kind;
    int account;
    int amount; /* negative for the other direction, and never 0 */
    bool defers;
    unsigned kept;          /* the parts that a commit makes final */
    unsigned published;     /* the parts that an open child is said to have committed */
    atomic_bool may_commit; /* Tenon has been asked to, and the above are final */
    _Atomic enum answer answer;
    char gtrid[MAXGTRIDSIZE + 1]; /* for the report of a failure */
};

struct coordinator_slot {
    atomic_bool is_busy[TELLERS];
    atomic_long fuse; /* crash points to pass before one is announced; 0 is none */
    atomic_bool is_at_point;
    atomic_long heap_bytes; /* answers a 0 */
};

struct journal {
    atomic_bool is_paused;
    atomic_bool is_stopping;
    atomic_bool has_complaint;
    atomic_long last_id;
    atomic_long audited_id;
    atomic_long commits;
    atomic_long recovered_commits;
    atomic_long recovered_rollbacks;
    struct coordinator_slot coordinators[COORDINATORS];
    struct transfer transfers[JOURNAL_SIZE];
};

extern struct journal *journal;

void journal_create(void);

struct transfer *journal_at(long id);

/* In a coordinator: reports a result that Tenon must never give, and ends the process. */
_Noreturn void complain(const struct transfer *transfer, const char *call, int result);

/* The state of nrand48, and a number from it that is at least 0 and below `limit`. */
struct dice {
    unsigned short state[3];
};

struct dice dice_from(long seed, long stream);
int roll(struct dice *dice, int limit);

#endif
