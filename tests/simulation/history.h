/* What has really become of each transaction, and the invariants that hold it to account. The
 * library never sees any of this. */
#ifndef SIMULATION_HISTORY_H
#define SIMULATION_HISTORY_H

#include <tenon.h>

#include "tests/simulation/database.h"
#include "tests/simulation/scenario.h"
#include "tests/simulation/scheduler.h"
#include "xa/xid.h"

enum branch_status {
    UNSTARTED,
    ACTIVE,
    ENDED,
    PREPARED,
    REMEMBERED, /* decided heuristically */
    MISLAID,    /* its commit was acknowledged, and it is hidden until a restart */
    FORGOTTEN,
    READ_ONLY,
    COMMITTED,
    ROLLED_BACK
};

struct branch {
    struct global *global;
    int server;
    XID xid;
    enum branch_status status;
    int heuristic; /* XA_HEUR*, or 0 */
    bool has_work;
    bool is_doomed;
    bool was_finished;  /* by phase two, though it may be prepared again */
    bool may_return;    /* at a restart */
    bool was_confessed; /* its coordinator has heard its heuristic outcome */
    struct connection *holder;
    struct db_transaction transaction;
};

struct global {
    struct txid id;
    struct txid_text text;
    char name[8];                    /* short, for the trace */
    const struct sim_thread *thread; /* which began it */
    struct branch branches[SERVER_COUNT];

    bool is_decided;  /* to commit, durably */
    bool is_recorded; /* its decision is in the log now */
    bool was_refused; /* a refusal has won its key */
    bool is_aborted;  /* a prepared branch has been rolled back, or the application told so */

    struct deed *deed; /* what its commit means for a saga, or NULL */
    struct global *next;
};

static inline bool branch_is_listed(const struct branch *branch)
{
    return branch->status == PREPARED || branch->status == REMEMBERED;
}

void history_reset(void);
struct global *history_globals(void);

/* NULL if no transaction has that id. */
struct global *history_find(const char *id);

/* A transaction's short name if `text` is its id; otherwise `text`. */
const char *history_abbreviate(const char *text);

/* The calling thread's transaction, or open child, or unit. */
struct global *history_current(void);

/* The transaction of an XID that is being sent to `server`. */
struct global *history_of_branch(const XID *xid, int server, bool is_start);

/* The transaction has reached the point of no return. */
void history_decide(struct global *global);

/* A prepared branch is about to be committed or rolled back. */
void history_check_delivery(struct branch *branch, bool commits, const struct sim_process *sender);

/* The calling thread has had that result for the branch. */
void history_hear(struct branch *branch, int result);

void history_check_answer(struct global *global, bool asked_to_commit, int result,
                          tenon_outcome outcome);

/* After every step. */
void history_check(void);

/* A branch that some server still holds, or NULL. */
const struct branch *history_unfinished_branch(void);

#endif
