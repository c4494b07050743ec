#include "rm-adapters/mariadb/wire.h"

#include <errmsg.h>
#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

#include "rm-adapters/common/deadline.h"

static _Thread_local int64_t deadline = NO_DEADLINE;

int64_t wire_set_deadline(long timeout_ms)
{
    int64_t previous = deadline;
    deadline = deadline_after(timeout_ms);
    return previous;
}

void wire_restore_deadline(int64_t previous)
{
    deadline = previous;
}

bool wire_deadline_passed(void)
{
    return deadline_left_ms(deadline) == 0;
}

/* The client library takes a timeout in seconds. It passes it on to wire_wait in milliseconds, but
 * over TLS some versions forget to convert it. Seconds that are never a multiple of 1000 tell the
 * two apart. */
unsigned wire_timeout_option(long timeout_ms)
{
    long seconds = timeout_ms / 1000 + (timeout_ms % 1000 != 0);
    seconds = seconds < INT_MAX / 1000 ? seconds : INT_MAX / 1000;
    return (unsigned)(seconds > 0 && seconds % 1000 == 0 ? seconds + 1 : seconds);
}

int wire_wait(my_socket socket, my_bool is_read, int timeout)
{
    int64_t limit = deadline_after(timeout % 1000 == 0 ? timeout : timeout * 1000L);
    limit = deadline < limit ? deadline : limit;
    struct pollfd watch = {.fd = socket, .events = is_read ? POLLIN : POLLOUT};
    int ready = 0;
    do {
        ready = poll(&watch, 1, limit == NO_DEADLINE ? -1 : deadline_left_ms(limit));
    } while (ready < 0 && errno == EINTR);
    if (ready == 0) {
        errno = ETIMEDOUT;
    }
    return ready;
}

void wire_drop(struct driver_connection *connection)
{
    const my_bool off = 0;
    connection->connected = false;
    connection->unread = 0;
    if (connection->initialized) {
        (void)mysql_options(&connection->mysql, MYSQL_OPT_RECONNECT, &off);
        (void)shutdown(mysql_get_socket(&connection->mysql), SHUT_RDWR);
    }
}

bool wire_is_alive(struct driver_connection *connection)
{
    if (!connection->connected || mysql_thread_id(&connection->mysql) != connection->id) {
        return false;
    }
    /* A server speaks unasked only to say goodbye. */
    struct pollfd watch = {.fd = mysql_get_socket(&connection->mysql), .events = POLLIN};
    return watch.fd >= 0 && poll(&watch, 1, 0) <= 0;
}

bool wire_status(const struct driver_connection *connection, unsigned flag)
{
    return (connection->mysql.server_status & flag) != 0;
}

bool wire_has_unread_result(const struct driver_connection *connection)
{
    return connection->mysql.status != MYSQL_STATUS_READY ||
           wire_status(connection, SERVER_MORE_RESULTS_EXIST);
}

unsigned wire_fail_with(struct driver_connection *connection, unsigned error, const char *text)
{
    error = error != 0 ? error : CR_UNKNOWN_ERROR;
    bool lost = mysql_xa_connection_lost(error);
    if (lost && wire_deadline_passed()) {
        text = "the server did not reply in time";
    }
    driver_fail(XAER_RMERR, "%s (error %u)", text, error);
    if (lost) {
        wire_drop(connection);
    }
    return error;
}

unsigned wire_fail(struct driver_connection *connection)
{
    return wire_fail_with(connection, mysql_errno(&connection->mysql),
                          mysql_error(&connection->mysql));
}

static unsigned fail_dropped(struct driver_connection *connection)
{
    return wire_fail_with(connection, CR_SERVER_GONE_ERROR, "the connection was lost");
}

/* Stores the rows in the application's statement, where it can still fetch them. */
static unsigned store_statement_result(struct driver_connection *connection)
{
    for (LIST *item = connection->mysql.stmts; item != NULL; item = item->next) {
        MYSQL_STMT *handle = item->data;
        if (handle->state == MYSQL_STMT_WAITING_USE_OR_STORE && !handle->cursor_exists) {
            return mysql_stmt_store_result(handle) != 0 ? statements_fail(connection, handle) : 0;
        }
    }
    return 0;
}

static unsigned discard_text_result(struct driver_connection *connection)
{
    MYSQL_RES *result = mysql_use_result(&connection->mysql);
    if (result == NULL) {
        return 0;
    }
    connection->mysql.net.last_errno = 0;
    while (mysql_fetch_row(result) != NULL) {
        /* Fetching, unlike freeing, notices an error among the rows. */
    }
    unsigned error = mysql_errno(&connection->mysql) != 0 ? wire_fail(connection) : 0;
    mysql_free_result(result);
    return error;
}

