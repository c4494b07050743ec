/* The switches and the extension table, and each thread's trace of calls. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/support/scripted_rm_model.h"

enum {
    MOST_SESSIONS = 16,
    TRACE_SIZE = 1024
};

struct tenon_session {
    char rm; /* 0 if the slot is free */
    int rmid;
    long cursor;
    enum rm_call sent_call;
    XID sent_xid;
    long sent_flags;
};

static _Thread_local tenon_session sessions[MOST_SESSIONS];
static _Thread_local char trace[TRACE_SIZE];
static _Thread_local size_t trace_length;

const char *rm_trace(void)
{
    trace[trace_length] = '\0';
    trace_length = 0;
    return trace[0] == ' ' ? trace + 1 : trace;
}

static void add_to_trace(char rm, const char *half, enum rm_call call, long flags)
{
    static const char *const names[] = {"start", "end", "prepare", "commit", "rollback", "forget"};
    const char *flag = flags == TMFAIL ? "(fail)" : flags == TMONEPHASE ? "(one-phase)" : "";
    if (trace_length < TRACE_SIZE - 64) {
        trace_length +=
            (size_t)sprintf(trace + trace_length, " %c.%s%s%s", rm, half, names[call], flag);
    }
}

static tenon_session *session_of(int rmid)
{
    for (size_t i = 0; i < MOST_SESSIONS; i++) {
        if (sessions[i].rm != 0 && sessions[i].rmid == rmid) {
            return &sessions[i];
        }
    }
    return NULL;
}

static int open_entry(char *info, int rmid, long flags)
{
    if (info[0] < 'a' || info[0] >= 'a' + RM_COUNT) {
        return XAER_INVAL;
    }
    int result = rm_perform(info[0], RM_OPEN, NULL, flags);
    tenon_session *session = session_of(rmid);
    for (size_t i = 0; i < MOST_SESSIONS && session == NULL; i++) {
        session = sessions[i].rm == 0 ? &sessions[i] : NULL;
    }
    if (session == NULL) {
        return XAER_RMERR;
    }
    if (result == XA_OK) {
        *session = (tenon_session){.rm = info[0], .rmid = rmid};
    }
    return result;
}

static int close_entry(char *info, int rmid, long flags)
{
    tenon_session *session = session_of(rmid);
    (void)info;
    if (session == NULL) {
        return XA_OK;
    }
    int result = rm_perform(session->rm, RM_CLOSE, NULL, flags);
    session->rm = 0;
    return result;
}

static int act(const tenon_session *session, enum rm_call call, const XID *xid, long flags)
{
    if (session == NULL) {
        return XAER_PROTO;
    }
    add_to_trace(session->rm, "", call, flags);
    return rm_perform(session->rm, call, xid, flags);
}

static int start_entry(XID *xid, int rmid, long flags)
{
    return act(session_of(rmid), RM_START, xid, flags);
}

static int end_entry(XID *xid, int rmid, long flags)
{
    return act(session_of(rmid), RM_END, xid, flags);
}

static int rollback_entry(XID *xid, int rmid, long flags)
{
    return act(session_of(rmid), RM_ROLLBACK, xid, flags);
}

static int prepare_entry(XID *xid, int rmid, long flags)
{
    return act(session_of(rmid), RM_PREPARE, xid, flags);
}

static int commit_entry(XID *xid, int rmid, long flags)
{
    return act(session_of(rmid), RM_COMMIT, xid, flags);
}

static int forget_entry(XID *xid, int rmid, long flags)
{
    return act(session_of(rmid), RM_FORGET, xid, flags);
}

static int recover_entry(XID *xids, long count, int rmid, long flags)
{
    tenon_session *session = session_of(rmid);
    int result = session != NULL ? rm_perform(session->rm, RM_RECOVER, NULL, flags) : XAER_PROTO;
    if (result != XA_OK) {
        return result;
    }
    if ((flags & TMSTARTRSCAN) != 0) {
        session->cursor = 0;
    }
    int listed = rm_list(session->rm, xids, count, session->cursor);
    session->cursor += listed;
    return listed;
}

/* xa_complete is null, as in some vendors' switches. */
const struct xa_switch_t scripted_switch = {"scripted",   TMNOMIGRATE,    0,
                                            open_entry,   close_entry,    start_entry,
                                            end_entry,    rollback_entry, prepare_entry,
                                            commit_entry, recover_entry,  forget_entry,
                                            NULL};

const struct xa_switch_t scripted_registering_switch = {
    "registering", TMREGISTER,     0,
    open_entry,    close_entry,    NULL,
    end_entry,     rollback_entry, prepare_entry,
    commit_entry,  recover_entry,  forget_entry,
    NULL};

int rm_register(char rm, XID *xid)
{
    for (size_t i = 0; i < MOST_SESSIONS; i++) {
        if (sessions[i].rm == rm) {
            int result = ax_reg(sessions[i].rmid, xid, TMNOFLAGS);
            if (result == TM_OK && xid->formatID != -1) {
                rm_adopt(rm, xid);
            }
            return result;
        }
    }
    abort();
}

tenon_session_info scripted_session_info = {.server = "scripted"};

static const char *last_error(void)
{
    return "as scripted";
}

static const tenon_session_info *describe(tenon_session *session)
{
    (void)session;
    return &scripted_session_info;
}

static void send_call(tenon_session *session, tenon_xa_call call, const XID *xid, long flags)
{
    session->sent_call = (enum rm_call)call;
    session->sent_xid = *xid;
    session->sent_flags = flags;
    add_to_trace(session->rm, "send-", session->sent_call, TMNOFLAGS);
}

static int collect(tenon_session *session, long timeout_ms)
{
    (void)timeout_ms;
    return act(session, session->sent_call, &session->sent_xid, session->sent_flags);
}

static void interrupt(tenon_session *session)
{
    (void)rm_perform(session->rm, RM_INTERRUPT, NULL, TMNOFLAGS);
}

tenon_adapter scripted_adapter = {.version = TENON_ADAPTER_VERSION,
                                  .last_error = last_error,
                                  .session = session_of,
                                  .describe = describe,
                                  .send = send_call,
                                  .collect = collect,
                                  .interrupt = interrupt};

tenon_adapter *rm_adapter(void)
{
    return &scripted_adapter;
}
