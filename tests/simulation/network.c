#include "tests/simulation/network.h"

#include <stdio.h>
#include <string.h>
#include <utlist.h>

#include "tests/simulation/faults.h"
#include "xa/results.h"

#define USUAL_LOCK_WAIT (1500 * MILLISECOND)

static int connections_made;

void network_reset(void)
{
    connections_made = 0;
}

static int64_t latency(const struct server *server)
{
    return server->kind->is_embedded ? between(5, 50) : roughly(30, 1000);
}

static bool is_decisive(const struct request *request)
{
    return request->kind == REQUEST_XA && request->call >= TENON_XA_PREPARE;
}

static int odds_for(const struct request *request)
{
    bool is_in_transaction = request->kind == REQUEST_XA || request->kind == REQUEST_WORK;
    bool writes = request->kind == REQUEST_SQL && request->query->kind >= QUERY_CREATE;
    return is_decisive(request) ? CRUCIAL : is_in_transaction || writes ? 3 * LIKELY : ROUTINE;
}

static void describe_statement(const struct request *request, FILE *stream)
{
    const char *const *parameter = request->parameters;
    for (const char *at = request->query->text; *at != '\0'; at++) {
        if (*at != '?') {
            (void)fputc(*at, stream);
        } else if (*parameter == NULL) {
            (void)fputs("NULL", stream);
            parameter++;
        } else {
            const char *value = history_abbreviate(*parameter++);
            (void)fprintf(stream, "'%.20s%s'", value, strlen(value) > 20 ? "..." : "");
        }
    }
}

static void trace_request(const struct connection *connection)
{
    static const char *const calls[] = {"start", "end", "prepare", "commit", "rollback", "forget"};
    static const char *const statuses[] = {"ok",       "duplicate", "constraint",   "busy",
                                           "deadlock", "no table",  "disconnected", "failed"};
    const struct request *request = &connection->request;
    const struct reply *reply = &connection->reply;
    char text[512] = "";
    FILE *stream = fmemopen(text, sizeof text - 1, "w");
    if (stream == NULL) {
        return;
    }
    if (request->kind == REQUEST_XA) {
        (void)fprintf(stream, "xa_%s %s%s -> %s", calls[request->call], request->global->name,
                      (request->flags & TMONEPHASE) != 0 ? " in one phase" : "",
                      xa_result_name(reply->code));
    } else if (request->kind == REQUEST_SQL) {
        describe_statement(request, stream);
        (void)fprintf(stream, " -> %s, %zu rows", statuses[reply->sql.status], reply->sql.count);
    } else if (request->kind == REQUEST_SCAN) {
        (void)fprintf(stream, "xa_recover -> %d listed", reply->code);
    } else if (request->kind == REQUEST_WORK) {
        (void)fprintf(stream, "work for %s", request->global->name);
    } else {
        (void)fputs("savepoint", stream);
    }
    (void)fclose(stream);
    trace("%s #%d of %s: %s", connection->server->name, connection->number,
          connection->client->name, text);
}

static void retry_blocked(const struct server *server)
{
    for (struct connection *other = server->connections; other != NULL; other = other->next) {
        if (other->stage == STAGE_BLOCKED) {
            timer_set(&other->timer, between(1, 50));
        }
    }
}

static void close_at_server(struct connection *connection)
{
    if (connection->branch != NULL) {
        trace("%s #%d of %s: the session ends, and lets go of %s", connection->server->name,
              connection->number, connection->client->name, connection->branch->global->name);
    }
    timer_cancel(&connection->timer);
    server_end_session(connection);
    DL_DELETE(connection->server->connections, connection);
    retry_blocked(connection->server);
}

static void break_off(struct connection *connection)
{
    connection->is_broken = true;
    threads_wake(connection->client, connection, latency(connection->server));
}

static bool is_under_way(const struct connection *connection)
{
    return connection->stage == STAGE_ON_ITS_WAY || connection->stage == STAGE_BLOCKED;
}

static void notice_later(struct connection *connection, bool is_orderly)
{
    bool is_prompt = is_orderly || !one_in(3);
    timer_set(&connection->timer, is_prompt ? latency(connection->server) : outage());
}

static void cut(struct connection *connection, bool is_orderly)
{
    if (connection->is_broken) {
        return;
    }
    break_off(connection);
    if (connection->server->kind->is_embedded) {
        close_at_server(connection);
    } else if (!is_under_way(connection)) {
        notice_later(connection, is_orderly);
    }
}