unsigned wire_drain(struct driver_connection *connection)
{
    MYSQL *mysql = &connection->mysql;
    unsigned error = connection->connected ? 0 : fail_dropped(connection);
    while (error == 0 && wire_has_unread_result(connection)) {
        if (mysql->status == MYSQL_STATUS_READY) {
            error = mysql_next_result(mysql) > 0 ? wire_fail(connection) : 0;
            continue;
        }
        if (mysql->status == MYSQL_STATUS_GET_RESULT) {
            error = discard_text_result(connection);
        } else if (mysql->status == MYSQL_STATUS_STMT_RESULT) {
            error = store_statement_result(connection);
        }
        if (error == 0 && mysql->status != MYSQL_STATUS_READY) {
            error = wire_fail_with(connection, CR_COMMANDS_OUT_OF_SYNC,
                                   "the application left a result half read, so the connection was "
                                   "closed; read or free every result");
        }
    }
    return error;
}

bool wire_send(struct driver_connection *connection, const char *sql)
{
    if (!connection->connected) {
        return false;
    }
    if (mysql_send_query(&connection->mysql, sql, strlen(sql)) != 0) {
        wire_drop(connection);
        return false;
    }
    connection->unread++;
    return true;
}

unsigned wire_receive(struct driver_connection *connection)
{
    if (connection->unread == 0) {
        return fail_dropped(connection);
    }
    connection->unread--;
    return mysql_read_query_result(&connection->mysql) != 0 ? wire_fail(connection) : 0;
}

unsigned wire_receive_all(struct driver_connection *connection)
{
    unsigned error = wire_receive(connection);
    while (error == 0 && connection->unread > 0) {
        error = wire_receive(connection);
    }
    if (connection->unread > 0) {
        char cause[DRIVER_ERROR_SIZE];
        (void)snprintf(cause, sizeof cause, "%s", driver_last_error());
        while (connection->unread > 0) {
            (void)wire_receive(connection);
        }
        driver_fail(XAER_RMERR, "%s", cause);
    }
    return error;
}

unsigned wire_run(struct driver_connection *connection, const char *sql)
{
    if (!connection->connected) {
        return fail_dropped(connection);
    }
    return mysql_query(&connection->mysql, sql) != 0 ? wire_fail(connection) : 0;
}

void wire_tidy(struct driver_connection *connection, const char *sql)
{
    if (connection->connected && mysql_query(&connection->mysql, sql) != 0) {
        wire_drop(connection);
    }
}

unsigned wire_select(struct driver_connection *connection, const char *sql, unsigned columns,
                     MYSQL_RES **result)
{
    *result = NULL;
    unsigned error = wire_run(connection, sql);
    if (error != 0) {
        return error;
    }
    if (mysql_field_count(&connection->mysql) < columns) {
        return wire_fail_with(connection, CR_MALFORMED_PACKET, "the reply has too few columns");
    }
    *result = mysql_store_result(&connection->mysql);
    return *result == NULL ? wire_fail(connection) : 0;
}

unsigned wire_select_value(struct driver_connection *connection, const char *sql,
                           char value[VALUE_SIZE])
{
    MYSQL_RES *result = NULL;
    unsigned error = wire_select(connection, sql, 1, &result);
    MYSQL_ROW row = error == 0 ? mysql_fetch_row(result) : NULL;
    (void)snprintf(value, VALUE_SIZE, "%s", row != NULL && row[0] != NULL ? row[0] : "");
    mysql_free_result(result);
    return error;
}

static unsigned ask(struct driver_connection *connection, const char *sql, mysql_value_reader *read,
                    void *context)
{
    unsigned error = wire_run(connection, sql);
    if (error != 0 || mysql_field_count(&connection->mysql) == 0) {
        return error;
    }
    MYSQL_RES *result = mysql_store_result(&connection->mysql);
    if (result == NULL) {
        return wire_fail(connection);
    }
    unsigned last = mysql_num_fields(result) - 1;
    for (MYSQL_ROW row = NULL; read != NULL && (row = mysql_fetch_row(result)) != NULL;) {
        if (row[last] != NULL) {
            read(context, row[last], mysql_fetch_lengths(result)[last]);
        }
    }
    mysql_free_result(result);
    return 0;
}

struct mysql_channel wire_channel(struct driver_connection *connection)
{
    return (struct mysql_channel){.connection = connection, .ask = ask, .tidy = wire_tidy};
}
