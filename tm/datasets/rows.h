/* Reading and locking rows by key.
 *
 * A key names a row only if it is spelt as the database spells it. So where a collation makes "abc"
 * equal to "ABC", one row still has one name, and nothing is applied to it twice.
 *
 * Calls give TENON_OK or an error code, and set the last error. TENON_EDEADLOCK and TENON_ETIMEOUT
 * mean that the transaction should be rolled back and tried again. */
#ifndef TENON_DATASETS_ROWS_H
#define TENON_DATASETS_ROWS_H

#include "tm/datasets/access.h"

struct row_request {
    const struct table *table;
    const struct cell *key;
    struct cell *row; /* out: NULL if there is none */
};

/* How many rows of the table one statement takes. */
size_t rows_per_statement(const struct table *table);

/* Reads the rows by resource, table and key, whatever the order of `requests`, which is kept. With
 * `lock` they are locked in that order, and what is read is the latest committed. */
int rows_read(struct access *access, struct row_request *requests, size_t count, bool lock);

/* The rows that meet a declared query, by key. `values` has one for each of its parameters. */
int rows_query(struct access *access, const struct table *table, const struct dataset_query *query,
               const char *const *values, struct cell ***rows, size_t *count);

/* The time in UTC by the table's database, as a canonical timestamp. */
int rows_clock(struct access *access, const struct table *table, const char **now);

#endif
