/* Typed row changes: the common ground of offline work, automatic compensation and long
 * transactions. Nothing here does I/O; apply.h does.
 *
 * A change says what it expects of a row and what it does to it. Resolving it against the current
 * row gives the row to write, or conflicts.
 *
 * Calls that return int give TENON_OK or an error code, and set the last error. */
#ifndef TENON_DATASETS_CHANGE_H
#define TENON_DATASETS_CHANGE_H

#include "tm/datasets/table.h"

enum change_origin {
    /* Made now. Each original that is given must still hold. */
    ORIGIN_DIRECT,
    /* Made on a copy. Each column's on-change rule says what its original means. */
    ORIGIN_OFFLINE,
    /* As direct, and pending marks do not stop it. */
    ORIGIN_UNDO
};

struct edit {
    struct cell value;  /* not given if the column is left alone */
    bool is_difference; /* add the value, which is a number; otherwise set it */
};

/* An update without edits only checks. */
struct change {
    const struct table *table;
    tenon_row_op op;
    enum change_origin origin;
    struct cell *original; /* one for each field; the key is always given */
    struct edit *edits;    /* one for each field; never for the key */
};

/* These grow in an arena, and start zeroed. */
struct changes {
    struct change *items;
    size_t count;
};

struct conflicts {
    tenon_conflict *items;
    size_t count;
};

/* What the location-time rule is checked against. */
struct circumstances {
    const char *location; /* or NULL */
    const char *now;      /* needed only if table_has_expiry */
};

/* A direct change with no edits yet. `row` becomes its `original`. */
int change_start(struct arena *arena, const struct table *table, tenon_row_op op, struct cell *row,
                 struct change *change);

/* A direct change from what a user gave. TENON_EINVAL if any of it does not fit the table. */
int change_build(struct arena *arena, const struct table *table, const char *key, tenon_row_op op,
                 const tenon_edit *edits, size_t count, struct change *change);

/* Whether it does more than check. */
bool change_writes(const struct change *change);

int changes_add(struct arena *arena, struct changes *changes, const struct change *change);

/* Validates the change against `current`, which is NULL if there is no row, and which may lack
 * cells that are not known. `*result` is the row afterwards, or NULL if there is none; an insert's
 * defaults are not given. `circumstances` may be NULL unless the change was made offline.
 * TENON_ECONFLICT, having added to `conflicts`, if the rules refuse it. */
int change_resolve(struct arena *arena, const struct change *change, const struct cell *current,
                   const struct circumstances *circumstances, struct cell **result,
                   struct conflicts *conflicts);

bool table_has_expiry(const struct table *table);

/* TENON_EINVAL if its inverse could not bring everything back. */
int change_check_undoable(const struct change *change);

/* The change that undoes one which turned the row `before` into `after`. Amounts are undone by
 * their difference, and other values only if they still hold. */
int change_invert(struct arena *arena, const struct change *change, const struct cell *before,
                  const struct cell *after, struct change *inverse);

/* Adds a conflict about the whole row. Returns TENON_ECONFLICT, with it as the last error. */
int conflicts_add_row(struct arena *arena, struct conflicts *conflicts, const struct change *change,
                      const char *cause, const char *explanation);

/* The same for a change that the database has refused for `reason`. It names the column if there
 * is just one that can be meant. `before` is NULL for an insert, and `after` for a delete. */
int conflicts_add_refusal(struct arena *arena, struct conflicts *conflicts,
                          const struct change *change, const struct cell *before,
                          const struct cell *after, const char *reason);

/* Returns TENON_ECONFLICT, with as many of their messages as fit as the last error. */
int conflicts_fail(const struct conflicts *conflicts);

#endif
