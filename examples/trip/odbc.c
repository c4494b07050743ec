/* Booking through ODBC. */
#include <stdio.h>
#include <string.h>

#include <sqlext.h>
#include <tenon.h>
#include <tenon_odbc.h>

#include "legs.h"

static void print_error(SQLSMALLINT type, SQLHANDLE handle)
{
    SQLCHAR state[SQL_SQLSTATE_SIZE + 1] = "";
    SQLCHAR message[SQL_MAX_MESSAGE_LENGTH] = "";
    (void)SQLGetDiagRec(type, handle, 1, state, NULL, message, sizeof message, NULL);
    (void)fprintf(stderr, "%s (%s)\n", message, state);
}

/* The number of rows changed, or -1. `values` ends with NULL. */
static long change(SQLHDBC connection, const char *sql, const char *const *values)
{
    SQLHSTMT statement;
    SQLRETURN result = SQLAllocHandle(SQL_HANDLE_STMT, connection, &statement);
    SQLLEN rows = -1;

    if (!SQL_SUCCEEDED(result)) {
        print_error(SQL_HANDLE_DBC, connection);
        return -1;
    }
    for (SQLUSMALLINT i = 0; values[i] != NULL && SQL_SUCCEEDED(result); i++) {
        result = SQLBindParameter(statement, (SQLUSMALLINT)(i + 1), SQL_PARAM_INPUT, SQL_C_CHAR,
                                  SQL_VARCHAR, strlen(values[i]), 0, (void *)values[i], 0, NULL);
    }
    if (SQL_SUCCEEDED(result)) {
        result = SQLExecDirect(statement, (SQLCHAR *)sql, SQL_NTS);
    }
    if (result == SQL_NO_DATA) {
        rows = 0;
    } else if (!SQL_SUCCEEDED(result) || !SQL_SUCCEEDED(SQLRowCount(statement, &rows))) {
        print_error(SQL_HANDLE_STMT, statement);
    }
    (void)SQLFreeHandle(SQL_HANDLE_STMT, statement);
    return rows;
}

enum booking book_in_odbc(const char *resource, const char *item, const char *traveller)
{
    SQLHDBC connection = tenon_odbc(resource);

    if (connection == NULL) {
        (void)fprintf(stderr, "%s\n", tenon_last_error());
        return FAILED;
    }
    long rows = change(connection, TAKE_FROM_STOCK, (const char *[]){item, NULL});
    if (rows == 0) {
        return SOLD_OUT;
    }
    if (rows > 0) {
        rows = change(connection, RECORD_BOOKING, (const char *[]){item, traveller, NULL});
    }
    return rows > 0 ? BOOKED : FAILED;
}
