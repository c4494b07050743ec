#include "tests/simulation/server.h"

#include "tests/simulation/decisions.h"
#include "tests/simulation/faults.h"

enum {
    MOST_LISTED = 62,
    WOULD_BLOCK = INT32_MIN
};

struct server servers[SERVER_COUNT];

/* Every server lists a stranger's branch, and one of another installation. */
static const XID strangers = {.formatID = 1, .gtrid_length = 1, .bqual_length = 1, .data = "xy"};
static XID neighbours;

void server_create(int index, const char *name, const struct server_kind *kind)
{
    servers[index] = (struct server){
        .index = index, .name = name, .kind = kind, .database.on_change = decisions_see_row};
    xid_make(&neighbours, &(struct txid){one_in(2) ? PLACE_FILE : PLACE_ROW, 1, 1, 1}, "b");
}

/* Ends the branch's hold on its session and its rows. */
static void finish(struct server *server, struct branch *branch, enum branch_status status)
{
    database_end(&server->database, &branch->transaction, status == COMMITTED);
    branch->status = status;
    if (branch->holder != NULL) {
        branch->holder->branch = NULL;
        branch->holder = NULL;
    }
    if (server->writer == branch) {
        server->writer = NULL;
    }
}

static int start(struct connection *connection, struct branch *branch, bool may_wait)
{
    struct server *server = connection->server;
    if (connection->branch != NULL) {
        violate(ANSWERS_ARE_TRUE, "%s begins on a session of '%s' that still has %s",
                branch->global->name, server->name, connection->branch->global->name);
    }
    /* A request that was given up on can be overtaken by its repetition, and by the whole branch.
     */
    bool is_overtaken = connection->is_broken && branch->status != UNSTARTED;
    if (is_overtaken || (branch->status != UNSTARTED && branch->status != ROLLED_BACK)) {
        return XAER_DUPID;
    }
    if (server->writer != NULL) {
        return may_wait ? WOULD_BLOCK : XAER_RMERR;
    }
    if (branch->has_work) {
        violate(XIDS_ARE_UNIQUE, "%s starts on '%s' again", branch->global->name, server->name);
    }
    server->writer = server->kind->is_embedded ? branch : NULL;
    branch->status = ACTIVE;
    branch->holder = connection;
    connection->branch = branch;
    return XA_OK;
}

static int end(struct branch *branch, long flags)
{
    if (branch->status != ACTIVE) {
        return XAER_PROTO;
    }
    branch->status = ENDED;
    branch->is_doomed |= (flags & TMFAIL) != 0;
    return branch->is_doomed ? XA_RBROLLBACK : XA_OK;
}

/* Prepares it, or commits it in one phase. */
static int conclude(struct connection *connection, struct branch *branch)
{
    struct server *server = connection->server;
    bool commits = connection->request.call == TENON_XA_COMMIT;
    if (branch->status != ENDED ||
        (!commits && server->kind->info.prepare != TENON_PREPARE_SUPPORTED)) {
        return XAER_PROTO;
    }
    if (branch->is_doomed || strikes(FAULT_PREPARE_REFUSED, CRUCIAL)) {
        finish(server, branch, ROLLED_BACK);
        return XA_RBINTEGRITY;
    }
    if (connection->is_broken) {
        tally(commits ? SEEN_LATE_DECISION : SEEN_LATE_PREPARE);
    }
    if (commits) {
        finish(server, branch, COMMITTED);
        history_decide(branch->global);
        return XA_OK;
    }
    if (branch->transaction.locks != NULL) {
        violate(MODEL_IS_COMPLETE, "a branch that has written Tenon's tables is prepared");
    }
    if (!branch->has_work && server->kind->votes_read_only) {
        finish(server, branch, READ_ONLY);
        return XA_RDONLY;
    }
    if (server->kind->info.pinned_by_prepare) {
        branch->status = PREPARED;
    } else {
        finish(server, branch, PREPARED);
    }
    return XA_OK;
}

/* Nobody can tell when it happened, so it happens when somebody looks. */
static void consider_heuristic(struct server *server, struct branch *branch)
{
    static const int outcomes[] = {XA_HEURCOM, XA_HEURRB, XA_HEURMIX, XA_HEURHAZ};
    if (branch->status == PREPARED && !branch->was_finished && strikes(FAULT_HEURISTIC, CRUCIAL)) {
        branch->heuristic = outcomes[draw(4)];
        finish(server, branch, REMEMBERED);
    }
}

