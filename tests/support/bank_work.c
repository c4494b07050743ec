/* The application's side of the bank: it uses only Tenon's public interface. */
#include "tests/support/bank.h"

#include <stdarg.h>
#include <stdio.h>

#include <sql.h>
#include <sqlext.h>

#include <tenon_mariadb.h>
#include <tenon_odbc.h>
#include <tenon_postgresql.h>
#include <tenon_sqlite.h>

static _Thread_local void *handles[SIDES];

static enum backend driver_of(enum side side)
{
    return side == PARTNER ? MARIADB : bank.settings.backend;
}

static bool is_odbc(enum side side)
{
    return driver_of(side) >= ODBC_MARIADB;
}

static void *fetch_handle(enum side side)
{
    const char *name = side == BACKEND ? "backend" : "partner";
    switch (driver_of(side)) {
    case MARIADB:
        return tenon_mariadb(name);
    case POSTGRESQL:
        return tenon_postgresql(name);
    case SQLITE:
        return tenon_sqlite(name);
    default:
        return tenon_odbc(name);
    }
}

bool bank_try_connect(void)
{
    if (tx_open() != TX_OK) {
        return false;
    }
    handles[BACKEND] = fetch_handle(BACKEND);
    handles[PARTNER] = fetch_handle(PARTNER);
    return handles[BACKEND] != NULL && handles[PARTNER] != NULL;
}

void bank_connect(void)
{
    ck_assert_msg(bank_try_connect(), "cannot connect: %s", tenon_last_error());
}

static bool run_on_mariadb(MYSQL *connection, const char *sql)
{
    if (mysql_query(connection, sql) != 0) {
        return false;
    }
    mysql_free_result(mysql_store_result(connection));
    return mysql_errno(connection) == 0;
}

static bool run_on_postgresql(PGconn *connection, const char *sql)
{
    PGresult *result = PQexec(connection, sql);
    ExecStatusType status = PQresultStatus(result);
    PQclear(result);
    return status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK;
}

static bool run_on_odbc(SQLHDBC connection, char *sql)
{
    SQLHSTMT statement = SQL_NULL_HSTMT;
    if (!SQL_SUCCEEDED(SQLAllocHandle(SQL_HANDLE_STMT, connection, &statement))) {
        return false;
    }
    SQLRETURN result = SQLExecDirect(statement, (SQLCHAR *)sql, SQL_NTS);
    (void)SQLFreeHandle(SQL_HANDLE_STMT, statement);
    return SQL_SUCCEEDED(result) || result == SQL_NO_DATA;
}

bool bank_sql(enum side side, const char *format, ...)
{
    char sql[512];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(sql, sizeof sql, format, arguments);
    va_end(arguments);

    bool on_use = side == PARTNER && bank.settings.partner_on_use;
    void *handle = on_use ? fetch_handle(side) : handles[side];
    if (handle == NULL) {
        return false;
    }
    switch (driver_of(side)) {
    case MARIADB:
        return run_on_mariadb(handle, sql);
    case POSTGRESQL:
        return run_on_postgresql(handle, sql);
    case SQLITE:
        return sqlite3_exec(handle, sql, NULL, NULL, NULL) == SQLITE_OK;
    default:
        return run_on_odbc(handle, sql);
    }
}

bool bank_post(enum side side, long id)
{
    return bank_sql(side, "UPDATE account SET balance = balance + %ld WHERE id = %ld",
                    side == BACKEND ? -id : id, id % BANK_ACCOUNTS) &&
           bank_sql(side, "INSERT INTO transfer VALUES (%ld)", id);
}

void bank_begin_transfer(long id)
{
    assert_tx(tx_begin(), TX_OK);
    ck_assert_msg(bank_post(BACKEND, id), "the backend refused transfer %ld", id);
    ck_assert_msg(bank_post(PARTNER, id), "the partner refused transfer %ld", id);
}

void bank_transfer(long id)
{
    bank_begin_transfer(id);
    assert_tx(tx_commit(), TX_OK);
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_COMMITTED);
}

static bool set_autocommit(SQLHDBC connection, SQLPOINTER mode)
{
    return SQL_SUCCEEDED(SQLSetConnectAttr(connection, SQL_ATTR_AUTOCOMMIT, mode, 0));
}

void bank_begin_local(enum side side)
{
    ck_assert(is_odbc(side) ? set_autocommit(handles[side], (SQLPOINTER)SQL_AUTOCOMMIT_OFF)
                            : bank_sql(side, "BEGIN"));
}

void bank_commit_local(enum side side)
{
    if (is_odbc(side)) {
        ck_assert(SQL_SUCCEEDED(SQLEndTran(SQL_HANDLE_DBC, handles[side], SQL_COMMIT)));
        ck_assert(set_autocommit(handles[side], (SQLPOINTER)SQL_AUTOCOMMIT_ON));
    } else {
        ck_assert(bank_sql(side, "COMMIT"));
    }
}

void bank_assert_tx(int result, int expected, const char *call, const char *file, int line)
{
    ck_assert_msg(result == expected, "%s:%d: %s gave %d, not %d: %s", strrchr(file, '/') + 1, line,
                  call, result, expected, tenon_last_error());
}
