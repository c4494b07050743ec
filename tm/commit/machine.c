#include "tm/commit/machine.h"

#include <tx.h>

#include "xa/results.h"

/* Which branches of a state a call goes to. */
enum audience {
    TO_ALL,
    TO_ALL_BUT_LAST,
    TO_LAST
};

static void deliver(struct machine *machine);

/* Asks for a call to the branches whose state is within the range. False if there is none. */
static bool call_branches(struct machine *machine, enum phase phase, tenon_xa_call call, long flags,
                          enum branch_state lowest, enum branch_state highest,
                          enum audience audience)
{
    bool any = false;
    for (size_t i = 0; i < machine->count; i++) {
        struct machine_branch *branch = &machine->branches[i];
        bool is_last = (int)i == machine->last;
        branch->is_called = branch->state >= lowest && branch->state <= highest &&
                            (audience == TO_ALL || is_last == (audience == TO_LAST));
        any |= branch->is_called;
    }
    machine->step = STEP_CALL;
    machine->phase = phase;
    machine->call = call;
    machine->flags = flags;
    return any;
}

static bool end_branches(struct machine *machine, enum phase phase, long flags,
                         enum audience audience)
{
    return call_branches(machine, phase, TENON_XA_END, flags, BRANCH_ACTIVE, BRANCH_ACTIVE,
                         audience);
}

static bool any_in_state(const struct machine *machine, enum branch_state state)
{
    for (size_t i = 0; i < machine->count; i++) {
        if (machine->branches[i].state == state) {
            return true;
        }
    }
    return false;
}

static void finish(struct machine *machine)
{
    machine->step = STEP_DONE;
    machine->is_finished = !machine->is_unrecorded;
    for (size_t i = 0; i < machine->count; i++) {
        machine->is_finished &= machine->branches[i].state == BRANCH_GONE;
    }
}

static void record_or_finish(struct machine *machine)
{
    for (size_t i = 0; i < machine->count; i++) {
        if (machine->branches[i].heuristic != 0) {
            machine->step = STEP_RECORD;
            return;
        }
    }
    finish(machine);
}

static void abort_all(struct machine *machine, long end_flags)
{
    machine->decision = DECISION_ABORT;
    if (!end_branches(machine, PHASE_END, end_flags, TO_ALL)) {
        deliver(machine);
    }
}

static void deliver(struct machine *machine)
{
    tenon_xa_call call = machine->decision == DECISION_COMMIT ? TENON_XA_COMMIT : TENON_XA_ROLLBACK;
    if (!call_branches(machine, PHASE_DELIVER, call, TMNOFLAGS, BRANCH_ENDED, BRANCH_PREPARED,
                       TO_ALL)) {
        record_or_finish(machine);
    }
}

/* Every branch but the last has voted, and the decision, if one is needed, has been written. */
static void decide(struct machine *machine)
{
    if (!end_branches(machine, PHASE_END_LAST, TMSUCCESS, TO_LAST)) {
        machine->decision = DECISION_COMMIT;
        deliver(machine);
    }
}

static void count_votes(struct machine *machine)
{
    if (machine->writes_early || any_in_state(machine, BRANCH_PREPARED)) {
        machine->step = STEP_WRITE;
    } else {
        decide(machine);
    }
}

static void reset(struct machine *machine, size_t count, enum branch_state state)
{
    machine->wants_commit = true;
    machine->decision = DECISION_OPEN;
    machine->is_written = false;
    machine->writes_early = false;
    machine->is_broken = false;
    machine->is_irregular = false;
    machine->is_unrecorded = false;
    machine->is_finished = false;
    machine->last = -1;
    machine->count = count;
    for (size_t i = 0; i < count; i++) {
        machine->branches[i] =
            (struct machine_branch){.state = state, .was_asked = state == BRANCH_PREPARED};
    }
}

