#include "rm-adapters/odbc/link.h"

#include <stdio.h>
#include <string.h>

bool link_create(struct link *link)
{
    *link = (struct link){.connected = false};
    return SQL_SUCCEEDED(SQLAllocHandle(SQL_HANDLE_ENV, SQL_NULL_HANDLE, &link->environment)) &&
           SQL_SUCCEEDED(SQLSetEnvAttr(link->environment, SQL_ATTR_ODBC_VERSION,
                                       as_pointer(SQL_OV_ODBC3), 0)) &&
           SQL_SUCCEEDED(SQLAllocHandle(SQL_HANDLE_DBC, link->environment, &link->handle));
}

void link_disconnect(struct link *link)
{
    if (link->connected && !SQL_SUCCEEDED(SQLDisconnect(link->handle))) {
        /* A driver refuses while it believes in a transaction. If the database has ended that
         * already, the rollback fails too, unless a savepoint opens a new one. */
        (void)link_ask(link, "SAVEPOINT tenon_closing", NULL);
        (void)SQLEndTran(SQL_HANDLE_DBC, link->handle, SQL_ROLLBACK);
        if (!SQL_SUCCEEDED(SQLDisconnect(link->handle))) {
            return;
        }
    }
    link->connected = false;
}

void link_destroy(struct link *link)
{
    link_disconnect(link);
    if (link->handle != SQL_NULL_HANDLE) {
        (void)SQLFreeHandle(SQL_HANDLE_DBC, link->handle);
    }
    if (link->environment != SQL_NULL_HANDLE) {
        (void)SQLFreeHandle(SQL_HANDLE_ENV, link->environment);
    }
}

bool link_fail(struct link *link, const char *sqlstate, const char *message)
{
    (void)snprintf(link->sqlstate, sizeof link->sqlstate, "%s", sqlstate);
    (void)snprintf(link->message, sizeof link->message, "%s", message);
    link->native = 0;
    return false;
}

/* Drops the [vendor][component] prefixes, and puts the rest on one line. */
static void tidy(char *message)
{
    const char *in = message;
    while (*in == '[' && strchr(in, ']') != NULL) {
        in = strchr(in, ']') + 1;
    }
    char *out = message;
    while (*in != '\0') {
        size_t breaks = strspn(in, "\r\n\t");
        if (breaks == 0) {
            *out++ = *in++;
        } else if (*(in += breaks) != '\0') {
            *out++ = ' ';
        }
    }
    *out = '\0';
}

bool link_check(struct link *link, SQLRETURN result, SQLSMALLINT type, SQLHANDLE handle)
{
    if (result == SQL_SUCCESS || result == SQL_NO_DATA) {
        return true;
    }
    SQLSMALLINT length = 0;
    if (SQL_SUCCEEDED(SQLGetDiagRec(type, handle, 1, (SQLCHAR *)link->sqlstate, &link->native,
                                    (SQLCHAR *)link->message, sizeof link->message, &length))) {
        link->message[sizeof link->message - 1] = '\0';
        tidy(link->message);
    } else if (result != SQL_SUCCESS_WITH_INFO) {
        /* That is how some drivers behave once their connection is gone. */
        return link_fail(link, "08S01", "the driver failed and gave no reason");
    }
    return result == SQL_SUCCESS_WITH_INFO;
}

bool link_set(struct link *link, SQLINTEGER attribute, SQLULEN value)
{
    return link_check(link, SQLSetConnectAttr(link->handle, attribute, as_pointer(value), 0),
                      SQL_HANDLE_DBC, link->handle);
}

bool link_is_on(struct link *link, SQLINTEGER attribute, bool fallback)
{
    SQLULEN value = 0; /* some drivers fill only half of it */
    SQLRETURN result = SQLGetConnectAttr(link->handle, attribute, &value, sizeof value, NULL);
    return SQL_SUCCEEDED(result) ? value != 0 : fallback;
}

void link_info(struct link *link, SQLUSMALLINT kind, char text[ROW_TEXT_SIZE])
{
    SQLSMALLINT length = 0;
    if (!SQL_SUCCEEDED(SQLGetInfo(link->handle, kind, text, ROW_TEXT_SIZE, &length))) {
        text[0] = '\0';
    }
}
