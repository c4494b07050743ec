/* Running Tenon's own statements on a link. */
#ifndef TENON_SQL_H
#define TENON_SQL_H

#include "tm/resource/link.h"

enum {
    SQL_MAX_PARAMETERS = 64,
    SQL_VALUE_SIZE = 64
};

struct sql {
    const char *text; /* Tenon's own, with '?' for each parameter and nowhere else */
    const char *parameters[SQL_MAX_PARAMETERS];
    long lock_wait_ms; /* as in tenon_statement */
    void (*on_row)(void *context, size_t count, const char *const *names,
                   const tenon_value *values);
    void *context;
    uint64_t rows; /* out: matched or returned */
};

/* The adapter's `execute`, which sets the last error on failure. A lack of memory in this process
 * is no refusal by the database, so it gives TENON_SQL_DISCONNECTED, the failure that may pass. */
tenon_sql_status sql_execute(struct link *link, const tenon_statement *statement, uint64_t *rows);

/* Fails as sql_execute does. It does not reconnect. */
tenon_sql_status sql_run(struct link *link, struct sql *sql);

/* For a statement that is safe to repeat, on a connection that may have died while it was idle. It
 * is tried once more; outside a branch, on a new connection. */
tenon_sql_status sql_run_reconnecting(struct link *link, struct sql *sql);

/* Runs a query for one short value. `value` is empty if there is no row, or NULL in it. */
tenon_sql_status sql_read_value(struct link *link, struct sql *sql, char value[SQL_VALUE_SIZE]);

/* A column's text; empty for NULL. */
const char *sql_text(const tenon_value *value);

#endif
