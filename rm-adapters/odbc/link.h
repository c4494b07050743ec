/* An ODBC connection and the statements on it, with nothing about transactions. */
#ifndef TENON_ODBC_LINK_H
#define TENON_ODBC_LINK_H

#include <sql.h>
#include <sqlext.h>

#include "rm-adapters/common/driver.h"

enum {
    LINK_MESSAGE_SIZE = 512,
    ROW_COLUMNS = 6,
    ROW_TEXT_SIZE = 96
};

struct link {
    SQLHENV environment;
    SQLHDBC handle;
    bool connected;
    long query_timeout_s; /* asked of the driver for each statement, unless 0 */

    /* The last call's error, or else its warning. */
    char sqlstate[6];
    SQLINTEGER native;
    char message[LINK_MESSAGE_SIZE];
};

/* The start of a result's last row. SQL's NULL, and the lack of a row, read as "". */
struct row {
    char text[ROW_COLUMNS][ROW_TEXT_SIZE];
};

/* ODBC passes integer attributes in a pointer. */
static inline SQLPOINTER as_pointer(SQLULEN value)
{
    return (SQLPOINTER)value; /* NOLINT(performance-no-int-to-ptr) */
}

/* link.c */
bool link_create(struct link *link);
void link_destroy(struct link *link);
void link_disconnect(struct link *link);
/* Notes the diagnostics of a call on `handle`, and says whether it succeeded. */
bool link_check(struct link *link, SQLRETURN result, SQLSMALLINT type, SQLHANDLE handle);
/* Notes an error of Tenon's own, and returns false. */
bool link_fail(struct link *link, const char *sqlstate, const char *message);
bool link_set(struct link *link, SQLINTEGER attribute, SQLULEN value);
/* `fallback` if the driver will not say. */
bool link_is_on(struct link *link, SQLINTEGER attribute, bool fallback);
void link_info(struct link *link, SQLUSMALLINT kind, char text[ROW_TEXT_SIZE]);

/* login.c. `extra` holds keywords that override the configured ones. Results are as `connect`. */
int link_log_in(struct link *link, const struct driver_options *options, const char *extra,
                long timeout_ms);
/* The number that the connection string gives `keyword`, or `fallback`. */
long login_number(const struct driver_options *options, const char *keyword, long fallback);

/* query.c. Only the statement's text, parameters and `on_row` are heeded. */
bool link_query(struct link *link, const tenon_statement *statement, uint64_t *rows);
/* A statement without parameters. `row` may be NULL. */
bool link_ask(struct link *link, const char *sql, struct row *row);
/* Reads the last column as bytes, whatever its type. The number of columns, or -1 on failure. */
int link_dump(struct link *link, const tenon_statement *statement);

#endif
