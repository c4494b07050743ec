/* Making a connection, noticing that it is gone, and ending it from outside. */
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "rm-adapters/common/sigpipe.h"
#include "rm-adapters/odbc/connection.h"
#include "rm-adapters/odbc/descriptor.h"

enum {
    DEFAULT_CONNECT_TIMEOUT_MS = 5000,
    SIDE_TIMEOUT_MS = 2000
};

static const struct dialect *dialect_named(const char *name)
{
    static const struct {
        const char *name;
        const struct dialect *dialect;
    } dialects[] = {{"mariadb", &mysql_dialect},
                    {"mysql", &mysql_dialect},
                    {"postgresql", &postgresql_dialect},
                    {"sqlite", &sqlite_dialect},
                    {"other", &other_dialect}};
    for (size_t i = 0; i < sizeof dialects / sizeof *dialects; i++) {
        if (strcasecmp(name, dialects[i].name) == 0) {
            return dialects[i].dialect;
        }
    }
    return NULL;
}

static long connect_timeout_ms(const struct driver_connection *connection)
{
    return driver_option_ms(connection->options, "connect-timeout", DEFAULT_CONNECT_TIMEOUT_MS);
}

/* MariaDB's driver ignores ODBC's login timeout, and has a keyword instead. ODBC tells other
 * drivers to pass over a keyword that they do not know. */
static int dial(const struct driver_connection *connection, struct link *link, long timeout_ms)
{
    const struct dialect *dialect = connection->dialect;
    char keywords[2 * KEYWORDS_SIZE] = "";
    if (dialect != NULL && dialect->pin != NULL) {
        dialect->pin(connection->options, keywords);
    }
    if (dialect == NULL || dialect == &mysql_dialect) {
        long seconds = (timeout_ms + 999) / 1000;
        char *end = keywords + strlen(keywords);
        end += sprintf(end, "CONN_TIMEOUT=%ld;", seconds);
        if (link != &connection->link) { /* the watchdog does not cover it */
            (void)sprintf(end, "READ_TIMEOUT=%ld;", seconds);
        }
    }
    return link_log_in(link, connection->options, keywords, timeout_ms);
}

bool connection_open_side(const struct driver_connection *connection, struct link *side,
                          long timeout_ms)
{
    if (!link_create(side)) {
        (void)driver_fail(XAER_RMERR, "out of memory");
        return false;
    }
    return dial(connection, side, timeout_ms) == XA_OK;
}

/* The keywords to connect with depend on the answer, so this takes a connection of its own. */
static int choose_dialect(struct driver_connection *connection)
{
    const char *chosen = driver_option(connection->options, "dialect");
    if (chosen != NULL) {
        connection->dialect = dialect_named(chosen);
        return connection->dialect != NULL
                   ? XA_OK
                   : driver_fail(XAER_INVAL, "dialect must be mariadb, mysql, postgresql, sqlite "
                                             "or other");
    }
    int code = dial(connection, &connection->link, connect_timeout_ms(connection));
    if (code == XA_OK) {
        char name[ROW_TEXT_SIZE];
        link_info(&connection->link, SQL_DBMS_NAME, name);
        const struct dialect *dialect = dialect_named(name);
        connection->dialect = dialect != NULL ? dialect : &other_dialect;
    }
    return code;
}

static bool ping(void *link)
{
    return link_ask(link, "SELECT 1", NULL);
}

static void aim_at_socket(struct driver_connection *connection, struct known_socket socket)
{
    pthread_mutex_lock(&connection->target_mutex);
    connection->socket = socket;
    connection->victim[0] = '\0';
    pthread_mutex_unlock(&connection->target_mutex);
}

static int log_in(struct driver_connection *connection)
{
    const struct dialect *dialect = connection->dialect;
    struct socket_list before = {.count = 0};
    bool findable = dialect->kill != NULL && descriptor_list(&before);
    if (dialect == &sqlite_dialect) {
        sqlite_expect_open();
    } else if (dialect == &mysql_dialect) {
        /* The driver counts on its client library for this, which the native adapter undoes. */
        sigpipe_survive();
    }
    int code = dial(connection, &connection->link, connect_timeout_ms(connection));
    if (code == XA_OK && findable) {
        long port = login_number(connection->options, "Port", 0);
        aim_at_socket(connection, descriptor_find(&before, port, ping, &connection->link));
    }
    free(before.sockets);
    return code;
}

static void give_up_waiting(void *context)
{
    struct driver_connection *connection = context;
    connection_cut(connection, connection->kill_when_late);
}

