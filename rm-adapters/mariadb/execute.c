/* The transaction manager's own SQL. A statement with values is prepared; one without goes as text,
 * since servers refuse to prepare some DDL. */
#include <ctype.h>
#include <mysqld_error.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "rm-adapters/mariadb/wire.h"

enum {
    MARIADB_HAS_SET_STATEMENT = 100102,
    LONGEST_LOCK_WAIT_S = 31536000,
    DATABASE_NAME_SIZE = 4 * 64 + 1
};

struct execution {
    const tenon_statement *statement;
    uint64_t rows;
    tenon_sql_status status;
};

static long lock_wait_seconds(const tenon_statement *statement)
{
    long seconds = (statement->lock_wait_ms - 1) / 1000 + 1;
    return seconds < LONGEST_LOCK_WAIT_S ? seconds : LONGEST_LOCK_WAIT_S;
}

static bool has_set_statement(const struct driver_connection *connection)
{
    return connection->version.mariadb && connection->version.number >= MARIADB_HAS_SET_STATEMENT;
}

static char *join_text(const struct driver_connection *connection, const tenon_statement *statement)
{
    char prefix[VALUE_SIZE] = "";
    if (statement->lock_wait_ms > 0 && has_set_statement(connection)) {
        long seconds = lock_wait_seconds(statement);
        (void)snprintf(prefix, sizeof prefix,
                       "SET STATEMENT innodb_lock_wait_timeout = %ld, lock_wait_timeout = %ld FOR ",
                       seconds, seconds);
    }
    size_t size = strlen(prefix);
    for (size_t i = 0; i <= statement->parameter_count; i++) {
        size += strlen(statement->text[i]) + 1;
    }
    char *sql = malloc(size);
    if (sql != NULL) {
        char *end = stpcpy(stpcpy(sql, prefix), statement->text[0]);
        for (size_t i = 1; i <= statement->parameter_count; i++) {
            end = stpcpy(stpcpy(end, "?"), statement->text[i]);
        }
    }
    return sql;
}

/* The rows that an UPDATE matched are the first number of its summary, in whatever language.
 * CLIENT_FOUND_ROWS would give them too, but it would change what the application sees. */
static uint64_t matched_rows(MYSQL *mysql, const tenon_statement *statement)
{
    const char *text = statement->text[0];
    while (isspace((unsigned char)*text)) {
        text++;
    }
    const char *summary = mysql_info(mysql);
    if (summary != NULL &&
        (strncasecmp(text, "UPDATE", 6) == 0 || strncmp(summary, "Rows matched", 12) == 0)) {
        return strtoull(summary + strcspn(summary, "0123456789"), NULL, 10);
    }
    return mysql_affected_rows(mysql);
}

static unsigned run_text(struct driver_connection *connection, const char *sql,
                         struct execution *execution)
{
    MYSQL *mysql = &connection->mysql;
    unsigned error = wire_run(connection, sql);
    if (error == 0 && mysql_field_count(mysql) == 0) {
        execution->rows = matched_rows(mysql, execution->statement);
    }
    /* A procedure gives any number of results, and then its own outcome. */
    while (error == 0 && mysql_field_count(mysql) > 0) {
        error = results_deliver_text(connection, execution->statement, &execution->rows);
        if (error != 0 || !mysql_more_results(mysql)) {
            break;
        }
        error = mysql_next_result(mysql) != 0 ? wire_fail(connection) : 0;
    }
    return error;
}

static unsigned bind_and_execute(struct driver_connection *connection, MYSQL_STMT *handle,
                                 const tenon_statement *statement)
{
    size_t count = statement->parameter_count;
    if (mysql_stmt_param_count(handle) != count) {
        return wire_fail_with(connection, ER_WRONG_ARGUMENTS,
                              "the statement has a '?' of its own, or a parameter inside quotes");
    }
    MYSQL_BIND *values = calloc(count, sizeof *values);
    if (values == NULL) {
        return wire_fail_with(connection, ER_OUTOFMEMORY, "out of memory");
    }
    for (size_t i = 0; i < count; i++) {
        const tenon_value *value = &statement->parameters[i];
        values[i].buffer_type = value->binary ? MYSQL_TYPE_BLOB : MYSQL_TYPE_STRING;
        values[i].buffer = (void *)value->data;
        values[i].buffer_length = value->length;
        if (value->data == NULL) {
            values[i].buffer_type = MYSQL_TYPE_NULL;
        }
    }
    bool failed = mysql_stmt_bind_param(handle, values) != 0 || mysql_stmt_execute(handle) != 0;
    free(values);
    return failed ? statements_fail(connection, handle) : 0;
}