void network_hang_up(struct connection *connection)
{
    cut(connection, true);
}

void network_hang_up_all(const struct sim_process *process)
{
    for (struct server *server = servers; server < servers + SERVER_COUNT; server++) {
        struct connection *connection;
        struct connection *next;
        DL_FOREACH_SAFE (server->connections, connection, next) {
            if (connection->client == process) {
                cut(connection, false);
            }
        }
    }
}

void network_crash_server(struct server *server)
{
    trace("%s goes down", server->name);
    while (server->connections != NULL) {
        break_off(server->connections);
        close_at_server(server->connections);
    }
    server_restart(server);
    server->down_until = sim_now() + outage();
}

static bool crashes(struct server *server, int odds)
{
    if (server->kind->is_embedded || !strikes(FAULT_SERVER_CRASH, 2 * odds)) {
        return false;
    }
    network_crash_server(server);
    return true;
}

/* Returns false if the request has to wait for a lock. */
static bool carry_out(struct connection *connection)
{
    bool was_blocked = connection->stage == STAGE_BLOCKED;
    if (!was_blocked) {
        int64_t wait = connection->request.lock_wait;
        connection->lock_deadline = sim_now() + (wait > 0 ? wait : USUAL_LOCK_WAIT);
    }
    bool may_wait = sim_now() < connection->lock_deadline;
    if (!server_answer(connection, may_wait)) {
        connection->stage = STAGE_BLOCKED;
        timer_set(&connection->timer, connection->lock_deadline - sim_now());
        return false;
    }
    if (!may_wait) {
        tally(SEEN_LOCK_WAIT_EXPIRED);
    }
    if (is_tracing()) {
        trace_request(connection);
    }
    connection->stage = STAGE_IDLE;
    if (is_decisive(&connection->request)) {
        retry_blocked(connection->server);
    }
    return true;
}

static void arrive(void *context)
{
    struct connection *connection = context;
    int odds = odds_for(&connection->request);
    if (!is_under_way(connection)) {
        close_at_server(connection);
    } else if (crashes(connection->server, odds) || !carry_out(connection) ||
               crashes(connection->server, odds)) {
        return;
    } else if (connection->is_broken) {
        notice_later(connection, false);
    } else if (strikes(FAULT_REPLY_LOST, odds)) {
        cut(connection, false);
    } else {
        connection->stage = STAGE_ANSWERED;
        threads_wake(connection->client, connection, latency(connection->server));
    }
}

struct connection *network_connect(struct server *server)
{
    pass_time(latency(server), ROUTINE);
    if (sim_now() < server->down_until) {
        trace("%s refuses to connect", server->name);
        return NULL;
    }
    struct connection *connection = world_allocate(sizeof *connection);
    *connection = (struct connection){.server = server,
                                      .client = this_process(),
                                      .number = ++connections_made,
                                      .timer = {.ring = arrive, .context = connection}};
    DL_APPEND(server->connections, connection);
    return connection;
}

void network_send(struct connection *connection, const struct request *request)
{
    int odds = odds_for(request);
    if (connection->stage != STAGE_IDLE && !connection->is_broken) {
        violate(ANSWERS_ARE_TRUE, "a session of '%s' gets a request before its last reply is read",
                connection->server->name);
    }
    if (!connection->is_broken && strikes(FAULT_REQUEST_LOST, odds)) {
        cut(connection, false);
    }
    if (connection->is_broken) {
        return;
    }
    bool is_delayed =
        !connection->server->kind->is_embedded && strikes(FAULT_REQUEST_DELAYED, odds);
    connection->request = *request;
    connection->stage = STAGE_ON_ITS_WAY;
    timer_set(&connection->timer, is_delayed ? outage() : latency(connection->server));
}

const struct reply *network_receive(struct connection *connection, int64_t timeout)
{
    if (is_under_way(connection) && !connection->is_broken) {
        (void)thread_await(connection, timeout);
    }
    if (connection->stage == STAGE_ANSWERED) {
        connection->stage = STAGE_IDLE;
        return &connection->reply;
    }
    trace("no reply from %s #%d", connection->server->name, connection->number);
    cut(connection, false);
    return NULL;
}

bool network_has_strays(void)
{
    for (const struct server *server = servers; server < servers + SERVER_COUNT; server++) {
        for (const struct connection *at = server->connections; at != NULL; at = at->next) {
            if (at->is_broken) {
                return true;
            }
        }
    }
    return false;
}
