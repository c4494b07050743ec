/*   NONE --start--> ACTIVE --end--> ENDED --prepare--> PREPARED
 *                    ^  |  <--join--
 *             resume |  v suspend          commit and rollback lead back to NONE
 *                  SUSPENDED --end--> ENDED
 *
 * A connection has room for one branch, so suspend, resume and join never reach the driver. */
#include "rm-adapters/common/branch.h"

#include <stdio.h>
#include <string.h>

/* Not an XA code: the call is in order, and the driver has to answer it. */
enum {
    ASK_DRIVER = 1000
};

bool driver_rolled_back(int code)
{
    return code >= XA_RBBASE && code <= XA_RBEND;
}

bool driver_same_xid(const XID *one, const XID *other)
{
    return one->formatID == other->formatID && one->gtrid_length == other->gtrid_length &&
           one->bqual_length == other->bqual_length &&
           memcmp(one->data, other->data, (size_t)(one->gtrid_length + one->bqual_length)) == 0;
}

static void keep(struct kept_result *kept, int code)
{
    kept->code = code;
    (void)snprintf(kept->text, sizeof kept->text, "%s", code == XA_OK ? "" : driver_last_error());
}

static int recall(const struct kept_result *kept)
{
    return kept->code == XA_OK ? XA_OK : driver_fail(kept->code, "%s", kept->text);
}

/* The first cause is the one worth reporting. */
static void doom(tenon_session *session, int code)
{
    if (session->doom.code == XA_OK) {
        keep(&session->doom, driver_rolled_back(code) ? code : XA_RBOTHER);
    }
}

static bool is_doomed(tenon_session *session)
{
    if (atomic_load(&session->interrupted)) {
        doom(session, driver_fail(XA_RBTIMEOUT, "the branch was interrupted"));
    }
    return session->doom.code != XA_OK;
}

static bool is_occupied(const tenon_session *session)
{
    if (session->state == BRANCH_PREPARED) {
        return adapter_driver.describe(session->connection)->pinned_by_prepare != 0;
    }
    return session->state != BRANCH_NONE;
}

static int fail_order(const tenon_session *session)
{
    static const char *const states[] = {[BRANCH_NONE] = "no",
                                         [BRANCH_ACTIVE] = "an active",
                                         [BRANCH_SUSPENDED] = "a suspended",
                                         [BRANCH_ENDED] = "an ended",
                                         [BRANCH_PREPARED] = "a prepared"};
    return driver_fail(XAER_PROTO, "the call is out of order: the session has %s branch",
                       states[session->state]);
}

static int fail_not_ours(void)
{
    return driver_fail(XAER_NOTA, "this session does not work on that branch");
}

int check_flags(long flags, long allowed)
{
    if ((flags & TMASYNC) != 0) {
        return driver_fail(XAER_ASYNC, "TMASYNC is not supported");
    }
    if ((flags & ~allowed) != 0) {
        return driver_fail(XAER_INVAL, "the flags %#lx are not valid for this call", flags);
    }
    return XA_OK;
}

static int check_arguments(tenon_xa_call call, const XID *xid, long flags)
{
    long allowed = TMNOFLAGS;
    if (call == TENON_XA_START) {
        allowed = TMNOWAIT | ((flags & TMJOIN) != 0 ? TMJOIN : TMRESUME);
    } else if (call == TENON_XA_END) {
        allowed = TMSUCCESS | TMFAIL | TMSUSPEND;
    } else if (call == TENON_XA_COMMIT) {
        allowed = TMNOWAIT | TMONEPHASE;
    }
    int code = check_flags(flags, allowed);
    if (code != XA_OK) {
        return code;
    }
    if (call == TENON_XA_END && flags != TMSUCCESS && flags != TMFAIL && flags != TMSUSPEND) {
        return driver_fail(XAER_INVAL, "xa_end takes one of TMSUCCESS, TMFAIL and TMSUSPEND");
    }
    if (xid == NULL || xid->formatID == -1 || xid->gtrid_length < 1 ||
        xid->gtrid_length > MAXGTRIDSIZE || xid->bqual_length < 0 ||
        xid->bqual_length > MAXBQUALSIZE) {
        return driver_fail(XAER_INVAL, "the XID is null, or one of its lengths is out of range");
    }
    return XA_OK;
}

