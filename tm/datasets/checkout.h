/* A check-out in memory: a tree of units, each with rows.
 *
 * Its tables are only what the file says. They serve editing, and a check-in does not trust them.
 * Calls that return int give TENON_OK or an error code, and set the last error. */
#ifndef TENON_DATASETS_CHECKOUT_H
#define TENON_DATASETS_CHECKOUT_H

#include "tm/base/hash.h"
#include "tm/datasets/change.h"

enum {
    RANDOM_ID_SIZE = 33,
    CHECKOUT_MAX_UNITS = 10000,
    CHECKOUT_MAX_DEPTH = 32
};

/* No unit can have this name. */
#define ROOT_UNIT "/"

/* These end with NULL. */
extern const char *const unit_kind_names[], *const row_op_names[];

/* A row can be in several units, each of which starts from what the one before made of it. */
struct checkout_row {
    struct change change;       /* its edits set values, and differ from the originals */
    struct checkout_unit *unit; /* NULL once it has been inserted and deleted again */
    struct checkout_row *prev, *next;
    struct checkout_row *earlier; /* the same row in another unit */
};

struct checkout_key {
    struct cell text;
    struct checkout_row *latest;
    UT_hash_handle hh;
};

struct checkout_table {
    struct table table;
    struct checkout_key *keys;
    struct checkout_table *next;
};

struct checkout_unit {
    const char *name;
    size_t index; /* in order of creation */
    tenon_unit_kind kind;
    bool is_vital;
    const char *after; /* or NULL */
    /* Drawn by each edit, so that two copies of a file that are edited alike still differ. */
    char revision[RANDOM_ID_SIZE];
    struct checkout_row *rows;
    struct checkout_unit *parent, *children, *prev, *next;
    int depth;
    UT_hash_handle hh;
};

struct tenon_checkout {
    struct arena arena;
    char id[RANDOM_ID_SIZE];
    struct checkout_table *tables;
    struct checkout_unit root;
    struct checkout_unit *units; /* by name, with the root first */

    struct arena report_arena;
    tenon_unit_report *reports;
    size_t report_count;
};

int draw_random_id(char id[RANDOM_ID_SIZE]);

/* The position of `name` in a list of names; that of its NULL if it is not there. */
size_t name_position(const char *const *names, const char *name);

/* These return NULL if there is none. */
struct checkout_table *checkout_find_table(const tenon_checkout *checkout, const char *dataset);
struct checkout_unit *checkout_find_unit(const tenon_checkout *checkout, const char *name);

/* With no fields yet. NULL if memory runs out. */
struct checkout_table *checkout_add_table(tenon_checkout *checkout, const char *dataset);

/* Takes the name, type, scale and zone of `field`. */
int checkout_add_field(tenon_checkout *checkout, struct table *table, const struct field *field);

/* The entry for a key, or NULL. */
int checkout_find_key(struct arena *scratch, const struct checkout_table *table,
                      const struct cell *key, struct checkout_key **entry);

/* The change has to live in the check-out's arena. */
int checkout_add_row(tenon_checkout *checkout, struct checkout_table *table,
                     struct checkout_unit *unit, const struct change *change);

#endif