void machine_commit(struct machine *machine, size_t count, int last)
{
    reset(machine, count, BRANCH_ACTIVE);
    machine->last = count == 1 ? 0 : last;
    if (!end_branches(machine, PHASE_END, TMSUCCESS, TO_ALL_BUT_LAST)) {
        decide(machine);
    }
}

void machine_roll_back(struct machine *machine, size_t count, bool wants_commit, bool is_failed)
{
    reset(machine, count, BRANCH_ACTIVE);
    machine->wants_commit = wants_commit;
    abort_all(machine, is_failed ? TMFAIL : TMSUCCESS);
}

void machine_recover(struct machine *machine, size_t count, enum decision decision)
{
    reset(machine, count, BRANCH_PREPARED);
    machine->wants_commit = decision == DECISION_COMMIT;
    machine->decision = decision;
    deliver(machine);
}

static void settle(struct machine_branch *branch, enum fate fate)
{
    branch->state = BRANCH_GONE;
    branch->fate = fate;
}

static enum fate fate_of_heuristic(int result)
{
    switch (result) {
    case XA_HEURCOM:
        return FATE_COMMITTED;
    case XA_HEURRB:
        return FATE_ROLLED_BACK;
    case XA_HEURMIX:
        return FATE_MIXED;
    default:
        return FATE_UNKNOWN;
    }
}

static void settle_heuristically(struct machine_branch *branch)
{
    branch->state = BRANCH_REMEMBERED;
    branch->fate = fate_of_heuristic(branch->result);
    branch->heuristic = branch->result;
}

/* The results with which a resource says that the branch's work is lost. */
static bool says_lost(int result)
{
    return xa_is_rollback(result) || result == XAER_RMERR || result == XAER_NOTA;
}

/* The four functions below take one branch's result. The first two say whether commit is still
 * possible. */

static bool take_end(struct machine *machine, struct machine_branch *branch)
{
    branch->state = BRANCH_ENDED;
    machine->is_broken |=
        branch->result != XA_OK && branch->result != XAER_RMFAIL && !says_lost(branch->result);
    return branch->result == XA_OK;
}

static bool take_vote(struct machine *machine, struct machine_branch *branch)
{
    int result = branch->result;
    if (result == XA_RDONLY) {
        settle(branch, FATE_READ_ONLY);
    } else if (xa_is_rollback(result) || result == XAER_NOTA) {
        settle(branch, FATE_ROLLED_BACK);
    } else {
        branch->state = BRANCH_PREPARED;
        machine->is_broken |= result != XA_OK && result != XAER_RMERR && result != XAER_PROTO &&
                              result != XAER_RMFAIL;
    }
    return result == XA_OK || result == XA_RDONLY;
}

static void take_commit(struct machine *machine, struct machine_branch *branch)
{
    int result = branch->result;
    if (result == XA_OK || (result == XAER_NOTA && branch->was_asked)) {
        settle(branch, FATE_COMMITTED);
    } else if (xa_is_heuristic(result)) {
        settle_heuristically(branch);
    } else if (result == XAER_NOTA || (result == XAER_RMERR && branch->was_asked)) {
        /* Somebody else has finished it, and we cannot tell how. */
        settle(branch, FATE_UNKNOWN);
        branch->heuristic = XA_HEURHAZ;
    } else if (says_lost(result)) {
        settle(branch, FATE_ROLLED_BACK);
        branch->heuristic = XA_HEURRB;
    } else if (result != XA_RETRY && result != XAER_RMFAIL) {
        branch->state = BRANCH_STUCK;
        machine->is_broken = true;
    }
    branch->was_asked |= result != XA_RETRY; /* which says that nothing has changed */
    machine->is_irregular |= result != XA_OK;
}