static unsigned run_bound(struct driver_connection *connection, const char *sql,
                          struct execution *execution)
{
    MYSQL_STMT *handle = NULL;
    unsigned error = statements_get(connection, sql, &handle);
    if (error == 0) {
        error = bind_and_execute(connection, handle, execution->statement);
    }
    if (error == 0 && mysql_field_count(&connection->mysql) == 0) {
        execution->rows = matched_rows(&connection->mysql, execution->statement);
    }
    while (error == 0 && mysql_field_count(&connection->mysql) > 0) {
        error = results_deliver_bound(connection, handle, execution->statement, &execution->rows);
        if (error != 0 || !mysql_stmt_more_results(handle)) {
            break;
        }
        error = mysql_stmt_next_result(handle) != 0 ? statements_fail(connection, handle) : 0;
    }
    return error;
}

/* MySQL cannot set a variable for one statement. */
static unsigned run_with_lock_wait(struct driver_connection *connection, const char *sql,
                                   struct execution *execution)
{
    const tenon_statement *statement = execution->statement;
    bool by_session = statement->lock_wait_ms > 0 && !has_set_statement(connection);
    if (by_session) {
        char set[2 * VALUE_SIZE];
        long seconds = lock_wait_seconds(statement);
        (void)snprintf(set, sizeof set,
                       "SET @tenon_row_wait = @@innodb_lock_wait_timeout, "
                       "@tenon_table_wait = @@lock_wait_timeout, "
                       "innodb_lock_wait_timeout = %ld, lock_wait_timeout = %ld",
                       seconds, seconds);
        unsigned error = wire_run(connection, set);
        if (error != 0) {
            return error;
        }
    }
    unsigned error = statement->parameter_count > 0 ? run_bound(connection, sql, execution)
                                                    : run_text(connection, sql, execution);
    if (by_session) {
        wire_tidy(connection, "SET innodb_lock_wait_timeout = @tenon_row_wait, "
                              "lock_wait_timeout = @tenon_table_wait");
    }
    return error;
}

/* Tenon's tables are in the configured database, whichever one the application has chosen since. */
static unsigned run_in_own_database(struct driver_connection *connection, const char *sql,
                                    struct execution *execution)
{
    MYSQL *mysql = &connection->mysql;
    const char *own = driver_option(connection->options, "database");
    if (own == NULL || *own == '\0' || mysql->db == NULL || strcmp(own, mysql->db) == 0) {
        return run_with_lock_wait(connection, sql, execution);
    }
    char chosen[DATABASE_NAME_SIZE];
    (void)snprintf(chosen, sizeof chosen, "%s", mysql->db);
    if (mysql_select_db(mysql, own) != 0) {
        return wire_fail(connection);
    }
    unsigned error = run_with_lock_wait(connection, sql, execution);
    if (connection->connected && mysql_select_db(mysql, chosen) != 0) {
        wire_drop(connection);
    }
    return error;
}

static void run(struct driver_connection *connection, void *context)
{
    struct execution *execution = context;
    char *sql = join_text(connection, execution->statement);
    unsigned error = sql != NULL ? run_in_own_database(connection, sql, execution)
                                 : wire_fail_with(connection, ER_OUTOFMEMORY, "out of memory");
    free(sql);
    execution->status = mysql_xa_sql_status(error);
    /* A Galera node that is cut off fails its wait to catch up with the error of a lock wait. Only
     * a lost connection makes the next xa_open try another node. */
    if (execution->status == TENON_SQL_BUSY && connection->info.clustered &&
        !survey_node_is_healthy(connection)) {
        wire_drop(connection);
        execution->status = TENON_SQL_DISCONNECTED;
    }
}

static void run_in_branch(struct driver_connection *connection, struct execution *execution)
{
    int code = transaction_check_branch(connection);
    if (code == XA_OK) {
        run(connection, execution);
    } else if (code == XA_RBDEADLOCK) {
        execution->status = TENON_SQL_CONFLICT;
    } else if (connection->connected) {
        execution->status = TENON_SQL_FAILED;
    }
    if (execution->status == TENON_SQL_CONFLICT) {
        connection->branch.doom = XA_RBDEADLOCK;
    }
}

tenon_sql_status execute(struct driver_connection *connection, const tenon_statement *statement,
                         uint64_t *rows)
{
    struct execution execution = {.statement = statement, .status = TENON_SQL_DISCONNECTED};
    int64_t previous = wire_set_deadline(statement->timeout_ms);
    if (connection->branch.stage == STAGE_WORKING) {
        run_in_branch(connection, &execution);
    } else {
        (void)connection_borrow(connection, run, &execution);
    }
    wire_restore_deadline(previous);
    *rows = execution.status == TENON_SQL_OK ? execution.rows : 0;
    return execution.status;
}
