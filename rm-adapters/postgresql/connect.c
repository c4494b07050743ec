/* Making a connection, and noticing that it is gone. */
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

#include "rm-adapters/postgresql/connection.h"

enum {
    DEFAULT_CONNECT_TIMEOUT_MS = 5000
};

static long connect_timeout_ms(const struct driver_options *options)
{
    return driver_option_ms(options, "connect-timeout", DEFAULT_CONNECT_TIMEOUT_MS);
}

static void ignore_notice(void *context, const char *message)
{
    (void)context;
    (void)message;
}

/* With a bare @ or / in its password, a URI still parses, and part of the password turns up in
 * libpq's messages as a host or a port. */
static bool has_unescaped_password(const char *conninfo)
{
    if (strncmp(conninfo, "postgres://", 11) != 0 && strncmp(conninfo, "postgresql://", 13) != 0) {
        return false;
    }
    const char *authority = strstr(conninfo, "//") + 2;
    const char *rest = authority + strcspn(authority, "@/");
    return *rest != '\0' && rest[1 + strcspn(rest + 1, "@?")] == '@';
}

static int check_conninfo(const char *conninfo)
{
    /* libpq's own complaint quotes the text, which may be part of a password. */
    PQconninfoOption *parsed = PQconninfoParse(conninfo, NULL);
    if (parsed == NULL) {
        return driver_fail(XAER_INVAL, "conninfo is malformed or has an unknown keyword; write "
                                       "keyword=value pairs or a postgresql:// URI");
    }
    PQconninfoFree(parsed);
    if (has_unescaped_password(conninfo)) {
        return driver_fail(XAER_INVAL, "the URI in conninfo has a stray @; percent-encode the "
                                       "password, or use password-env");
    }
    return XA_OK;
}

int connection_dial(const struct driver_options *options, PGconn **handle)
{
    const char *conninfo = driver_option(options, "conninfo");
    char *password = NULL;
    int code = conninfo != NULL ? check_conninfo(conninfo) : XA_OK;
    if (code == XA_OK) {
        code = driver_password(options, &password);
    }
    if (code != XA_OK) {
        return code;
    }
    long timeout_ms = connect_timeout_ms(options);
    char seconds[24];
    (void)snprintf(seconds, sizeof seconds, "%ld", timeout_ms / 1000 + (timeout_ms % 1000 != 0));

    /* Later entries win, and "dbname" stands for all that conninfo holds. */
    const char *const keys[] = {"connect_timeout",
                                "client_encoding",
                                "target_session_attrs",
                                "fallback_application_name",
                                "dbname",
                                "password",
                                NULL};
    const char *const values[] = {seconds, "UTF8", "primary", "tenon", conninfo, password, NULL};
    *handle = PQconnectStartParams(keys, values, 1);
    driver_password_free(password);
    if (*handle == NULL) {
        return driver_fail(XAER_RMERR, "out of memory");
    }
    (void)PQsetNoticeProcessor(*handle, ignore_notice, NULL);
    return XA_OK;
}

/* Puts libpq's message on one line, without the server's source locations. */
static void flatten(char *line, size_t size, const char *message)
{
    size_t used = 0;
    line[0] = '\0';
    while (*message != '\0' && used < size) {
        int length = (int)strcspn(message, "\n");
        if (strncmp(message, "LOCATION:", 9) != 0) {
            used += (size_t)snprintf(line + used, size - used, "%s%.*s", used > 0 ? " " : "",
                                     length, message);
        }
        message += length;
        message += strspn(message, "\n\t");
    }
}

/* libpq offers a failed login's SQLSTATE only inside the verbose text, as "FATAL:  28P01: ...". */
static bool login_refused(const char *message)
{
    for (const char *at = strstr(message, ":  "); at != NULL; at = strstr(at + 1, ":  ")) {
        if (strnlen(at, 9) == 9 && at[8] == ':' && postgresql_xa_login_refused(at + 3)) {
            return true;
        }
    }
    return false;
}

/* Only libpq's blocking connect moves on to the next host after a timeout, and only a handle that
 * exists already can be kept from printing notices. So even the first connect is a reset. */