static int survey(struct driver_connection *connection)
{
    if (connection->dialect->kill != NULL &&
        !watchdog_start(&connection->watchdog, give_up_waiting, connection)) {
        return driver_fail(XAER_RMERR, "cannot start a thread");
    }
    connection->broken = false;
    connection->kill_when_late = false;
    watchdog_arm(&connection->watchdog, connect_timeout_ms(connection));
    int code = connection_check(connection,
                                link_set(&connection->link, SQL_ATTR_AUTOCOMMIT, SQL_AUTOCOMMIT_ON))
                   ? connection->dialect->survey(connection)
                   : XAER_RMERR;
    if (watchdog_disarm(&connection->watchdog)) {
        return driver_fail(XAER_RMERR, "the server did not reply in time");
    }
    return code == XA_OK || (code == XAER_INVAL && !connection->broken) ? code : XAER_RMERR;
}

int connection_connect(struct driver_connection *connection)
{
    connection->in_branch = false;
    if (connection_alive(connection)) {
        return XA_OK;
    }
    int code = connection->dialect == NULL ? choose_dialect(connection) : XA_OK;
    connection->broken = true;
    sqlite_engine_detach(&connection->sqlite);
    aim_at_socket(connection, (struct known_socket){.descriptor = -1});
    link_disconnect(&connection->link);
    if (code == XA_OK) {
        code = log_in(connection);
    }
    if (code == XA_OK) {
        code = survey(connection);
    }
    if (code != XA_OK) {
        connection_drop(connection);
    }
    return code;
}

/* By the server, or by the driver, after which the number may belong to something else. */
static bool is_closed(const struct known_socket *known)
{
    struct stat status;
    struct pollfd socket = {.fd = known->descriptor, .events = POLLRDHUP};
    return fstat(known->descriptor, &status) != 0 || status.st_ino != known->inode ||
           status.st_dev != known->device || poll(&socket, 1, 0) > 0;
}

bool connection_alive(struct driver_connection *connection)
{
    if (connection->broken || !connection->link.connected) {
        return false;
    }
    if (connection->socket.descriptor >= 0) {
        connection->broken = is_closed(&connection->socket);
    } else if (connection->dialect != &sqlite_dialect) {
        connection->broken = link_is_on(&connection->link, SQL_ATTR_CONNECTION_DEAD, false);
    }
    if (connection->broken) {
        (void)driver_fail(XAER_RMFAIL, "the connection to the server was lost");
    }
    return !connection->broken;
}

void connection_drop(struct driver_connection *connection)
{
    connection->broken = true;
    /* Disconnecting frees the application's statement handles, so it is put off if it can be. */
    if (connection->socket.descriptor >= 0) {
        socket_shut_down(&connection->socket);
    } else {
        sqlite_engine_detach(&connection->sqlite);
        link_disconnect(&connection->link);
    }
}

void connection_aim(struct driver_connection *connection, const char *victim)
{
    pthread_mutex_lock(&connection->target_mutex);
    (void)snprintf(connection->victim, sizeof connection->victim, "%s", victim);
    pthread_mutex_unlock(&connection->target_mutex);
}

void connection_cut(struct driver_connection *connection, bool kill)
{
    pthread_mutex_lock(&connection->target_mutex);
    socket_shut_down(&connection->socket);
    if ((kill || connection->socket.descriptor < 0) && connection->victim[0] != '\0') {
        struct link side;
        if (connection_open_side(connection, &side, SIDE_TIMEOUT_MS)) {
            connection->dialect->kill(&side, connection->victim);
        }
        link_destroy(&side);
    }
    pthread_mutex_unlock(&connection->target_mutex);
}

bool connection_check(struct driver_connection *connection, bool worked)
{
    const struct link *link = &connection->link;
    if (!worked) {
        (void)driver_fail(XAER_RMERR, "%s (SQLSTATE %s)", link->message, link->sqlstate);
        if (connection->dialect->is_lost(link)) {
            connection_drop(connection);
        }
    }
    return worked;
}

bool connection_ask(struct driver_connection *connection, const char *sql, struct row *row)
{
    struct link *link = &connection->link;
    return connection_check(connection,
                            connection->broken
                                ? link_fail(link, "08S01", "the connection to the server was lost")
                                : link_ask(link, sql, row));
}

int connection_failure(const struct driver_connection *connection, int code)
{
    return connection->broken ? XAER_RMFAIL : code;
}
