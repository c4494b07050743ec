#include "tests/simulation/adapter.h"

#include <string.h>
#include <tenon.h>
#include <utlist.h>

#include "tests/simulation/faults.h"
#include "tests/simulation/network.h"

enum {
    LONGEST_STATEMENT = 1024
};

struct tenon_session {
    int rmid;
    struct server *server;
    struct connection *connection; /* NULL until it has connected */
    int known_failure;             /* of the call that was to be sent, or 0 */
    struct tenon_session *next;
};

static _Thread_local tenon_session *sessions;

static int64_t usual_timeout(void)
{
    return scenario.config.reply_timeout_ms * MILLISECOND;
}

static const char *last_error(void)
{
    return "simulated failure";
}

static tenon_session *find_session(int rmid)
{
    tenon_session *session;
    LL_SEARCH_SCALAR(sessions, session, rmid, rmid);
    return session;
}

static const tenon_session_info *describe(tenon_session *session)
{
    return &session->server->kind->info;
}

static const struct reply *ask(const tenon_session *session, const struct request *request,
                               int64_t timeout)
{
    offer_turn();
    network_send(session->connection, request);
    return network_receive(session->connection, timeout);
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the standard's signature */
static int open_session(char *info, int rmid, long flags)
{
    (void)flags;
    tenon_session *session = find_session(rmid);
    if (session == NULL) {
        session = world_allocate(sizeof *session);
        session->rmid = rmid;
        session->server = &servers[info[1] == '\0' ? info[0] - 'a' : EMBEDDED_STATE];
        LL_PREPEND(sessions, session);
    }
    if (session->connection == NULL || session->connection->is_broken) {
        struct connection *connection = network_connect(session->server);
        if (connection == NULL) {
            return XAER_RMERR;
        }
        session->connection = connection;
    }
    return XA_OK;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): likewise */
static int close_session(char *info, int rmid, long flags)
{
    (void)info;
    (void)flags;
    offer_turn();
    tenon_session *session = find_session(rmid);
    network_hang_up(session->connection);
    LL_DELETE(sessions, session);
    return XA_OK;
}

static void send_call(tenon_session *session, tenon_xa_call call, const XID *xid, long flags)
{
    struct global *global = history_of_branch(xid, session->server->index, call == TENON_XA_START);
    offer_turn();
    session->known_failure =
        session->connection->is_broken && (flags & TMONEPHASE) != 0 ? XA_RBCOMMFAIL : 0;
    network_send(
        session->connection,
        &(struct request){.kind = REQUEST_XA, .call = call, .flags = flags, .global = global});
}

static int collect(tenon_session *session, long timeout_ms)
{
    if (session->known_failure != 0) {
        return session->known_failure;
    }
    const struct reply *reply = network_receive(session->connection, timeout_ms * MILLISECOND);
    if (reply == NULL) {
        return XAER_RMFAIL;
    }
    const struct request *request = &session->connection->request;
    history_hear(&request->global->branches[session->server->index], reply->code);
    return reply->code;
}

static int call_switch(tenon_xa_call call, const XID *xid, int rmid, long flags)
{
    tenon_session *session = find_session(rmid);
    send_call(session, call, xid, flags);
    return collect(session, scenario.config.reply_timeout_ms);
}

static int start_branch(XID *xid, int rmid, long flags)
{
    return call_switch(TENON_XA_START, xid, rmid, flags);
}

static int end_branch(XID *xid, int rmid, long flags)
{
    return call_switch(TENON_XA_END, xid, rmid, flags);
}

static int prepare_branch(XID *xid, int rmid, long flags)
{
    return call_switch(TENON_XA_PREPARE, xid, rmid, flags);
}

static int commit_branch(XID *xid, int rmid, long flags)
{
    return call_switch(TENON_XA_COMMIT, xid, rmid, flags);
}

static int roll_back_branch(XID *xid, int rmid, long flags)
{
    return call_switch(TENON_XA_ROLLBACK, xid, rmid, flags);
}

static int forget_branch(XID *xid, int rmid, long flags)
{
    return call_switch(TENON_XA_FORGET, xid, rmid, flags);
}

static int list_branches(XID *xids, long room, int rmid, long flags)
{
    const struct reply *reply =
        ask(find_session(rmid), &(struct request){.kind = REQUEST_SCAN}, usual_timeout());
    if (reply == NULL) {
        return XAER_RMFAIL;
    }
    if (reply->code >= room || (flags & TMSTARTRSCAN) == 0) {
        violate(MODEL_IS_COMPLETE, "a scan takes more than one call");
    }
    for (int i = 0; i < reply->code; i++) {
        xids[i] = *reply->xids[i];
    }
    return reply->code;
}

static void interrupt(tenon_session *session)
{
    tally(SEEN_INTERRUPT);
    network_hang_up(session->connection);
    pass_time(100, LIKELY);
}

/* The closed children here write nothing themselves, so a savepoint has nothing to undo. */
static int savepoint(tenon_session *session, tenon_savepoint_call call, uint64_t id)
{
    (void)call;
    (void)id;
    return ask(session, &(struct request){.kind = REQUEST_PING}, usual_timeout()) != NULL
               ? XA_OK
               : XAER_RMFAIL;
}

/* With copies of the parameters, because the request may outlive its process. */
static struct request request_for(const tenon_statement *statement)
{
    const char **parameters = world_allocate(statement->parameter_count * sizeof *parameters);
    char text[LONGEST_STATEMENT];
    char *end = text;
    for (size_t i = 0; i <= statement->parameter_count; i++) {
        if (strlen(statement->text[i]) + 2 > (size_t)(text + sizeof text - end)) {
            violate(MODEL_IS_COMPLETE, "a statement is too long: %s", statement->text[0]);
        }
        end = stpcpy(stpcpy(end, i > 0 ? "?" : ""), statement->text[i]);
    }
    for (size_t i = 0; i < statement->parameter_count; i++) {
        const tenon_value *value = &statement->parameters[i];
        parameters[i] = value->data != NULL ? world_copy(value->data, value->length) : NULL;
    }
    return (struct request){.kind = REQUEST_SQL,
                            .query = query_parse(text),
                            .parameters = parameters,
                            .lock_wait = statement->lock_wait_ms * MILLISECOND};
}

static void pass_rows(const struct db_result *result, const tenon_statement *statement)
{
    static const char *const names[MOST_COLUMNS] = {NULL};
    tenon_value values[MOST_COLUMNS];
    for (size_t row = 0; result->width > 0 && row < result->count; row++) {
        for (size_t i = 0; i < result->width; i++) {
            const char *text = result->rows[row][i];
            values[i] = (tenon_value){.data = text, .length = text != NULL ? strlen(text) : 0};
        }
        statement->on_row(statement->context, result->width, names, values);
    }
}

static tenon_sql_status execute(tenon_session *session, const tenon_statement *statement,
                                uint64_t *rows)
{
    struct request request = request_for(statement);
    const struct reply *reply =
        ask(session, &request,
            statement->timeout_ms > 0 ? statement->timeout_ms * MILLISECOND : FOR_EVER);
    if (reply == NULL) {
        return TENON_SQL_DISCONNECTED;
    }
    struct db_result result = reply->sql;
    if (rows != NULL) {
        *rows = result.status == TENON_SQL_OK ? result.count : 0;
    }
    if (statement->on_row != NULL) {
        pass_rows(&result, statement);
    }
    return result.status;
}

bool adapter_work(int resource)
{
    const struct server *server = &servers[resource];
    tenon_session *session;
    if (server->kind->is_plain) {
        session = tenon_enlist(server->name) == TENON_OK ? find_session(resource) : NULL;
    } else {
        session = tenon_adapter_session(&simulated_adapter, server->name);
    }
    if (session == NULL) {
        return false;
    }
    struct request request = {.kind = REQUEST_WORK, .global = history_current()};
    const struct reply *reply = ask(session, &request, usual_timeout());
    return reply != NULL && reply->code == XA_OK;
}

const struct xa_switch_t simulated_switch = {.name = "simulated",
                                             .xa_open_entry = open_session,
                                             .xa_close_entry = close_session,
                                             .xa_start_entry = start_branch,
                                             .xa_end_entry = end_branch,
                                             .xa_rollback_entry = roll_back_branch,
                                             .xa_prepare_entry = prepare_branch,
                                             .xa_commit_entry = commit_branch,
                                             .xa_recover_entry = list_branches,
                                             .xa_forget_entry = forget_branch};

const tenon_adapter simulated_adapter = {.version = TENON_ADAPTER_VERSION,
                                         .last_error = last_error,
                                         .session = find_session,
                                         .describe = describe,
                                         .send = send_call,
                                         .collect = collect,
                                         .interrupt = interrupt,
                                         .savepoint = savepoint,
                                         .execute = execute};
