#include <stdlib.h>

#include <tenon_postgresql.h>

#include "rm-adapters/postgresql/connection.h"

static struct driver_connection *create(const struct driver_options *options)
{
    struct driver_connection *connection = calloc(1, sizeof *connection);
    if (connection == NULL || pthread_mutex_init(&connection->target_mutex, NULL) != 0) {
        free(connection);
        return NULL;
    }
    connection->options = options;
    connection->socket.descriptor = -1;
    return connection;
}

static void destroy(struct driver_connection *connection)
{
    PQfinish(connection->handle);
    PQfreeCancel(connection->cancel);
    pthread_mutex_destroy(&connection->target_mutex);
    free(connection);
}

static int socket_of(struct driver_connection *connection)
{
    return PQsocket(connection->handle);
}

static const tenon_session_info *describe(struct driver_connection *connection)
{
    return &connection->facts.info;
}

static const char *const option_names[] = {"conninfo", "password-env", "password-file",
                                           "connect-timeout", NULL};

const struct driver adapter_driver = {
    .option_names = option_names,
    .create = create,
    .destroy = destroy,
    .connect = connection_connect,
    .socket = socket_of,
    .describe = describe,
    .send = calls_send,
    .collect = calls_collect,
    .interrupt = interrupt_session,
    .savepoint = calls_savepoint,
    .execute = execute_statement,
    .recover = calls_recover,
};

PGconn *tenon_postgresql(const char *resource)
{
    struct driver_connection *connection = driver_connection_for(resource);
    if (connection == NULL) {
        return NULL;
    }
    connection->lent = true;
    return connection->handle;
}
