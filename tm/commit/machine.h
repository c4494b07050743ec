/* Presumed-abort commit of one transaction, as a state machine that does no I/O.
 *
 * The driver looks at `step`, does what it asks, and reports back, until STEP_DONE:
 *
 *   end -> prepare -> write decision -> [end last -> commit last -> find out] -> deliver
 *                                                      -> record heuristics -> forget
 *
 * The "last" branch is not prepared. It is either the only branch, or the one whose commit makes
 * the decision row durable. Any failure before the decision goes straight to delivering a rollback.
 * A row decides nothing until then, so it may be inserted while the votes are still under way.
 *
 *   1. No prepared branch is told to commit before `decision` is DECISION_COMMIT.
 *   2. None is told to roll back once a decision may have been written, unless the fence says so.
 *   3. `is_finished` is set only if no resource can still hold a branch. */
#ifndef TENON_MACHINE_H
#define TENON_MACHINE_H

#include <tenon.h>

#include "tm/log/store.h"

enum step {
    STEP_CALL,     /* call each branch that `is_called`, set its result; machine_called */
    STEP_WRITE,    /* write the decision for the prepared branches; machine_wrote */
    STEP_FIND_OUT, /* the last commit's reply was lost: fence; machine_found_out */
    STEP_PAUSE,    /* wait before a retry; machine_paused */
    STEP_RECORD,   /* record each branch that has a `heuristic`; machine_recorded */
    STEP_DONE
};

enum phase {
    PHASE_END,
    PHASE_PREPARE,
    PHASE_END_LAST,
    PHASE_COMMIT_LAST,
    PHASE_ROLL_BACK_LAST,
    PHASE_FIND_OUT,
    PHASE_DELIVER,
    PHASE_FORGET
};

enum decision {
    DECISION_OPEN, /* at STEP_DONE: in doubt, and left to recovery */
    DECISION_COMMIT,
    DECISION_ABORT
};

/* What the resource holds. */
enum branch_state {
    BRANCH_ACTIVE,
    BRANCH_ENDED,
    BRANCH_PREPARED,   /* or perhaps so */
    BRANCH_STUCK,      /* still there, and asking again now is pointless */
    BRANCH_REMEMBERED, /* heuristically completed, until xa_forget */
    BRANCH_GONE
};

/* What became of its work. */
enum fate {
    FATE_OPEN, /* it will follow the decision */
    FATE_READ_ONLY,
    FATE_COMMITTED,
    FATE_ROLLED_BACK,
    FATE_MIXED,
    FATE_UNKNOWN
};

struct machine_branch {
    enum branch_state state;
    enum fate fate;
    bool is_called;
    bool was_asked; /* an earlier request, ours or another's, may have finished it */
    int heuristic;  /* the XA_HEUR* code that describes it, or 0 */
    /* In phase two, XAER_NOTA, XAER_RMERR and XA_RB* for a prepared branch must mean that a scan
     * has confirmed it gone. The driver passes XA_RETRY otherwise. */
    int result;
};

struct machine {
    enum step step;
    enum phase phase;
    tenon_xa_call call; /* for STEP_CALL */
    long flags;
    bool wants_commit;
    enum decision decision;
    bool is_written;    /* a decision is in the store, or in the last branch */
    bool writes_early;  /* set by the driver: the write went out beside the prepares */
    bool is_broken;     /* a resource broke the XA protocol */
    bool is_irregular;  /* some commit in phase two did not simply succeed */
    bool is_unrecorded; /* a heuristic outcome could not be recorded */
    bool is_finished;   /* at STEP_DONE: the decision may be dropped */
    int last;           /* the branch that is not prepared, or -1 */
    size_t count;
    struct machine_branch branches[CONFIG_MAX_RESOURCES];
};

/* Each starts the machine for `count` branches. `last` is the branch that carries the decision row,
 * or -1. `is_failed` tells the resources that the work is known to be bad. */
void machine_commit(struct machine *machine, size_t count, int last);
void machine_roll_back(struct machine *machine, size_t count, bool wants_commit, bool is_failed);

/* Starts at phase two, for branches that a scan has found. */
void machine_recover(struct machine *machine, size_t count, enum decision decision);

void machine_called(struct machine *machine);
void machine_wrote(struct machine *machine, enum write_result result);
void machine_found_out(struct machine *machine, enum verdict verdict);
void machine_paused(struct machine *machine, bool has_time);
void machine_recorded(struct machine *machine, bool is_durable);

/* Whether a branch's work has gone against the decision, or may have. */
bool machine_is_damage(const struct machine *machine, const struct machine_branch *branch);

/* At STEP_DONE. */
tenon_outcome machine_outcome(const struct machine *machine);
int machine_tx_result(const struct machine *machine);

#endif
