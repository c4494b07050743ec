/* Booking through MariaDB Connector/C. Tenon supplies the connection; the rest is as usual. */
#include <stdio.h>
#include <string.h>

#include <tenon.h>
#include <tenon_mariadb.h>

#include "legs.h"

/* The number of rows changed, or -1. */
static long change(MYSQL *connection, const char *sql, MYSQL_BIND *values)
{
    MYSQL_STMT *statement = mysql_stmt_init(connection);
    long rows = -1;

    if (statement == NULL) {
        (void)fprintf(stderr, "%s\n", mysql_error(connection));
        return -1;
    }
    if (mysql_stmt_prepare(statement, sql, strlen(sql)) == 0 &&
        mysql_stmt_bind_param(statement, values) == 0 && mysql_stmt_execute(statement) == 0) {
        rows = (long)mysql_stmt_affected_rows(statement);
    } else {
        (void)fprintf(stderr, "%s\n", mysql_stmt_error(statement));
    }
    (void)mysql_stmt_close(statement);
    return rows;
}

static MYSQL_BIND text_value(const char *text)
{
    return (MYSQL_BIND){
        .buffer_type = MYSQL_TYPE_STRING, .buffer = (void *)text, .buffer_length = strlen(text)};
}

enum booking book_in_mariadb(const char *resource, const char *item, const char *traveller)
{
    MYSQL *connection = tenon_mariadb(resource);
    MYSQL_BIND values[] = {text_value(item), text_value(traveller)};

    if (connection == NULL) {
        (void)fprintf(stderr, "%s\n", tenon_last_error());
        return FAILED;
    }
    long rows = change(connection, TAKE_FROM_STOCK, values);
    if (rows == 0) {
        return SOLD_OUT;
    }
    return rows > 0 && change(connection, RECORD_BOOKING, values) > 0 ? BOOKED : FAILED;
}
