#include "tests/support/server.h"

#include <check.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/support/command.h"
#include "tests/support/wait.h"

enum {
    MAX_ARGUMENTS = 32
};

bool server_is_mysql(void)
{
    const char *choice = getenv("TENON_TEST_SERVER");
    return choice != NULL && strcmp(choice, "mysql") == 0;
}

long server_mysql_version(void)
{
    static long version;
    if (version != 0 || !server_is_mysql()) {
        return version;
    }
    /* Suites ask before any test runs, where command_run's assertions cannot work. */
    char line[1024] = "";
    FILE *output = popen("\"$TENON_TEST_MYSQL_HOME/bin/mysqld\" --version", "re"); // NOLINT(cert-*)
    bool has_line = output != NULL && fgets(line, sizeof line, output) != NULL;
    char *number = strstr(line, " Ver ");
    if (!has_line || pclose(output) != 0 || number == NULL) {
        (void)fputs("cannot run bin/mysqld in TENON_TEST_MYSQL_HOME\n", stderr);
        abort();
    }
    number += strlen(" Ver");
    for (int part = 0; part < 3; part++) {
        version = version * 100 + strtol(number + 1, &number, 10);
    }
    return version;
}

bool server_is_pinning_mysql(void)
{
    return server_is_mysql() && server_mysql_version() < 80029;
}

const char *server_pinning_flag(void)
{
    return server_is_mysql() ? "--loose-xa-detach-on-prepare=OFF" : "--version=11.8.0-MariaDB";
}

void server_allow_scan(const struct server *server, const char *accounts)
{
    if (server_mysql_version() >= 80000) {
        server_sql(server, "GRANT XA_RECOVER_ADMIN ON *.* TO %s", accounts);
    }
}

long server_row_lock_waits(const struct server *server)
{
    if (server->kind == SERVER_POSTGRESQL) {
        return server_number(server, "SELECT COUNT(*) FROM pg_locks WHERE NOT granted");
    }
    struct observer *observer = observer_open(server);
    observer_sql(observer, "SHOW GLOBAL STATUS LIKE 'Innodb_row_lock_current_waits'");
    const char *value = strchr(observer_text(observer), '\t');
    ck_assert_ptr_nonnull(value);
    long waits = strtol(value, NULL, 10);
    observer_close(observer);
    return waits;
}

static void create_data(struct server *server)
{
    const char *kind = server_is_mysql() ? "mysql" : "mariadb";
    if (server->kind == SERVER_POSTGRESQL) {
        kind = "postgresql";
    }
    const struct command_result *init =
        command_run((const char *[]){DBSERVER_SCRIPT, "init", server->folder.text, kind, "--tcp",
                                     "--cache", DBSERVER_CACHE, NULL});
    ck_assert_msg(init->status == 0, "%.1500s", init->err);

    char port[16] = "";
    FILE *file = fopen(path_join(&server->folder, "port").text, "re");
    ck_assert(file != NULL && fgets(port, sizeof port, file) != NULL);
    (void)fclose(file);
    server->port = (int)strtol(port, NULL, 10);
}

static void create_keeper(struct server *server, const char *const *flags)
{
    const char *command[MAX_ARGUMENTS] = {DBSERVER_SCRIPT, "run", server->folder.text};
    for (int count = 3; flags != NULL && *flags != NULL; count++) {
        ck_assert_int_lt(count, MAX_ARGUMENTS - 1);
        command[count] = *flags++;
    }
    struct keeper_plan plan = {(char *const *)command, SIGTERM, SIGKILL};
    if (server->kind == SERVER_POSTGRESQL) {
        /* SIGKILL would leave its shared memory segment behind. */
        plan.shut_down_signal = SIGINT;
        plan.quit_signal = SIGQUIT;
    }
    server->keeper = keeper_create(&plan);
}

struct server *server_start(enum server_kind kind, const char *const *flags)
{
    struct server *server = calloc(1, sizeof *server);
    ck_assert_ptr_nonnull(server);
    server->kind = kind;
    server->folder = scratch_folder();
    if (kind == SERVER_SQLITE) {
        server->socket = scratch_write(&server->folder, "test.db", "%s", "");
        return server;
    }

    create_data(server);
    char socket_name[32] = "socket";
    server->user = "root";
    if (kind == SERVER_POSTGRESQL) {
        (void)snprintf(socket_name, sizeof socket_name, ".s.PGSQL.%d", server->port);
        server->user = "postgres";
    }
    server->socket = path_join(&server->folder, socket_name);
    create_keeper(server, flags);
    server_restart(server);
    return server;
}

void server_stop(struct server *server)
{
    if (server != NULL && server->kind != SERVER_SQLITE) {
        keeper_destroy(&server->keeper);
    }
    free(server);
}

static bool ask(const struct server *server, enum keeper_request request)
{
    ck_assert_msg(server->kind != SERVER_SQLITE, "SQLite has no process to act on");
    return keeper_ask(&server->keeper, request);
}

void server_kill(const struct server *server)
{
    (void)ask(server, KEEPER_KILL);
}

void server_shut_down(const struct server *server)
{
    (void)ask(server, KEEPER_SHUT_DOWN);
}

void server_freeze(const struct server *server)
{
    ck_assert_msg(ask(server, KEEPER_FREEZE), "the server is not running");
}

void server_thaw(const struct server *server)
{
    ck_assert_msg(ask(server, KEEPER_THAW), "the server is not running");
}

static void fail_with_log(const struct server *server)
{
    struct path log = path_join(&server->folder, "log");
    ck_abort_msg("the server ended while starting:\n%s",
                 command_run((const char *[]){"tail", "-c", "1500", log.text, NULL})->out);
}

void server_restart(const struct server *server)
{
    if (server->kind == SERVER_SQLITE) {
        return;
    }
    if (!ask(server, KEEPER_THAW)) {
        (void)ask(server, KEEPER_LAUNCH);
    }
    for (long started = now_ms(); !server_answers(server);) {
        if (!ask(server, KEEPER_POLL)) {
            fail_with_log(server);
        }
        keep_waiting(started, "the server to answer");
    }
}