static int deliver(struct connection *connection, struct branch *branch)
{
    struct server *server = connection->server;
    bool commits = connection->request.call == TENON_XA_COMMIT;
    consider_heuristic(server, branch);
    if (branch->status == REMEMBERED) {
        return branch->heuristic;
    }
    if (branch->status == ENDED && !commits) {
        finish(server, branch, ROLLED_BACK);
        return XA_OK;
    }
    if (branch->status != PREPARED) {
        return XAER_PROTO;
    }
    history_check_delivery(branch, commits, connection->client);
    if (strikes(FAULT_COMMIT_PUT_OFF, CRUCIAL)) {
        return XA_RETRY;
    }
    /* MariaDB can do this while it is still closing the session that prepared. */
    bool is_mislaid = commits && server->kind->info.pinned_by_prepare && branch->holder == NULL &&
                      strikes(FAULT_COMMIT_MISLAID, 2);
    branch->was_finished = true;
    branch->may_return = is_mislaid || !commits;
    finish(server, branch, is_mislaid ? MISLAID : commits ? COMMITTED : ROLLED_BACK);
    return XA_OK;
}

static int forget(struct branch *branch)
{
    if (branch->status != REMEMBERED) {
        return XAER_PROTO;
    }
    decisions_check_note(branch);
    branch->status = FORGOTTEN;
    return XA_OK;
}

static int call_xa(struct connection *connection, bool may_wait)
{
    const struct request *request = &connection->request;
    struct branch *branch = &request->global->branches[connection->server->index];
    if (request->call == TENON_XA_START) {
        return start(connection, branch, may_wait);
    }
    if (branch->holder != NULL && branch->holder != connection) {
        if (branch->status == PREPARED) {
            tally(SEEN_UNKNOWN_BUT_HELD);
        }
        return XAER_NOTA;
    }
    if (branch->holder == NULL && !branch_is_listed(branch)) {
        return XAER_NOTA;
    }
    switch (request->call) {
    case TENON_XA_END:
        return end(branch, request->flags);
    case TENON_XA_PREPARE:
        return conclude(connection, branch);
    case TENON_XA_FORGET:
        return forget(branch);
    default:
        return (request->flags & TMONEPHASE) != 0 ? conclude(connection, branch)
                                                  : deliver(connection, branch);
    }
}

static void scan(struct server *server, struct reply *reply)
{
    const XID **xids = reply->xids = world_allocate(MOST_LISTED * sizeof(XID *));
    if (server->kind->info.prepare != TENON_PREPARE_SUPPORTED) {
        return;
    }
    xids[reply->code++] = server->index == 1 ? &neighbours : &strangers;
    for (struct global *global = history_globals(); global != NULL; global = global->next) {
        struct branch *branch = &global->branches[server->index];
        if (branch_is_listed(branch) && reply->code < MOST_LISTED) {
            consider_heuristic(server, branch);
            xids[reply->code++] = &branch->xid;
        }
    }
}

static int work(const struct connection *connection)
{
    struct branch *branch = connection->branch;
    if (branch == NULL || branch->status != ACTIVE ||
        branch->global != connection->request.global) {
        violate(ANSWERS_ARE_TRUE, "work of %s reaches '%s' outside its branch",
                connection->request.global->name, connection->server->name);
    }
    branch->has_work = true;
    return branch->is_doomed ? XA_RBROLLBACK : XA_OK;
}

bool server_answer(struct connection *connection, bool may_wait)
{
    struct reply *reply = &connection->reply;
    *reply = (struct reply){.code = XA_OK};
    switch (connection->request.kind) {
    case REQUEST_XA:
        reply->code = call_xa(connection, may_wait);
        break;
    case REQUEST_SCAN:
        scan(connection->server, reply);
        break;
    case REQUEST_SQL:
        return server_run_sql(connection, may_wait);
    case REQUEST_WORK:
        reply->code = work(connection);
        break;
    case REQUEST_PING:
        break;
    }
    return reply->code != WOULD_BLOCK;
}

void server_end_session(struct connection *connection)
{
    struct branch *branch = connection->branch;
    if (branch != NULL) {
        finish(connection->server, branch, branch->status == PREPARED ? PREPARED : ROLLED_BACK);
    }
}

void server_restart(struct server *server)
{
    for (struct global *global = history_globals(); global != NULL; global = global->next) {
        struct branch *branch = &global->branches[server->index];
        if (branch->may_return && (branch->status == MISLAID || !one_in(4))) {
            tally(branch->status == MISLAID ? SEEN_COMMIT_RETURNED : SEEN_ROLLBACK_RETURNED);
            trace("%s is prepared on %s again", global->name, server->name);
            branch->status = PREPARED;
        }
        branch->may_return = false;
    }
}