/* One try is enough: a branch that stays behind has no decision, so recovery rolls it back. */
static void take_rollback(struct machine *machine, struct machine_branch *branch)
{
    int result = branch->result;
    if (xa_is_heuristic(result)) {
        settle_heuristically(branch);
    } else if (result == XA_OK || says_lost(result) ||
               (result == XAER_RMFAIL && branch->state == BRANCH_ENDED)) {
        /* A one-phase commit is known to have failed only if the branch was still there. */
        bool may_have_committed = branch->fate == FATE_UNKNOWN && result != XA_OK;
        settle(branch, may_have_committed ? FATE_UNKNOWN : FATE_ROLLED_BACK);
    } else {
        branch->state = BRANCH_STUCK;
        machine->is_broken |= result != XAER_RMFAIL && result != XA_RETRY;
    }
}

/* The fence runs on the last branch's session. While that branch is open there, the fence would see
 * the decision row that it has not committed. */
static void find_out(struct machine *machine)
{
    if (machine->branches[machine->last].state == BRANCH_STUCK) {
        finish(machine);
    } else {
        machine->phase = PHASE_FIND_OUT;
        machine->step = STEP_FIND_OUT;
    }
}

static void take_last_commit(struct machine *machine, struct machine_branch *branch)
{
    int result = branch->result;
    if (result == XA_OK) {
        settle(branch, FATE_COMMITTED);
    } else if (xa_is_heuristic(result)) {
        settle_heuristically(branch);
    } else if (xa_is_rollback(result) || (says_lost(result) && !machine->is_written)) {
        settle(branch, FATE_ROLLED_BACK);
    } else if (result == XAER_RMFAIL || says_lost(result)) {
        settle(branch, FATE_UNKNOWN);
    } else {
        /* The branch may still be there; rolling it back will tell. */
        branch->fate = FATE_UNKNOWN;
        machine->is_broken |= result != XA_RETRY;
    }

    if (machine->is_written && branch->fate != FATE_COMMITTED && branch->fate != FATE_ROLLED_BACK) {
        if (!call_branches(machine, PHASE_ROLL_BACK_LAST, TENON_XA_ROLLBACK, TMNOFLAGS,
                           BRANCH_ENDED, BRANCH_ENDED, TO_LAST)) {
            find_out(machine);
        }
        return;
    }
    machine->decision = branch->fate == FATE_COMMITTED ? DECISION_COMMIT : DECISION_ABORT;
    deliver(machine);
}

/* Returns whether commit is still possible. */
static bool take_results(struct machine *machine)
{
    bool can_commit = machine->decision != DECISION_ABORT;
    for (size_t i = 0; i < machine->count; i++) {
        struct machine_branch *branch = &machine->branches[i];
        if (!branch->is_called) {
            continue;
        }
        if (machine->call == TENON_XA_END) {
            can_commit &= take_end(machine, branch);
        } else if (machine->call == TENON_XA_PREPARE) {
            can_commit &= take_vote(machine, branch);
        } else if (machine->call == TENON_XA_COMMIT) {
            take_commit(machine, branch);
        } else if (machine->call == TENON_XA_ROLLBACK) {
            take_rollback(machine, branch);
        } else if (branch->result == XA_OK || branch->result == XAER_NOTA) {
            branch->state = BRANCH_GONE; /* forgotten */
        }
    }
    return can_commit;
}

void machine_called(struct machine *machine)
{
    if (machine->phase == PHASE_COMMIT_LAST) {
        take_last_commit(machine, &machine->branches[machine->last]);
        return;
    }
    bool can_commit = take_results(machine);
    if (machine->phase == PHASE_FORGET) {
        finish(machine);
    } else if (machine->phase == PHASE_ROLL_BACK_LAST) {
        find_out(machine);
    } else if (machine->phase == PHASE_DELIVER && any_in_state(machine, BRANCH_PREPARED)) {
        machine->step = STEP_PAUSE;
    } else if (machine->phase == PHASE_DELIVER) {
        record_or_finish(machine);
    } else if (!can_commit) {
        abort_all(machine, TMFAIL);
    } else if (machine->phase == PHASE_END) {
        (void)call_branches(machine, PHASE_PREPARE, TENON_XA_PREPARE, TMNOFLAGS, BRANCH_ENDED,
                            BRANCH_ENDED, TO_ALL_BUT_LAST);
    } else if (machine->phase == PHASE_PREPARE) {
        count_votes(machine);
    } else {
        (void)call_branches(machine, PHASE_COMMIT_LAST, TENON_XA_COMMIT, TMONEPHASE, BRANCH_ENDED,
                            BRANCH_ENDED, TO_LAST);
    }
}

