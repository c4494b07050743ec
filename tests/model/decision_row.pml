/* The decision-row protocol of tm/log/row_store.c, row_visit.c, lease.c and tm/recovery.
 * scripts/model-check runs it.
 *
 * Each coordinator makes one transaction, with a deciding branch and BRANCHES prepared ones. Each
 * d_step, or atomic block if it has a choice to make, is one statement on a server. A process can
 * freeze between any two, and wake at any time. Until `calm` is set:
 *
 *   - coordinators and recoverers crash, and requests and replies are lost;
 *   - a prepare or the deciding commit arrives after its sender has given up or died;
 *   - leases and session locks mislead, so a live coordinator is fenced and evicted;
 *   - with FORGETFUL_SERVERS, a server brings back a branch that it rolled back, or acknowledges a
 *     commit from another session than the preparing one and lists the branch again later.
 *
 * Safety is the assertions: no branch ends against the decision, and no answer is false. Completion
 * is the process Calm.
 *
 * It assumes that a row is durable once a write can see it, and that a branch whose commit was lost
 * comes back and is recovered while its retired row is kept, which is for 30 days.
 *
 * Each BREAK_ macro takes away one safeguard, and Spin then has to find an error. */

#ifndef COORDINATORS
#define COORDINATORS 2
#endif
#ifndef BRANCHES
#define BRANCHES 1
#endif
#if BRANCHES > 2 || COORDINATORS > 2
#error "the conditions name only the first and the last branch and coordinator"
#endif
#define RECOVERERS 2
#define LAST (BRANCHES - 1)

mtype:Row = { NO_ROW, COMMIT_ROW, RETIRED_ROW, REFUSED_ROW };

/* The deciding branch. While INSERTED it holds the row's key, and a lock on its coordinator's row. */
mtype:Session = { WORKING, UNLOCKED, INSERTED, CLOSED };

/* A HIDDEN branch's commit was acknowledged and lost. Once RETURNED, it is listed as prepared. */
mtype:Branch = { PREPARING, FAILED, PREPARED, COMMITTED, ROLLED_BACK, HIDDEN, RETURNED };

mtype:Stage = { IDLE, VOTE, AWAIT_COMMIT, SCAN, ADOPT, REFUSE, CHECK_ENROLMENT, TO_COMMIT, TO_ABORT,
                DELETE, RETIRE };

typedef Transaction {
    mtype:Row row = NO_ROW; /* in tenon_decision, as committed */
    mtype:Session session = WORKING;
    mtype:Branch branch[BRANCHES] = PREPARING;
    bool is_enrolled = true; /* its coordinator has a row in tenon_coordinator */
    bool is_commit_sent;
    bool is_decided; /* the deciding branch's work has committed */
    bool is_let_go   /* its coordinator has died, or does no more for it */
};

Transaction all[COORDINATORS];
bool calm;

/* These are about the transaction `t` of the process that uses them. */
#define tx all[t]
#define has_decision (tx.row == COMMIT_ROW || tx.row == RETIRED_ROW)
#define has_voted_yes(b) (tx.branch[b] != PREPARING && tx.branch[b] != FAILED)
#define is_in_limbo(b) (tx.branch[b] == HIDDEN || tx.branch[b] == RETURNED)

#define is_listed(c, b) (all[c].branch[b] == PREPARED || all[c].branch[b] == RETURNED)
#define seems_orphaned(c) (all[c].is_let_go || !calm)

inline roll_back_branch(b)
{
    if
    :: is_listed(t, b) -> assert(!tx.is_decided); tx.branch[b] = ROLLED_BACK
    :: else /* "unknown XID", though a prepare may be on its way */
    fi
}

inline commit_branch(b, is_other_session)
{
    assert(tx.is_decided);
    if
    :: is_listed(t, b) -> tx.branch[b] = COMMITTED
#ifdef FORGETFUL_SERVERS
    :: is_listed(t, b) && is_other_session && !calm -> tx.branch[b] = HIDDEN
#endif
    :: else
    fi
}

/* row_fence. Its insert waits for another of the same key to end. One that fails changes nothing, so
 * it is one step with the query that follows it. */
inline fence(if_refused)
{
    if
#ifdef BREAK_FENCE
    :: d_step { stage == ADOPT -> stage = (has_decision -> TO_COMMIT : if_refused) }
#else
    :: d_step { stage == ADOPT -> stage = (has_decision -> TO_COMMIT : REFUSE) }
#endif
    :: d_step { stage == REFUSE && tx.session != INSERTED ->
        if
        :: has_decision -> stage = ADOPT
        :: else -> tx.row = REFUSED_ROW; stage = if_refused
        fi }
    fi
}

inline retire()
{
    tx.row = (tx.row == COMMIT_ROW -> RETIRED_ROW : tx.row)
}

