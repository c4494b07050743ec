/* Ending a session from another thread. Shutting the socket stops the application, and an idle
 * backend sees it at once. A busy one does not look, so it is told through a second connection. */
#include <poll.h>
#include <stdio.h>

#include "rm-adapters/postgresql/connection.h"

enum {
    SIDE_TIMEOUT_MS = 2000
};

void interrupt_aim(struct driver_connection *connection)
{
    /* Behind a pooler, the backend that answered may be serving someone else by then. */
    bool direct = PQbackendPID(connection->handle) == connection->facts.pid;
    pthread_mutex_lock(&connection->target_mutex);
    connection->socket = socket_identify(PQsocket(connection->handle));
    PQfreeCancel(connection->cancel);
    connection->cancel = PQgetCancel(connection->handle);
    (void)snprintf(connection->terminate, sizeof connection->terminate, "%s",
                   direct ? connection->facts.terminate : "");
    pthread_mutex_unlock(&connection->target_mutex);
}

static bool finish_connecting(PGconn *side, int64_t deadline)
{
    PostgresPollingStatusType step = PGRES_POLLING_WRITING;
    while (step != PGRES_POLLING_OK) {
        if (step == PGRES_POLLING_FAILED || PQstatus(side) == CONNECTION_BAD ||
            !reply_wait(side, step == PGRES_POLLING_READING ? POLLIN : POLLOUT, deadline)) {
            return false;
        }
        step = PQconnectPoll(side);
    }
    return true;
}

static bool terminate_backend(const struct driver_connection *connection, int64_t deadline)
{
    struct driver_connection side = {.handle = NULL};
    struct reply reply = {.result = NULL};
    bool done = connection_dial(connection->options, &side.handle) == XA_OK &&
                finish_connecting(side.handle, deadline) && connection->terminate[0] != '\0' &&
                reply_ask(&side, connection->terminate, deadline, &reply) == XA_OK &&
                reply.sqlstate == NULL;
    PQclear(reply.result);
    PQfinish(side.handle);
    return done;
}

void interrupt_session(struct driver_connection *connection)
{
    char last_error[DRIVER_ERROR_SIZE];
    (void)snprintf(last_error, sizeof last_error, "%s", driver_last_error());
    int64_t deadline = deadline_after(SIDE_TIMEOUT_MS);

    pthread_mutex_lock(&connection->target_mutex);
    socket_shut_down(&connection->socket);
    /* A cancel needs no free connection slot. It cannot be given a deadline, so it is sent only to
     * a server that has just answered. */
    if (!terminate_backend(connection, deadline) && monotonic_ms() < deadline &&
        connection->cancel != NULL) {
        char ignored[REASON_SIZE];
        (void)PQcancel(connection->cancel, ignored, sizeof ignored);
    }
    pthread_mutex_unlock(&connection->target_mutex);
    (void)driver_fail(XA_OK, "%s", last_error);
}