static int admit_return(tenon_session *session, enum branch_state expected)
{
    if (!session->pending.own) {
        return fail_not_ours();
    }
    if (session->state != expected) {
        return fail_order(session);
    }
    if (is_doomed(session)) {
        session->state = BRANCH_ENDED;
        return recall(&session->doom);
    }
    session->state = BRANCH_ACTIVE;
    return XA_OK;
}

static int admit_start(tenon_session *session, const XID *xid, long flags)
{
    if ((flags & (TMJOIN | TMRESUME)) != 0) {
        return admit_return(session, (flags & TMJOIN) != 0 ? BRANCH_ENDED : BRANCH_SUSPENDED);
    }
    if (session->pending.own && session->state != BRANCH_ACTIVE) {
        return driver_fail(XAER_DUPID, "the branch exists already");
    }
    if (session->state == BRANCH_ENDED && is_doomed(session)) {
        /* Its fate is settled, so it need not hold up the next one. */
        adapter_driver.send(session->connection, TENON_XA_ROLLBACK, &session->xid, TMNOFLAGS);
        (void)adapter_driver.collect(session->connection, SWITCH_TIMEOUT_MS);
    } else if (is_occupied(session)) {
        return fail_order(session);
    }
    session->state = BRANCH_NONE;
    session->doom.code = XA_OK;
    session->xid = *xid;
    return session_connect(session) == XA_OK ? ASK_DRIVER : XAER_RMFAIL;
}

static int admit_end(tenon_session *session, long flags)
{
    if (!session->pending.own) {
        return fail_not_ours();
    }
    if (session->state == BRANCH_ACTIVE && flags == TMSUSPEND && !is_doomed(session)) {
        session->state = BRANCH_SUSPENDED;
        return XA_OK;
    }
    bool associated = session->state == BRANCH_ACTIVE ||
                      (session->state == BRANCH_SUSPENDED && flags != TMSUSPEND);
    return associated ? ASK_DRIVER : fail_order(session);
}

/* Whether the call needs the branch's work, which only its own session has. */
static bool is_first_phase(tenon_xa_call call, long flags)
{
    return call == TENON_XA_PREPARE || (flags & TMONEPHASE) != 0;
}

static int admit(tenon_session *session, tenon_xa_call call, const XID *xid, long flags)
{
    if (call == TENON_XA_START) {
        return admit_start(session, xid, flags);
    }
    if (call == TENON_XA_END) {
        return admit_end(session, flags);
    }
    bool in_order = false;
    if (is_first_phase(call, flags)) {
        if (!session->pending.own) {
            return fail_not_ours();
        }
        in_order = session->state == BRANCH_ENDED;
    } else if (!session->pending.own) {
        in_order = !is_occupied(session);
    } else if (call != TENON_XA_FORGET) {
        in_order = session->state == BRANCH_PREPARED ||
                   (call == TENON_XA_ROLLBACK && session->state == BRANCH_ENDED);
    }
    return in_order ? ASK_DRIVER : fail_order(session);
}

void branch_send(tenon_session *session, tenon_xa_call call, const XID *xid, long flags)
{
    struct pending_call *pending = &session->pending;
    if (pending->stage != PENDING_NONE) {
        /* The caller has lost interest in that reply, but it must not pass for this call's. */
        (void)branch_collect(session, SWITCH_TIMEOUT_MS);
    }
    int code = check_arguments(call, xid, flags);
    if (code == XA_OK) {
        pending->own = session->state != BRANCH_NONE && driver_same_xid(xid, &session->xid);
        code = admit(session, call, xid, flags);
    }
    if (code != ASK_DRIVER) {
        pending->stage = PENDING_ANSWERED;
        keep(&pending->answer, code);
        return;
    }

    pending->stage = PENDING_SENT;
    pending->call = call;
    pending->flags = flags;
    if (call == TENON_XA_END && is_doomed(session)) {
        flags = TMFAIL;
    } else if (is_first_phase(call, flags) && is_doomed(session)) {
        pending->stage = PENDING_ABANDONED;
        call = TENON_XA_ROLLBACK;
        flags = TMNOFLAGS;
    }
    adapter_driver.send(session->connection, call, xid, flags & ~TMNOWAIT);
}