/* A session that will never get its commit can only delay others, so it is closed at once. */
inline let_go()
{
    tx.session = (tx.is_commit_sent -> tx.session : CLOSED);
    tx.is_let_go = true;
    stage = IDLE;
    next = 0;
    is_irregular = false
}

/* The application will be told TX_ROLLBACK, so the work must not have committed, nor be able to. */
inline give_up()
{
    assert(!tx.is_decided && !(tx.is_commit_sent && (tx.session == INSERTED ||
                                                     tx.is_enrolled && tx.row == NO_ROW)));
    tx.session = (tx.is_commit_sent -> tx.session : CLOSED);
    stage = TO_ABORT
}

proctype Coordinator(byte t)
{
    mtype:Stage stage = VOTE;
    byte next; /* the branch that phase two has got to */
    bool is_irregular;
end:
    do
    /* The commit needs every vote. It need not wait for the insert's reply: see Servers. */
    :: d_step { stage == VOTE && has_voted_yes(0) && has_voted_yes(LAST) ->
        tx.is_commit_sent = true;
        stage = AWAIT_COMMIT }
    :: d_step { stage == VOTE && (tx.branch[0] == FAILED || tx.branch[LAST] == FAILED || !calm) ->
        give_up() }

    :: d_step { stage == AWAIT_COMMIT && tx.session == CLOSED ->
        if
        :: tx.is_decided -> stage = TO_COMMIT
        :: else -> give_up()
        fi }

    /* No reply, so it has to find out. */
    :: d_step { stage == AWAIT_COMMIT && !calm -> stage = ADOPT }
    :: fence(CHECK_ENROLMENT)
    :: d_step { stage == CHECK_ENROLMENT ->
        if
#ifndef BREAK_ENROLMENT_CHECK
        :: !tx.is_enrolled -> let_go() /* in doubt */
#endif
        :: else -> give_up()
        fi }

    :: d_step { stage == TO_ABORT ->
        roll_back_branch(next);
        if
        :: next < LAST -> next++
        :: else -> let_go()
        fi }

    :: atomic { stage == TO_COMMIT ->
        is_irregular = is_irregular || !is_listed(t, next);
        commit_branch(next, is_irregular);
        if
        :: next < LAST -> next++
        :: else -> next = 0; stage = (is_irregular -> RETIRE : DELETE); is_irregular = false
        fi }
    /* A request or its reply is lost, and it tries again on a new connection. */
    :: atomic { stage == TO_COMMIT && !calm ->
        if
        :: commit_branch(next, is_irregular)
        :: skip
        fi;
        is_irregular = true }
#ifdef BREAK_DECISION_KEPT_FOR_PHASE_TWO
    :: d_step { stage == TO_COMMIT && has_decision -> tx.row = NO_ROW }
#endif

    /* In a batch, so at any later time, and whatever has become of the row. */
    :: d_step { stage == DELETE -> tx.row = NO_ROW; let_go() }
    :: d_step { stage == RETIRE -> retire(); let_go() }

    /* It crashes, or runs out of patience. */
    :: d_step { stage != IDLE && !calm -> let_go() }
    od
}

inline end_pass()
{
    stage = IDLE;
    t = 0;
    next = 0;
    seen = 0;
    saw_decision = false
}

#ifdef BREAK_SCAN_FOR_UNDECIDED
#define is_unfinished(c) (all[c].row == COMMIT_ROW)
#else
#define is_unfinished(c) (all[c].row == COMMIT_ROW || is_listed(c, 0) || is_listed(c, LAST))
#endif
#define needs_pass(c) (seems_orphaned(c) && is_unfinished(c))

/* A real pass takes each step for all transactions at once. No step for one touches another's rows or
 * branches, so here a pass is for one. Its second look only spares healthy work, and is left out. */
proctype Recoverer()
{
    mtype:Stage stage = IDLE;
    byte t, next;
    byte seen; /* a bit for each branch that the scan listed */
    bool saw_decision;
end:
    do
    :: atomic { stage == IDLE && (needs_pass(0) || needs_pass(COORDINATORS - 1)) ->
        if
        :: needs_pass(0) -> t = 0
        :: needs_pass(COORDINATORS - 1) -> t = COORDINATORS - 1
        fi;
        saw_decision = tx.row == COMMIT_ROW;
        stage = SCAN }

    /* One server after another. */
    :: atomic { stage == SCAN ->
        if
        :: seen = seen | is_listed(t, next) << next
#ifdef BREAK_DECISION_KEPT_FOR_ABSENT_SERVER
        :: !calm
#endif
        fi;
        if
        :: next < LAST -> next++
        :: next == LAST && seen != 0 -> next = 0; stage = ADOPT
        :: next == LAST && seen == 0 && saw_decision -> next = 0; stage = RETIRE
        :: else -> end_pass()
        fi }

    :: fence(TO_ABORT)
    /* On SQLite, a process that knew how its own transaction ended only reads the row. */
    :: d_step { stage == ADOPT && tx.is_let_go && tx.session == CLOSED ->
        stage = (has_decision -> TO_COMMIT : TO_ABORT) }

    :: atomic { stage == TO_COMMIT || stage == TO_ABORT ->
        if
        :: (seen & 1 << next) && stage == TO_COMMIT -> commit_branch(next, true)
        :: (seen & 1 << next) && stage == TO_ABORT -> roll_back_branch(next)
        :: else
        fi;
        seen = seen & ~(1 << next);
        if
        :: next < LAST -> next++
        :: next == LAST && stage == TO_COMMIT && saw_decision -> next = 0; stage = RETIRE
        :: else -> end_pass()
        fi }

#ifdef BREAK_DECISION_KEPT_AFTER_RECOVERY
    :: d_step { stage == RETIRE -> tx.row = NO_ROW; end_pass() }
#elif defined BREAK_RETIREMENT
    :: d_step { stage == RETIRE -> end_pass() }
#else
    :: d_step { stage == RETIRE -> retire(); end_pass() }
#endif

    /* It crashes, loses a reply, or has waited too long for a lock. */
    :: d_step { stage != IDLE && !calm -> end_pass() }
    od
}

