/* What a MariaDB or MySQL server can do, and how to list its prepared branches. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#include "rm-adapters/odbc/connection.h"

enum {
    /* In later versions, detaching at prepare also resets parts of the session. */
    LAST_SAFE_DETACH = 110499,
    SIDE_SCAN_TIMEOUT_MS = 5000
};

enum setting {
    VERSION,
    GALERA,
    FLUSH_LOG,
    BINLOG,
    SYNC_BINLOG,
    DETACH,
    SETTING_COUNT
};

static const char *const setting_names[SETTING_COUNT] = {
    "version", "wsrep_on",    "innodb_flush_log_at_trx_commit",
    "log_bin", "sync_binlog", "xa_detach_on_prepare"};

static void keep_setting(void *context, size_t count, const char *const *names,
                         const tenon_value *values)
{
    (void)names;
    struct row *settings = context;
    if (count != 2 || values[0].data == NULL || values[1].data == NULL) {
        return;
    }
    for (int i = 0; i < SETTING_COUNT; i++) {
        if (strcasecmp(values[0].data, setting_names[i]) == 0) {
            (void)snprintf(settings->text[i], ROW_TEXT_SIZE, "%s", values[1].data);
        }
    }
}

static bool read_settings(struct driver_connection *connection, struct row *settings)
{
    char sql[SQL_SIZE];
    char *end = stpcpy(sql, "SHOW VARIABLES WHERE Variable_name IN (");
    for (int i = 0; i < SETTING_COUNT; i++) {
        end =
            stpcpy(stpcpy(stpcpy(end, "'"), setting_names[i]), i + 1 < SETTING_COUNT ? "'," : "')");
    }
    const char *text = sql;
    tenon_statement statement = {.text = &text, .on_row = keep_setting, .context = settings};
    uint64_t rows = 0;
    return connection_check(connection, link_query(&connection->link, &statement, &rows));
}

static bool is(const struct row *settings, enum setting setting, const char *value)
{
    return strcasecmp(settings->text[setting], value) == 0;
}

static void list_warnings(struct driver_connection *connection, const struct row *settings,
                          struct mysql_xa_version version)
{
    const char **next = connection->mysql.warnings;
    if (!is(settings, FLUSH_LOG, "1") && !is(settings, FLUSH_LOG, "3")) {
        *next++ = "a crash can lose prepared and committed work; set "
                  "innodb_flush_log_at_trx_commit to 1";
    }
    if (is(settings, BINLOG, "ON") && !is(settings, SYNC_BINLOG, "1")) {
        *next++ = "a crash can leave the server and its replicas disagreeing; set sync_binlog to 1";
    }
    const tenon_session_info *info = &connection->mysql.info;
    if (info->pinned_by_prepare && info->prepare == TENON_PREPARE_SUPPORTED) {
        struct mysql_channel channel = mysql_channel_of(connection);
        *next = mysql_handover_warning(&channel);
        next += *next != NULL;
    }
    *next = mysql_xa_version_warning(version, is(settings, BINLOG, "ON"));
}

/* The server reuses session ids after a restart. A lock with a random name dies with the session,
 * and names its holder. */
static void mark_session(struct driver_connection *connection)
{
    uint64_t random[2];
    if (getrandom(random, sizeof random, GRND_NONBLOCK) != (ssize_t)sizeof random) {
        return;
    }
    char name[ROW_TEXT_SIZE];
    char sql[SQL_SIZE];
    (void)snprintf(name, sizeof name, "'tenon-session-%016" PRIx64 "%016" PRIx64 "'", random[0],
                   random[1]);
    (void)snprintf(sql, sizeof sql, "DO GET_LOCK(%s, 0)", name);
    if (connection_ask(connection, sql, NULL)) {
        (void)snprintf(sql, sizeof sql, "SELECT IS_USED_LOCK(%s)", name);
        connection_aim(connection, sql);
    }
}

static bool detaches(struct driver_connection *connection, const struct row *settings,
                     struct mysql_xa_version version)
{
    if (version.mariadb) {
        return version.number <= LAST_SAFE_DETACH &&
               connection_ask(connection, "SET STATEMENT pseudo_slave_mode = 1 FOR DO 0", NULL);
    }
    /* Left as it is, so that sessions with and without the right to change it agree. */
    return is(settings, DETACH, "ON");
}

