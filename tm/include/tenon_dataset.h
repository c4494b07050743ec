/* Rows of a <dataset>: writing them so that Tenon can undo it, and taking them offline.
 * docs/datasets.md has the rules. Errors and ownership are as in tenon.h.
 *
 * Values are UTF-8 text: numbers as -12.50, times as 2030-01-31 23:59:59.000001 (in UTC if the
 * column has a zone), booleans as true and false, binary as hexadecimal digits. NULL is SQL's NULL.
 * A composite key has commas between its parts, in which a comma is \, and a backslash is \\.
 *
 * A call that reads a value sets `*value` to text that ends with a NUL, or to NULL for SQL's NULL
 * and after a failure. `length` may be NULL; then text that holds a NUL of its own gives
 * TENON_ELIMIT.
 *
 * Errors: a NULL check-out gives TENON_EINVAL, or NULL from a call that returns a pointer.
 *
 * Threads: a call that reaches a database needs the thread to have called tx_open. Those are the
 * tenon_row calls, tenon_checkout_keys, tenon_checkout_query and tenon_checkin. */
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

/* Changes a row in the thread's transaction. In a workflow step or an open child that names no
 * compensation, this is recorded with the commit, and undone if that work has to be compensated.
 * After TENON_ECONFLICT or TENON_EINVAL nothing has changed, and the transaction can go on.
 * TENON_ESTATE outside a transaction. */
int tenon_row_write(const char *dataset, const char *key, tenon_row_op op, const tenon_edit *edits,
                    size_t count);

/* Locks a row in the thread's transaction, and reads a value. The caller frees `*value`.
 * TENON_ECONFLICT if there is no such row. Both calls heed the dataset's `pending`. */
int tenon_row_read(const char *dataset, const char *key, const char *column, char **value,
                   size_t *length);

/* Waits until no other saga has the row marked as pending; 0 only tests. TENON_ETIMEOUT if one
 * still has. It takes no lock, and needs no transaction. */
int tenon_row_await(const char *dataset, const char *key, long timeout_ms);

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

/* Offline work. A check-out holds rows as they were read, and the edits made to them. One thread
 * at a time may use it, and the strings that it returns last until it is freed. */
typedef struct tenon_checkout tenon_checkout;

/* An empty one, or the one in a file, for the caller to free with tenon_checkout_free. On failure
 * `*checkout` is NULL. TENON_EINVAL for a file that is not a valid check-out. */
int tenon_checkout_new(tenon_checkout **checkout);
int tenon_checkout_load(tenon_checkout **checkout, const char *path);

/* Replaces the file atomically and durably. */
int tenon_checkout_save(const tenon_checkout *checkout, const char *path);

/* NULL is allowed. */
void tenon_checkout_free(tenon_checkout *checkout);

/* These read rows into it, and hold no lock afterwards. A row that it has already stays as it is.
 * `keys` ends with NULL, and may be empty in order only to insert; TENON_ECONFLICT if a key names
 * no row. `params` is name, value, ..., NULL for a <query> of the dataset. */
int tenon_checkout_keys(tenon_checkout *checkout, const char *dataset, const char *const *keys);
int tenon_checkout_query(tenon_checkout *checkout, const char *dataset, const char *query,
                         const char *const *params);

/* The key that follows `key`, or the first if that is NULL; NULL after the last, and if the
 * check-out has no such dataset or key. */
const char *tenon_checkout_next(tenon_checkout *checkout, const char *dataset, const char *key);

/* A value with its edits, which belongs to the check-out. TENON_EINVAL for a row that is not
 * checked out or is deleted; TENON_ESTATE for the default of a new row. */
int tenon_checkout_get(tenon_checkout *checkout, const char *dataset, const char *key,
                       const char *column, const char **value, size_t *length);

/* Edits a row with no database: all the edits, or none. They go into `unit`; with NULL, to where
 * the row is. TENON_EINVAL for an unknown unit, a row that is not checked out, or an insert of one
 * that is. */
int tenon_checkout_edit(tenon_checkout *checkout, const char *unit, const char *dataset,
                        const char *key, tenon_row_op op, const tenon_edit *edits, size_t count);

/* How the units inside a unit commit. */
typedef enum tenon_unit_kind {
    TENON_ATOMIC,      /* in one transaction */
    TENON_COMPENSATED, /* one by one, and they are undone if a vital one fails */
    TENON_INDEPENDENT  /* one by one, for good */
} tenon_unit_kind;

/* Sets the kind of the whole check-out, which is TENON_ATOMIC at first. Units inside an atomic one
 * have to be atomic too. */
int tenon_checkout_set_kind(tenon_checkout *checkout, tenon_unit_kind kind);

/* Adds a unit inside `parent`, or at the top if that is NULL. `after` is NULL, or names the units
 * that it needs, with spaces between them. TENON_EINVAL for a bad name or an unknown parent. */
int tenon_checkout_add_unit(tenon_checkout *checkout, const char *name, const char *parent,
                            tenon_unit_kind kind, int is_vital, const char *after);

/* Runs on the thread that called tenon_checkin. */
typedef void (*tenon_progress)(void *context, size_t rows_done, size_t row_count);

/* Validates and writes, outside any transaction of the thread. Whatever the result, calling it
 * again is safe, and applies only what is left. `location` and `progress` may be NULL.
 *
 * TENON_OK if every vital unit is applied. TENON_ECONFLICT if one is refused, or if the check-out
 * differs from what has been checked in under its id. TENON_ESTATE if the thread is in a
 * transaction, or a unit cannot be undone. */
int tenon_checkin(tenon_checkout *checkout, const char *location, tenon_progress progress,
                  void *context);

typedef struct tenon_unit_report {
    const char *name; /* NULL for the whole check-out */
    /* "applied", "already-applied", "partial", "conflict", "rolled-back", "compensated", "skipped",
     * "unfinished" or "needs-attention" */
    const char *state;
    int is_vital;
    size_t changed_rows; /* its own rows that have edits */
    const tenon_conflict *conflicts;
    size_t conflict_count;
} tenon_unit_report;

/* What the last check-in made of each unit, the whole first and then in order; NULL after the last.
 * It belongs to the check-out, and lasts until that is checked in again or freed. */
const tenon_unit_report *tenon_checkin_report(const tenon_checkout *checkout, size_t index);

#ifdef __cplusplus
}
#endif

#endif
