/* A dataset as its database describes it now, and the keys of its rows.
 * Calls that return int give TENON_OK or an error code, and set the last error. */
#ifndef TENON_DATASETS_TABLE_H
#define TENON_DATASETS_TABLE_H

#include "tm/datasets/cell.h"
#include "tm/resource/link.h"

/* A row is an array of one cell for each field. The key's fields come first, in the dataset's
 * order, so a row also serves as its own key. */
struct table {
    const char *name;              /* the dataset's */
    const struct dataset *dataset; /* NULL for a table that a check-out file describes */
    bool is_postgresql;            /* otherwise MariaDB */
    const char *quoted;            /* the table's name, for SQL */
    const char *key_index;         /* MariaDB: the quoted name of the key's unique index */
    struct field *fields;          /* without omitted and generated columns */
    size_t field_count, key_count;
    bool has_omitted;
};

/* Reads the catalogue. TENON_ECONFIG if the table is missing or not transactional, its key is not
 * unique, or a column's type cannot be handled exactly. */
int table_describe(struct arena *arena, struct link *link, const struct dataset *dataset,
                   struct table *table);

/* An identifier in the table's dialect; NULL if memory runs out. */
const char *table_quote(struct arena *arena, const struct table *table, const char *name);

/* The index of the field, or -1. */
long table_find(const struct table *table, const char *column);

/* The same, with TENON_EINVAL and a suggestion if there is none. */
int table_require(const struct table *table, const char *column, size_t *index);

/* Puts the dataset's name before the last error, and returns `code`. */
int table_blame(const struct table *table, int code);

/* Makes a row in which only the key is given, from the key as users write it. */
int key_parse(struct arena *arena, const struct table *table, const char *text, struct cell **row);

/* The key as users write it. Equal keys give equal text. Its `text` is NULL if memory runs out. */
struct cell key_format(struct arena *arena, const struct table *table, const struct cell *key);

int key_compare(const struct table *table, const struct cell *left, const struct cell *right);
bool key_equal(const struct table *table, const struct cell *left, const struct cell *right);

#endif