inline run_branch(b)
{
    if
    :: d_step { tx.branch[b] == PREPARING -> tx.branch[b] = PREPARED }
    :: d_step { tx.branch[b] == PREPARING -> tx.branch[b] = FAILED }
#ifdef FORGETFUL_SERVERS
    :: d_step { tx.branch[b] == HIDDEN -> tx.branch[b] = RETURNED }
    :: d_step { tx.branch[b] == ROLLED_BACK && !calm -> tx.branch[b] = PREPARED }
#endif
    fi
}

inline close_session()
{
    tx.session = CLOSED;
    tx.is_commit_sent = false
}

/* The insert may run at any time from the start of the prepares, and a commit may be sent before it
 * has. That commit runs only if the insert has made its row. */
proctype Servers(byte t)
{
end:
    do
    :: run_branch(0)
#if BRANCHES > 1
    :: run_branch(1)
#endif

#ifdef BREAK_ENROLMENT_LOCK
    :: d_step { tx.session == WORKING && tx.is_enrolled -> tx.session = UNLOCKED }
    :: d_step { tx.session == UNLOCKED && tx.row == NO_ROW -> tx.session = INSERTED }
#else
    :: d_step { tx.session == WORKING && tx.is_enrolled && tx.row == NO_ROW ->
        tx.session = INSERTED }
#endif
    :: d_step { tx.is_commit_sent && tx.session == INSERTED ->
        assert(tx.branch[0] == PREPARED && tx.branch[LAST] == PREPARED);
        tx.row = COMMIT_ROW;
        tx.is_decided = true;
        close_session() }
    :: d_step { tx.is_commit_sent && tx.session != INSERTED && (!tx.is_enrolled || tx.row != NO_ROW) ->
#ifdef BREAK_COMMIT_NEEDS_ROW
        tx.is_decided = true;
#endif
        close_session() }
    /* The connection is cut, or the server crashes. Any earlier, the coordinator gives up. */
    :: d_step { tx.is_commit_sent && !calm -> close_session() }

    /* row_visit_leave, by any process. Its query and its delete are one step, because a coordinator's
     * row never comes back. Deleting that row also stands for the last tx_close. */
    :: d_step { tx.is_enrolled && seems_orphaned(t) && tx.session != INSERTED ->
        tx.is_enrolled = false }
#ifdef BREAK_REFUSAL_KEPT
    :: d_step { tx.row == REFUSED_ROW -> tx.row = NO_ROW }
#else
    :: d_step { tx.row == REFUSED_ROW && !tx.is_enrolled -> tx.row = NO_ROW }
#endif
    :: d_step { tx.row == RETIRED_ROW && !tx.is_enrolled && !is_in_limbo(0) && !is_in_limbo(LAST) ->
        tx.row = NO_ROW }
    od
}

#define has_ended(c, b) (all[c].is_decided -> all[c].branch[b] == COMMITTED : \
                         all[c].branch[b] == ROLLED_BACK || all[c].branch[b] == FAILED)
#define is_complete(c) (all[c].is_let_go && has_ended(c, 0) && has_ended(c, LAST) && \
                        all[c].row == NO_ROW && !all[c].is_enrolled)

/* Faults stop at any moment. From then on nothing may go on for ever, which would be an acceptance
 * cycle; and when nothing can move, every branch has ended as was decided and every row is gone.
 * That needs no fairness: a process that waits is blocked, and a pass starts only if there is work. */
proctype Calm()
{
    calm = true;
accept:
    atomic { timeout -> assert(is_complete(0) && is_complete(COORDINATORS - 1)) }
}

init
{
    byte i;
    atomic {
        for (i : 0 .. COORDINATORS - 1) {
            run Coordinator(i);
            run Servers(i)
        }
        for (i : 1 .. RECOVERERS) {
            run Recoverer()
        }
        run Calm()
    }
}