static int after_end(tenon_session *session, int code)
{
    session->state = code == XAER_RMFAIL ? BRANCH_NONE : BRANCH_ENDED;
    if (code == XAER_RMFAIL) {
        return code;
    }
    if (session->doom.code != XA_OK) {
        return recall(&session->doom);
    }
    if (code != XA_OK) {
        doom(session, code);
    } else if (session->pending.flags == TMFAIL) {
        doom(session, driver_fail(XA_RBROLLBACK, "the branch was ended with TMFAIL"));
    }
    return code;
}

static void after_prepare(tenon_session *session, int code)
{
    if (code == XA_OK) {
        session->state = BRANCH_PREPARED;
    } else if (code == XA_RDONLY || code == XAER_RMFAIL || code == XAER_NOTA ||
               driver_rolled_back(code)) {
        session->state = BRANCH_NONE;
    } else {
        doom(session, code);
    }
}

/* An interrupt cuts the connection; the application expects its handle to work again afterwards. */
static int revive(tenon_session *session, int code)
{
    struct kept_result result;
    keep(&result, code);
    (void)session_connect(session);
    return recall(&result);
}

int branch_collect(tenon_session *session, long timeout_ms)
{
    struct pending_call *pending = &session->pending;
    if (pending->stage == PENDING_NONE) {
        return driver_fail(XAER_PROTO, "there is no call to collect");
    }
    if (pending->stage == PENDING_ANSWERED) {
        pending->stage = PENDING_NONE;
        return recall(&pending->answer);
    }

    int code = adapter_driver.collect(session->connection, timeout_ms);
    if (pending->stage == PENDING_ABANDONED) {
        session->state = BRANCH_NONE;
        bool damaged = code == XA_HEURMIX || code == XA_HEURHAZ || code == XA_HEURCOM;
        code = damaged && pending->call == TENON_XA_COMMIT ? code : recall(&session->doom);
    } else if (pending->call == TENON_XA_START) {
        session->state = code == XA_OK ? BRANCH_ACTIVE : BRANCH_NONE;
    } else if (pending->call == TENON_XA_END) {
        code = after_end(session, code);
    } else if (pending->call == TENON_XA_PREPARE) {
        after_prepare(session, code);
    } else if (pending->own || code == XAER_RMFAIL) {
        session->state = BRANCH_NONE;
    }
    pending->stage = PENDING_NONE;
    bool was_cut = session->state == BRANCH_NONE && atomic_load(&session->interrupted);
    return was_cut ? revive(session, code) : code;
}

void branch_interrupt(tenon_session *session)
{
    atomic_store(&session->interrupted, true);
    adapter_driver.interrupt(session->connection);
}

int branch_savepoint(tenon_session *session, tenon_savepoint_call call, uint64_t id)
{
    if (session->state != BRANCH_ACTIVE || session->pending.stage != PENDING_NONE) {
        return fail_order(session);
    }
    if (is_doomed(session)) {
        return recall(&session->doom);
    }
    int code = adapter_driver.savepoint(session->connection, call, id);
    if (code == XAER_RMFAIL || driver_rolled_back(code)) {
        doom(session, code == XAER_RMFAIL ? XA_RBCOMMFAIL : code);
    }
    return code;
}

tenon_sql_status branch_execute(tenon_session *session, const tenon_statement *statement,
                                uint64_t *rows)
{
    uint64_t unwanted = 0;
    rows = rows != NULL ? rows : &unwanted;
    *rows = 0;
    bool active = session->state == BRANCH_ACTIVE;
    if (session->pending.stage != PENDING_NONE || (!active && is_occupied(session))) {
        (void)fail_order(session);
        return TENON_SQL_FAILED;
    }
    if (active && is_doomed(session)) {
        return recall(&session->doom) == XA_RBCOMMFAIL ? TENON_SQL_DISCONNECTED : TENON_SQL_FAILED;
    }
    tenon_sql_status status = adapter_driver.execute(session->connection, statement, rows);
    if (active && status == TENON_SQL_DISCONNECTED) {
        doom(session, XA_RBCOMMFAIL);
    }
    return status;
}
