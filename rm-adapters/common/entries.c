/* What an adapter library exports: its XA switch and its extension table. The build names them. */
#include <stdlib.h>
#include <string.h>

#include "rm-adapters/common/branch.h"

static int fail_closed(void)
{
    return driver_fail(XAER_PROTO, "this thread has not opened the resource");
}

static int open_entry(char *open_string, int rmid, long flags)
{
    int code = check_flags(flags, TMNOFLAGS);
    if (code != XA_OK) {
        return code;
    }
    if (open_string == NULL) {
        return driver_fail(XAER_INVAL, "the open string is missing");
    }
    tenon_session *session = session_find(rmid);
    if (session == NULL) {
        return session_open(rmid, open_string);
    }
    /* On a new connection, the rest of a branch's work would escape into autocommit. */
    bool between_branches = session->state == BRANCH_NONE || session->state == BRANCH_PREPARED;
    bool idle = between_branches && session->pending.stage == PENDING_NONE;
    return idle ? session_connect(session) : XA_OK;
}

static int close_entry(char *close_string, int rmid, long flags)
{
    (void)close_string;
    int code = check_flags(flags, TMNOFLAGS);
    tenon_session *session = session_find(rmid);
    if (code != XA_OK || session == NULL) {
        return code;
    }
    if (session->state == BRANCH_ACTIVE) {
        return driver_fail(XAER_PROTO, "the session has an active branch; end it first");
    }
    session_close(session);
    return XA_OK;
}

static int call_and_wait(tenon_xa_call call, const XID *xid, int rmid, long flags)
{
    tenon_session *session = session_find(rmid);
    if (session == NULL) {
        return fail_closed();
    }
    branch_send(session, call, xid, flags);
    return branch_collect(session, SWITCH_TIMEOUT_MS);
}

static int start_entry(XID *xid, int rmid, long flags)
{
    return call_and_wait(TENON_XA_START, xid, rmid, flags);
}

static int end_entry(XID *xid, int rmid, long flags)
{
    return call_and_wait(TENON_XA_END, xid, rmid, flags);
}

static int rollback_entry(XID *xid, int rmid, long flags)
{
    return call_and_wait(TENON_XA_ROLLBACK, xid, rmid, flags);
}

static int prepare_entry(XID *xid, int rmid, long flags)
{
    return call_and_wait(TENON_XA_PREPARE, xid, rmid, flags);
}

static int commit_entry(XID *xid, int rmid, long flags)
{
    return call_and_wait(TENON_XA_COMMIT, xid, rmid, flags);
}

static int forget_entry(XID *xid, int rmid, long flags)
{
    return call_and_wait(TENON_XA_FORGET, xid, rmid, flags);
}

static void end_scan(struct scan *scan)
{
    free(scan->xids);
    *scan = (struct scan){.open = false};
}

static int start_scan(tenon_session *session)
{
    end_scan(&session->scan);
    struct scan scan = {.open = true};
    int code =
        adapter_driver.recover(session->connection, SWITCH_TIMEOUT_MS, &scan.xids, &scan.count);
    if (code == XA_OK) {
        session->scan = scan;
    }
    /* A positive result would be read as a count. */
    return code > XA_OK ? XAER_RMERR : code;
}

static int recover_entry(XID *xids, long count, int rmid, long flags)
{
    tenon_session *session = session_find(rmid);
    if (session == NULL) {
        return fail_closed();
    }
    if (session->pending.stage != PENDING_NONE) {
        return driver_fail(XAER_PROTO, "a call on this session has yet to be collected");
    }
    if ((flags & ~(TMSTARTRSCAN | TMENDRSCAN)) != 0 || count < 0 || (xids == NULL && count > 0)) {
        return driver_fail(XAER_INVAL, "the flags or the array of xa_recover are not valid");
    }
    struct scan *scan = &session->scan;
    if ((flags & TMSTARTRSCAN) != 0) {
        int code = start_scan(session);
        if (code != XA_OK) {
            return code;
        }
    } else if (!scan->open) {
        return driver_fail(XAER_INVAL, "no scan is open; begin with TMSTARTRSCAN");
    }

    int given = 0;
    while (given < count && scan->position < scan->count) {
        xids[given++] = scan->xids[scan->position++];
    }
    if ((flags & TMENDRSCAN) != 0) {
        end_scan(scan);
    }
    return given;
}

static int complete_entry(int *handle, int *result, int rmid, long flags)
{
    (void)handle;
    (void)result;
    (void)rmid;
    (void)flags;
    return driver_fail(XAER_PROTO, "there is no asynchronous call to complete");
}

static const tenon_session_info *describe(tenon_session *session)
{
    return adapter_driver.describe(session->connection);
}

struct xa_switch_t ADAPTER_SWITCH = {
    .name = ADAPTER_NAME,
    .flags = TMNOMIGRATE,
    .version = 0,
    .xa_open_entry = open_entry,
    .xa_close_entry = close_entry,
    .xa_start_entry = start_entry,
    .xa_end_entry = end_entry,
    .xa_rollback_entry = rollback_entry,
    .xa_prepare_entry = prepare_entry,
    .xa_commit_entry = commit_entry,
    .xa_recover_entry = recover_entry,
    .xa_forget_entry = forget_entry,
    .xa_complete_entry = complete_entry,
};

const tenon_adapter ADAPTER_TABLE = {
    .version = TENON_ADAPTER_VERSION,
    .last_error = driver_last_error,
    .session = session_find,
    .describe = describe,
    .send = branch_send,
    .collect = branch_collect,
    .interrupt = branch_interrupt,
    .savepoint = branch_savepoint,
    .execute = branch_execute,
};
