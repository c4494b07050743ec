/* What an application does, with a check of each answer. */
#include <stdio.h>

#include <tenon_mariadb.h>
#include <tenon_postgresql.h>
#include <tenon_sqlite.h>

#include "tests/faults/rig.h"

/* TX_FAIL would tell the application to give up for good. */
static bool has_worked(const char *call, int result)
{
    if (result != TX_OK) {
        require_cause(call, tenon_last_error());
        require(result == TX_ERROR, "%s gave %d: %s", call, result, tenon_last_error());
    }
    return result == TX_OK;
}

bool app_open(void)
{
    return has_worked("tx_open", tx_open());
}

bool app_begin(void)
{
    return has_worked("tx_begin", tx_begin());
}

void app_close(void)
{
    (void)has_worked("tx_close", tx_close());
}

static bool has_handle(const void *handle)
{
    if (handle == NULL) {
        require_cause("fetching a handle", tenon_last_error());
    }
    return handle != NULL;
}

bool app_insert(enum server_kind database, const char *label)
{
    char sql[128];
    (void)snprintf(sql, sizeof sql, "INSERT INTO entry VALUES ('%s', 1)", label);
    if (database == SERVER_SQLITE) {
        sqlite3 *db = tenon_sqlite("sqlite");
        return has_handle(db) && sqlite3_exec(db, sql, NULL, NULL, NULL) == SQLITE_OK;
    }
    if (database == SERVER_MARIADB) {
        MYSQL *mysql = tenon_mariadb("mariadb");
        return has_handle(mysql) && mysql_query(mysql, sql) == 0;
    }
    PGconn *connection = tenon_postgresql("postgresql");
    if (!has_handle(connection)) {
        return false;
    }
    /* If PQexec cannot poll, libpq loses its place, and later calls can wait out their time. */
    faults_spare_thread(true);
    PGresult *result = PQexec(connection, sql);
    faults_spare_thread(false);
    bool is_done = PQresultStatus(result) == PGRES_COMMAND_OK;
    PQclear(result);
    return is_done;
}

enum answer app_end(bool wants_commit)
{
    const char *call = wants_commit ? "tx_commit" : "tx_rollback";
    int result = wants_commit ? tx_commit() : tx_rollback();
    tenon_outcome outcome = tenon_last_outcome();
    bool is_done = outcome == TENON_OUTCOME_COMMITTED || outcome == TENON_OUTCOME_PENDING;
    bool is_undone = outcome == TENON_OUTCOME_ROLLED_BACK || outcome == TENON_OUTCOME_COMPENSATING;
    bool fits = result == TX_OK && is_undone;

    if (wants_commit) {
        fits = (result == TX_OK && is_done) || (result == TX_ROLLBACK && is_undone) ||
               (result == TX_HAZARD &&
                (outcome == TENON_OUTCOME_PENDING || outcome == TENON_OUTCOME_IN_DOUBT));
    }
    require(fits, "%s gave %d with outcome %d: %s", call, result, outcome, tenon_last_error());
    if (result != TX_OK) {
        require_cause(call, tenon_last_error());
    }
    return is_done ? DONE : is_undone ? NOT_DONE : IN_DOUBT;
}

void require_agreement(enum answer answer, long count)
{
    static const char *const names[] = {"not done", "done", "in doubt"};
    require((count == 0 && answer != DONE) || (count == 1 && answer != NOT_DONE),
            "the answer was \"%s\", and the work took effect %ld times", names[answer], count);
}
