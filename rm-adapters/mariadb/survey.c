/* What a server can do, which of its settings are unsafe, and how to set a session up for it. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "rm-adapters/mariadb/wire.h"

enum {
    /* From here on, detaching also zeroes the session's CONNECTION_ID() and hides its temporary
     * tables. */
    MARIADB_DETACH_HARMFUL = 110500,
    MYSQL_SCAN_NEEDS_GRANT = 80000
};

/* The value of `name` in the result of SHOW VARIABLES or SHOW STATUS; empty if it is not there. */
static const char *value_of(MYSQL_RES *settings, const char *name)
{
    mysql_data_seek(settings, 0);
    for (MYSQL_ROW row = NULL; (row = mysql_fetch_row(settings)) != NULL;) {
        if (row[0] != NULL && row[1] != NULL && strcasecmp(row[0], name) == 0) {
            return row[1];
        }
    }
    return "";
}

static bool is(MYSQL_RES *settings, const char *name, const char *value)
{
    return strcasecmp(value_of(settings, name), value) == 0;
}

bool survey_node_is_healthy(struct driver_connection *connection)
{
    MYSQL_RES *status = NULL;
    if (wire_select(connection,
                    "SHOW GLOBAL STATUS WHERE Variable_name IN ('wsrep_ready', "
                    "'wsrep_cluster_status', 'wsrep_local_state_comment')",
                    2, &status) != 0) {
        return false;
    }
    bool healthy = is(status, "wsrep_ready", "ON") &&
                   is(status, "wsrep_cluster_status", "Primary") &&
                   is(status, "wsrep_local_state_comment", "Synced");
    if (!healthy) {
        driver_fail(XAER_RMERR, "the Galera node is %s and %s, not Synced and Primary",
                    value_of(status, "wsrep_local_state_comment"),
                    value_of(status, "wsrep_cluster_status"));
    }
    mysql_free_result(status);
    return healthy;
}

static void list_warnings(struct driver_connection *connection, MYSQL_RES *settings)
{
    bool binlog = is(settings, "log_bin", "ON");
    const char **next = connection->warnings;
    /* MariaDB's 3 syncs even more often than 1. */
    if (!is(settings, "innodb_flush_log_at_trx_commit", "1") &&
        !is(settings, "innodb_flush_log_at_trx_commit", "3")) {
        *next++ = "innodb_flush_log_at_trx_commit is not 1, so a crash can lose prepared and "
                  "committed work; set it to 1";
    }
    if (binlog && !is(settings, "sync_binlog", "1")) {
        *next++ = "the binary log is on and sync_binlog is not 1, so after a crash the server and "
                  "its replicas can disagree; set it to 1";
    }
    if (binlog && is(settings, "binlog_format", "STATEMENT")) {
        *next++ = "binlog_format is STATEMENT, with which XA can leave a replica different; set it "
                  "to ROW";
    }
    if (is(settings, "default_storage_engine", "MyISAM") ||
        is(settings, "default_storage_engine", "Aria") ||
        is(settings, "default_storage_engine", "MEMORY")) {
        *next++ = "default_storage_engine cannot roll back; set it to InnoDB";
    }
    if (connection->protocol == PROTOCOL_PINNED) {
        struct mysql_channel channel = wire_channel(connection);
        *next = mysql_handover_warning(&channel);
        next += *next != NULL;
    }
    *next++ = mysql_xa_version_warning(connection->version, binlog);
    *next = NULL;
}

static bool can_detach(struct driver_connection *connection, MYSQL_RES *settings)
{
    if (connection->version.mariadb) {
        return connection->version.number < MARIADB_DETACH_HARMFUL &&
               wire_run(connection, "SET STATEMENT pseudo_slave_mode = 1 FOR DO 0") == 0;
    }
    /* Changing it takes a privilege. If only some sessions had that, they would finish the pinned
     * branches of the others without a guard. */
    return is(settings, "xa_detach_on_prepare", "ON");
}

static void describe_server(struct driver_connection *connection, MYSQL_RES *settings)
{
    tenon_session_info *info = &connection->info;
    const char *version = value_of(settings, "version");
    connection->version = mysql_xa_parse_version(version);
    bool mariadb = connection->version.mariadb;
    info->dialect = mariadb ? TENON_DIALECT_MARIADB : TENON_DIALECT_MYSQL;
    info->clustered = is(settings, "wsrep_on", "ON");
    (void)snprintf(connection->server, sizeof connection->server, "%s %.*s%s",
                   mariadb ? "MariaDB" : "MySQL", (int)strcspn(version, "-"), version,
                   info->clustered ? " (Galera)" : "");

    info->prepare_hint = info->clustered
                             ? "a Galera cluster cannot prepare; make it the log resource"
                             : mysql_xa_version_refusal(connection->version);
    if (info->prepare_hint != NULL) {
        info->prepare = TENON_PREPARE_DISABLED;
        connection->protocol = PROTOCOL_PLAIN;
        plain_track_transactions(connection);
    } else {
        info->prepare = TENON_PREPARE_SUPPORTED;
        connection->protocol =
            can_detach(connection, settings) ? PROTOCOL_DETACHING : PROTOCOL_PINNED;
    }
    info->pinned_by_prepare = connection->protocol == PROTOCOL_PINNED;
    info->prepares_on_send = 1;
    info->session_id = connection->id;
    list_warnings(connection, settings);
}

/* A missing grant should show now, and not when there is something to recover. */
static int check_scan(struct driver_connection *connection)
{
    XID *xids = NULL;
    size_t count = 0;
    int code = finish_scan(connection, dial_timeout_ms(connection->options), &xids, &count);
    free(xids);
    if (code == XA_OK) {
        return XA_OK;
    }
    return code == XAER_RMFAIL ? XAER_RMERR : XAER_INVAL;
}

int survey(struct driver_connection *connection)
{
    MYSQL_RES *settings = NULL;
    if (wire_run(connection, "SET autocommit = 1") != 0 ||
        wire_select(connection,
                    "SHOW VARIABLES WHERE Variable_name IN ('version', 'wsrep_on', "
                    "'innodb_flush_log_at_trx_commit', 'log_bin', 'sync_binlog', 'binlog_format', "
                    "'default_storage_engine', 'xa_detach_on_prepare')",
                    2, &settings) != 0) {
        return driver_fail(XAER_RMERR, "cannot read the server's settings: %s",
                           driver_last_error());
    }
    describe_server(connection, settings);
    mysql_free_result(settings);

    if (connection->info.clustered) {
        /* Each statement waits until the node has applied what the cluster had committed. */
        bool ready = survey_node_is_healthy(connection) &&
                     wire_run(connection, "SET SESSION wsrep_sync_wait = 7") == 0;
        return ready ? XA_OK : XAER_RMERR;
    }
    if (dial_node_count(connection->options) > 1) {
        return driver_fail(XAER_INVAL,
                           "host lists several servers, but number %zu is not a Galera "
                           "node, and a replica may lack committed work; name one server",
                           connection->node + 1);
    }
    if (!connection->version.mariadb && connection->version.number >= MYSQL_SCAN_NEEDS_GRANT) {
        return check_scan(connection);
    }
    return XA_OK;
}