static int log_in(PGconn *handle)
{
    char reason[DRIVER_ERROR_SIZE];
    flatten(reason, sizeof reason, PQerrorMessage(handle));
    PGVerbosity verbosity = PQsetErrorVerbosity(handle, PQERRORS_VERBOSE);
    PQreset(handle);
    (void)PQsetErrorVerbosity(handle, verbosity);
    if (PQstatus(handle) == CONNECTION_OK) {
        return XA_OK;
    }
    /* With invalid options, libpq does not try, and has nothing to add to its first complaint. */
    bool lasting = *PQerrorMessage(handle) == '\0';
    if (!lasting) {
        flatten(reason, sizeof reason, PQerrorMessage(handle));
        lasting = PQconnectionNeedsPassword(handle) || login_refused(reason);
    }
    return driver_fail(lasting ? XAER_INVAL : XAER_RMERR, "%s", reason);
}

static int reconnect(struct driver_connection *connection)
{
    connection->known = false;
    connection->broken = true;
    /* A new handle reads the password again, which a reset cannot. */
    if (!connection->lent) {
        PGconn *handle = NULL;
        int code = connection_dial(connection->options, &handle);
        if (code != XA_OK) {
            return code;
        }
        PQfinish(connection->handle);
        connection->handle = handle;
        if (!watch_install(connection)) {
            return driver_fail(XAER_RMERR, "out of memory");
        }
    }
    return log_in(connection->handle);
}

static int learn_facts(struct driver_connection *connection)
{
    struct reply reply;
    int64_t deadline = deadline_after(connect_timeout_ms(connection->options));
    if (reply_ask(connection, POSTGRESQL_FACTS, deadline, &reply) != XA_OK) {
        return XAER_RMERR;
    }
    int code = XA_OK;
    if (PQntuples(reply.result) == 1 && PQnfields(reply.result) == POSTGRESQL_FACT_COUNT) {
        const char *row[POSTGRESQL_FACT_COUNT];
        for (int i = 0; i < POSTGRESQL_FACT_COUNT; i++) {
            row[i] = PQgetvalue(reply.result, 0, i);
        }
        code = postgresql_xa_learn(&connection->facts, row);
    } else {
        code = driver_fail(XAER_RMERR, "cannot read the server's settings: %s", reply.message);
    }
    PQclear(reply.result);
    if (code != XA_OK) {
        connection_drop(connection);
        return code;
    }
    interrupt_aim(connection);
    connection->known = true;
    return XA_OK;
}

int connection_connect(struct driver_connection *connection)
{
    connection->in_branch = false;
    int code = connection_alive(connection) ? XA_OK : reconnect(connection);
    /* After the application's own PQreset, it may be busy; then no branch can start either. */
    if (code == XA_OK && !connection->known &&
        PQtransactionStatus(connection->handle) == PQTRANS_IDLE) {
        code = learn_facts(connection);
    }
    return code;
}

bool connection_alive(struct driver_connection *connection)
{
    PGconn *handle = connection->handle;
    if (connection->broken || PQstatus(handle) != CONNECTION_OK) {
        return false;
    }
    struct pollfd socket = {.fd = PQsocket(handle), .events = POLLIN | POLLRDHUP};
    if (poll(&socket, 1, 0) > 0) {
        /* Parsing the input hands the server's last words to the watch. */
        if (PQconsumeInput(handle)) {
            (void)PQisBusy(handle);
        }
        connection->broken |= socket.revents != POLLIN || PQstatus(handle) != CONNECTION_OK;
    }
    return !connection->broken;
}

void connection_drop(struct driver_connection *connection)
{
    connection->broken = true;
    if (PQsocket(connection->handle) >= 0) {
        (void)shutdown(PQsocket(connection->handle), SHUT_RDWR);
    }
}

int connection_lost(struct driver_connection *connection, int code)
{
    connection_drop(connection);
    return driver_fail(code, "the connection to the server was lost%s%s",
                       connection->farewell[0] != '\0' ? ": " : "", connection->farewell);
}

int connection_out_of_step(struct driver_connection *connection)
{
    if (connection->farewell[0] == '\0') {
        (void)snprintf(connection->farewell, sizeof connection->farewell,
                       "a reply was out of step with the queries");
    }
    return connection_lost(connection, XAER_RMFAIL);
}
