/* Rows of a <dataset>: writing them so that Tenon can undo it, and taking them offline.
 * docs/datasets.md has the rules. Errors and ownership are as in tenon.h.
 *
 * Values are UTF-8 text: numbers as -12.50, times as 2030-01-31 23:59:59.000001 (in UTC if the
 * column has a zone), booleans as true and false, binary as hexadecimal digits. NULL is SQL's NULL.
 * A composite key has commas between its parts, in which a comma is \, and a backslash is \\.
 *
 * A call that reaches a database needs the thread to have called tx_open. */
#ifndef TENON_DATASET_H
#define TENON_DATASET_H

#include <stddef.h>

#include <tenon.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum tenon_row_op {
    TENON_UPDATE,
    TENON_INSERT, /* columns that are not set get their defaults */
    TENON_DELETE
} tenon_row_op;

typedef enum tenon_edit_op {
    TENON_SET,
    TENON_ADD,
    TENON_SUBTRACT
} tenon_edit_op;

typedef struct tenon_edit {
    const char *column;
    tenon_edit_op op;
    const char *value;
    size_t length; /* 0 if `value` ends at its first NUL */
} tenon_edit;

/* Why a row could not be written. */
typedef struct tenon_conflict {
    const char *dataset;
    const char *key;
    const char *column; /* NULL if it is about the whole row */
    /* "changed", "missing", "exists", "bounds", "null", "location", "expired", "pending" or
     * "database" */
    const char *cause;
    const char *original, *current, *wanted; /* NULL for SQL's NULL, or if there is none */
    const char *message;                     /* all of that in a sentence */
} tenon_conflict;

#ifdef __cplusplus
}
#endif

#endif
