/* Private database servers, and connections that look at them without going through Tenon.
 * Link tenon_test_support. Anything that goes wrong here fails the test.
 *
 * Start a server in an unchecked fixture and stop it in the teardown; every call but server_stop
 * then works from the forked tests too. A server dies with the process that started it.
 *
 * To run a program against MySQL as well, add tenon_test_on_mysql(NAME) after its tenon_test.
 * That sets TENON_TEST_SERVER=mysql, which makes SERVER_MARIADB start MySQL from the folder
 * TENON_TEST_MYSQL_HOME. Run those with `ctest -L mysql`, and the rest with `ctest -LE mysql`. */
#ifndef TENON_TEST_SERVER_H
#define TENON_TEST_SERVER_H

#include <stdbool.h>

#include "tests/support/keeper.h"
#include "tests/support/scratch.h"

#define SERVER_DATABASE "test"

enum server_kind {
    SERVER_MARIADB,
    SERVER_POSTGRESQL,
    SERVER_SQLITE /* only a file: it can be observed, but not killed or frozen */
};

struct server {
    enum server_kind kind;
    struct path folder; /* holds the file "log"; for libpq, this is the host */
    struct path socket; /* for SQLite, the database file */
    int port;           /* on 127.0.0.1; libpq needs it to find the socket too */
    const char *user;   /* has every right and no password */
    struct keeper keeper;
};

/* Whether SERVER_MARIADB stands for MySQL in this run. */
bool server_is_mysql(void);

/* That MySQL's version, as 80402 for 8.4.2; 0 for MariaDB. It needs no running server. */
long server_mysql_version(void);

/* Whether it is a MySQL that keeps a prepared branch with its session. */
bool server_is_pinning_mysql(void);

/* A flag under which Tenon leaves the prepared branches of any such server with their sessions. */
const char *server_pinning_flag(void);

/* Returns once it answers. `flags` is NULL, or a list such as {"--name=value", NULL} that overrides
 * the defaults in scripts/dbserver. */
struct server *server_start(enum server_kind kind, const char *const *flags);

/* Ends and frees it. NULL is allowed. */
void server_stop(struct server *server);

/* SIGKILL, or an orderly shutdown. Both return once all its processes are gone. */
void server_kill(const struct server *server);
void server_shut_down(const struct server *server);

/* Starts it on the same data, socket and port if it is down, thaws it if it is frozen, and waits
 * until it answers. A healthy server is left alone, so a checked fixture can always call this. */
void server_restart(const struct server *server);

void server_freeze(const struct server *server);
void server_thaw(const struct server *server);

/* These each use a new connection. The SQL may be several statements; the number is the first
 * column of the last result's first row, and SQL's NULL reads as 0. */
void server_sql(const struct server *server, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
long server_number(const struct server *server, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* How many prepared branches the server lists, whoever made them. */
long server_prepared(const struct server *server);

bool server_answers(const struct server *server);

/* How many statements are waiting for a row lock. Not for SQLite. */
long server_row_lock_waits(const struct server *server);

/* Gives MariaDB or MySQL accounts, such as "a@localhost, b", what XA RECOVER needs. */
void server_allow_scan(const struct server *server, const char *accounts);

/* Has those four calls share one connection, in this process, if the server is PostgreSQL, which
 * forks for each. Call it from a test or its checked fixture. There is room for one server. */
void server_reuse_connection(const struct server *server);

/* A connection that stays open, to hold a lock or a transaction. It must not cross a fork. */
struct observer;

struct observer *observer_open(const struct server *server);
void observer_close(struct observer *observer);

/* NULL if the server does not answer. */
struct observer *observer_try_open(const struct server *server);

void observer_sql(struct observer *observer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
long observer_number(struct observer *observer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

long observer_prepared(struct observer *observer);

/* Whether the SQL worked. A failure does not fail the test. */
bool observer_try(struct observer *observer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* What the last SQL gave, one line a row with tabs between columns, or else the error. */
const char *observer_text(const struct observer *observer);

#endif
