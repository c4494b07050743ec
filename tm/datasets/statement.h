/* Building SQL on one table, with values bound in a way that no session setting can change.
 * Start from {.table = table}. Running out of memory shows only in statement_run. */
#ifndef TENON_DATASETS_STATEMENT_H
#define TENON_DATASETS_STATEMENT_H

#include "tm/datasets/table.h"

enum {
    ROW_LOCK_WAIT_S = 10
};

struct row_statement {
    const struct table *table;
    void (*on_row)(void *context, size_t count, const char *const *names,
                   const tenon_value *values);
    void *context;
    uint64_t rows; /* out: matched or returned */

    struct arena arena;
    char *text; /* the pieces, each ended by a NUL */
    size_t length, capacity;
    tenon_value *values;
    size_t value_count;
    bool needs_utc;
    bool has_failed;
};

/* Appends pieces of SQL. End the list with NULL. */
void statement_add(struct row_statement *statement, ...) __attribute__((sentinel));

/* A parameter whose type the server infers. Values have to last until the statement has run. */
void statement_bind_text(struct row_statement *statement, const char *text);

/* An expression of the field's type. */
void statement_bind(struct row_statement *statement, const struct field *field, struct cell value);

/* An expression whose result cell_from_server reads. */
void statement_select_field(struct row_statement *statement, const struct field *field);

/* The table's name for reading or updating by key, such that only those rows are locked. */
void statement_add_table(struct row_statement *statement);

/* A condition that holds for the rows with these keys, and for those equal by collation. */
void statement_match_keys(struct row_statement *statement, const struct cell *const *keys,
                          size_t count);

/* Runs and frees it. It waits ROW_LOCK_WAIT_S for a lock. Sets the last error on failure. */
tenon_sql_status statement_run(struct row_statement *statement, struct link *link);

/* TENON_OK, TENON_ETIMEOUT, TENON_EDEADLOCK or TENON_ERESOURCE. */
int statement_code(tenon_sql_status status);

#endif
