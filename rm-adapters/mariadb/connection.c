/* A connection's life, and the driver's table. */
#include <stdlib.h>

#include <tenon_mariadb.h>

#include "rm-adapters/mariadb/wire.h"

struct driver_connection *connection_create(const struct driver_options *options)
{
    struct driver_connection *connection = calloc(1, sizeof *connection);
    if (connection == NULL || pthread_mutex_init(&connection->victim_mutex, NULL) != 0) {
        free(connection);
        return NULL;
    }
    connection->options = options;
    connection->victim.socket.descriptor = -1;
    connection->info.server = connection->server;
    connection->info.warnings = connection->warnings;
    return connection;
}

void connection_close(struct driver_connection *connection)
{
    if (connection->initialized) {
        mysql_close(&connection->mysql);
    }
    /* Closed after the connection, the statements send nothing. */
    statements_clear(connection);
    connection->initialized = false;
    connection->connected = false;
    connection->unread = 0;
    connection->branch = (struct branch){.stage = STAGE_NONE};
}

void connection_destroy(struct driver_connection *connection)
{
    connection_close(connection);
    pthread_mutex_destroy(&connection->victim_mutex);
    free(connection);
}

static int connect_to_node(struct driver_connection *connection, size_t node)
{
    int64_t previous = wire_set_deadline(dial_timeout_ms(connection->options));
    int code = dial(connection, node);
    if (code == XA_OK) {
        code = survey(connection);
    }
    if (code == XA_OK) {
        interrupt_aim(connection);
        code = connection->connected ? XA_OK : XAER_RMERR;
    }
    if (code != XA_OK) {
        wire_drop(connection);
    }
    wire_restore_deadline(previous);
    return code;
}

static bool is_reusable(struct driver_connection *connection)
{
    if (connection->connected && wire_has_unread_result(connection)) {
        int64_t previous = wire_set_deadline(dial_timeout_ms(connection->options));
        (void)wire_drain(connection);
        wire_restore_deadline(previous);
    }
    return wire_is_alive(connection);
}

static int connection_connect(struct driver_connection *connection)
{
    if (is_reusable(connection)) {
        const my_bool off = 0;
        (void)mysql_options(&connection->mysql, MYSQL_OPT_RECONNECT, &off);
        return XA_OK;
    }
    /* A node that has just failed is tried last. */
    size_t first = connection->initialized ? connection->node + 1 : 0;
    size_t count = dial_node_count(connection->options);
    int code = XAER_RMERR;
    wire_drop(connection);
    for (size_t i = 0; i < count && code == XAER_RMERR; i++) {
        code = connect_to_node(connection, (first + i) % count);
    }
    if (code == XAER_RMERR && count > 1) {
        driver_fail(code, "none of the %zu hosts can be used; the last: %s", count,
                    driver_last_error());
    }
    return code;
}

static bool borrow_another(const struct driver_options *options,
                           void (*work)(struct driver_connection *, void *), void *context)
{
    struct driver_connection *other = connection_create(options);
    if (other == NULL) {
        driver_fail(XAER_RMERR, "out of memory");
        return false;
    }
    bool connected = connection_connect(other) == XA_OK;
    if (connected) {
        work(other, context);
    }
    connection_destroy(other);
    return connected;
}

bool connection_borrow(struct driver_connection *connection,
                       void (*work)(struct driver_connection *, void *), void *context)
{
    bool streaming = connection->mysql.status == MYSQL_STATUS_USE_RESULT;
    if (!streaming) {
        (void)wire_drain(connection);
    }
    if (!connection->connected) {
        driver_fail(XAER_RMFAIL, "the connection was lost");
        return false;
    }
    if (streaming || wire_status(connection, SERVER_STATUS_IN_TRANS)) {
        return borrow_another(connection->options, work, context);
    }

    bool manual = !wire_status(connection, SERVER_STATUS_AUTOCOMMIT);
    if (manual && wire_run(connection, "SET autocommit = 1") != 0) {
        wire_drop(connection);
        return false;
    }
    work(connection, context);
    if (manual) {
        wire_tidy(connection, "SET autocommit = 0");
    }
    return true;
}

static int connection_socket(struct driver_connection *connection)
{
    return connection->connected ? mysql_get_socket(&connection->mysql) : -1;
}

static const tenon_session_info *connection_describe(struct driver_connection *connection)
{
    return &connection->info;
}

static const char *const option_names[] = {"host",
                                           "port",
                                           "socket",
                                           "user",
                                           "database",
                                           "password-env",
                                           "password-file",
                                           "tls",
                                           "tls-ca",
                                           "tls-cert",
                                           "tls-key",
                                           "plugin-dir",
                                           "server-public-key",
                                           "connect-timeout",
                                           "read-timeout",
                                           NULL};

const struct driver adapter_driver = {
    .option_names = option_names,
    .create = connection_create,
    .destroy = connection_destroy,
    .connect = connection_connect,
    .socket = connection_socket,
    .describe = connection_describe,
    .send = transaction_send,
    .collect = transaction_collect,
    .interrupt = interrupt,
    .savepoint = transaction_savepoint,
    .execute = execute,
    .recover = finish_scan,
};

MYSQL *tenon_mariadb(const char *resource)
{
    struct driver_connection *connection = driver_connection_for(resource);
    return connection != NULL ? &connection->mysql : NULL;
}