int mysql_survey(struct driver_connection *connection)
{
    struct row settings = {{""}};
    if (!connection_ask(connection, "SET autocommit = 1", NULL) ||
        !read_settings(connection, &settings)) {
        return XAER_RMERR;
    }
    if (is(&settings, GALERA, "ON")) {
        return driver_fail(XAER_INVAL, "a Galera cluster has no XA; reach it with "
                                       "driver=\"mariadb\", as the log resource");
    }
    const char *text = settings.text[VERSION];
    struct mysql_xa_version version = mysql_xa_parse_version(text);
    const char *refusal = mysql_xa_version_refusal(version);
    struct mysql_state *state = &connection->mysql;
    *state = (struct mysql_state){
        .info = {.server = state->server,
                 .dialect = version.mariadb ? TENON_DIALECT_MARIADB : TENON_DIALECT_MYSQL,
                 .prepare = refusal != NULL ? TENON_PREPARE_DISABLED : TENON_PREPARE_SUPPORTED,
                 .prepare_hint = refusal,
                 .pinned_by_prepare = !detaches(connection, &settings, version),
                 .warnings = state->warnings},
        .mariadb = version.mariadb};
    (void)snprintf(state->server, sizeof state->server, "%s %.*s",
                   version.mariadb ? "MariaDB" : "MySQL", (int)strcspn(text, "-"), text);
    list_warnings(connection, &settings, version);
    char driver[ROW_TEXT_SIZE];
    link_info(&connection->link, SQL_DRIVER_NAME, driver);
    state->needs_procedure = !version.mariadb && strcasestr(driver, "myodbc") == NULL;
    connection->info = &state->info;
    mark_session(connection);
    struct row own = {{""}};
    if (connection_ask(connection, "SELECT CONNECTION_ID()", &own)) {
        state->info.session_id = strtoull(own.text[0], NULL, 10);
    }

    /* Nothing may be prepared on a server that recovery could not scan. */
    struct xid_list list = {.count = 0};
    int code = connection->broken ? XAER_RMFAIL : mysql_recover(connection, &list);
    free(list.xids);
    return code == XAER_RMERR ? XAER_INVAL : code;
}

static void list_row(void *context, size_t count, const char *const *names,
                     const tenon_value *values)
{
    (void)names;
    struct xid_list *list = context;
    XID *xid = xid_list_next(list);
    if (xid != NULL && count == 4 &&
        mysql_xa_parse_row(xid, values[0].data, values[1].data, values[2].data, values[3].data,
                           values[3].length)) {
        list->count++;
    } else {
        list->damaged = true;
    }
}

static int scan(struct link *link, const char *sql, const char *hint, struct xid_list *list)
{
    tenon_statement statement = {.text = &sql, .on_row = list_row, .context = list};
    int columns = link_dump(link, &statement);
    if (columns == 4) {
        return XA_OK;
    }
    if (columns >= 0) {
        return driver_fail(XAER_RMFAIL, "the ODBC driver hides the rows of XA RECOVER; use "
                                        "driver=\"mariadb\"");
    }
    bool lost = mysql_dialect.is_lost(link);
    return driver_fail(lost ? XAER_RMFAIL : XAER_RMERR, "cannot list prepared branches: %s%s",
                       link->message, lost ? "" : hint);
}

/* MySQL has no blocks outside procedures. The CALL returns its rows, but leaves the driver out of
 * step with the server, so it gets a connection to spoil. */
static int scan_by_procedure(const struct driver_connection *connection, struct xid_list *list)
{
    struct link side;
    int code = XAER_RMFAIL;
    if (connection_open_side(connection, &side, SIDE_SCAN_TIMEOUT_MS)) {
        code =
            scan(&side, "CALL tenon_xa_recover()",
                 "; this ODBC driver needs \"CREATE PROCEDURE tenon_xa_recover() XA RECOVER\" in "
                 "the database, and the right to call it; or use driver=\"mariadb\"",
                 list);
    }
    link_destroy(&side);
    return code;
}

/* MariaDB's ODBC driver guesses from the first word whether a statement has rows. Given a bare
 * XA RECOVER it reports none, leaves them on the wire, and crashes on the next statement. */
int mysql_recover(struct driver_connection *connection, struct xid_list *list)
{
    if (connection->mysql.needs_procedure) {
        return scan_by_procedure(connection, list);
    }
    int code = connection->mysql.mariadb
                   ? scan(&connection->link, "BEGIN NOT ATOMIC XA RECOVER; END", "", list)
                   : scan(&connection->link, "XA RECOVER", "; grant XA_RECOVER_ADMIN", list);
    if (code == XAER_RMFAIL) {
        connection_drop(connection);
    }
    return code;
}
