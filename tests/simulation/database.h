/* Tables with row locks and READ COMMITTED. A commit is durable at once. */
#ifndef SIMULATION_DATABASE_H
#define SIMULATION_DATABASE_H

#include <tenon_adapter.h>

#include "tests/simulation/query.h"

/* A row's values as text, by column; NULL is SQL's. */
typedef const char **db_values;

struct db_row {
    struct db_table *table;
    db_values committed; /* NULL if there is no such row yet, or any more */
    db_values pending;   /* likewise, as its writer sees it */
    const struct db_transaction *writer;
    int sharers;
    struct db_row *next;
};

struct db_table {
    const struct query *definition;
    struct db_row *rows;
    struct db_table *next;
};

struct db_transaction {
    struct db_lock *locks;
};

struct database {
    struct db_table *tables;
    /* Sees each row that a commit changes. `before` or `after` may be NULL. */
    void (*on_change)(const struct db_table *table, db_values before, db_values after);
};

struct db_result {
    tenon_sql_status status; /* TENON_SQL_BUSY: a row is locked, and nothing has been changed */
    size_t count;            /* of the rows matched or returned */
    size_t width;            /* 0 unless rows are returned */
    db_values *rows;
};

struct db_result database_run(struct database *database, struct db_transaction *transaction,
                              const struct query *query, const char *const *parameters);
void database_end(const struct database *database, struct db_transaction *transaction,
                  bool commits);

/* For the checks: a table's first row, or NULL; and a value by its column's name. */
const struct db_row *database_rows(const struct database *database, const char *table);
const char *database_value(const struct db_table *table, db_values values, const char *column);

#endif