void machine_wrote(struct machine *machine, enum write_result result)
{
    machine->is_written = result != WRITE_REFUSED;
    if (result == WRITE_DONE) {
        decide(machine);
    } else if (result == WRITE_REFUSED) {
        abort_all(machine, TMFAIL);
    } else {
        finish(machine);
    }
}

void machine_found_out(struct machine *machine, enum verdict verdict)
{
    if (verdict != VERDICT_COMMIT && verdict != VERDICT_ABORT) {
        machine->step = STEP_PAUSE;
        return;
    }
    struct machine_branch *last = &machine->branches[machine->last];
    machine->decision = verdict == VERDICT_COMMIT ? DECISION_COMMIT : DECISION_ABORT;
    if (last->heuristic == 0) {
        last->fate = verdict == VERDICT_COMMIT ? FATE_COMMITTED : FATE_ROLLED_BACK;
    }
    deliver(machine);
}

void machine_paused(struct machine *machine, bool has_time)
{
    if (!has_time) {
        record_or_finish(machine);
    } else if (machine->phase == PHASE_FIND_OUT) {
        machine->step = STEP_FIND_OUT;
    } else {
        deliver(machine);
    }
}

void machine_recorded(struct machine *machine, bool is_durable)
{
    /* Until we have a record, the resource's own is the only one. */
    machine->is_unrecorded = !is_durable;
    if (!is_durable || !call_branches(machine, PHASE_FORGET, TENON_XA_FORGET, TMNOFLAGS,
                                      BRANCH_REMEMBERED, BRANCH_REMEMBERED, TO_ALL)) {
        finish(machine);
    }
}

bool machine_is_damage(const struct machine *machine, const struct machine_branch *branch)
{
    enum fate wanted = machine->decision == DECISION_COMMIT ? FATE_COMMITTED : FATE_ROLLED_BACK;
    return branch->fate != wanted && branch->fate != FATE_OPEN && branch->fate != FATE_READ_ONLY;
}

tenon_outcome machine_outcome(const struct machine *machine)
{
    bool any[FATE_UNKNOWN + 1] = {false};
    for (size_t i = 0; i < machine->count; i++) {
        any[machine->branches[i].fate] = true;
    }
    bool is_pending = any[FATE_OPEN] && machine->decision == DECISION_COMMIT;
    bool commits = any[FATE_COMMITTED] || is_pending;
    bool rolls_back =
        any[FATE_ROLLED_BACK] || (any[FATE_OPEN] && machine->decision == DECISION_ABORT);

    if (any[FATE_MIXED] || (commits && rolls_back)) {
        return TENON_OUTCOME_MIXED;
    }
    if (any[FATE_UNKNOWN] || machine->decision == DECISION_OPEN) {
        return TENON_OUTCOME_IN_DOUBT;
    }
    if (is_pending) {
        return TENON_OUTCOME_PENDING;
    }
    return commits || (!rolls_back && machine->decision == DECISION_COMMIT)
               ? TENON_OUTCOME_COMMITTED
               : TENON_OUTCOME_ROLLED_BACK;
}

int machine_tx_result(const struct machine *machine)
{
    if (machine->is_broken) {
        return TX_FAIL;
    }
    switch (machine_outcome(machine)) {
    case TENON_OUTCOME_COMMITTED:
        return machine->wants_commit ? TX_OK : TX_COMMITTED;
    case TENON_OUTCOME_ROLLED_BACK:
        return machine->wants_commit ? TX_ROLLBACK : TX_OK;
    case TENON_OUTCOME_MIXED:
        return TX_MIXED;
    default:
        return TX_HAZARD;
    }
}
