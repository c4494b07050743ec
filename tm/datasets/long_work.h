/* One attempt at something on a long transaction, as the source files share it.
 * Calls that return int give TENON_OK, LONG_AGAIN or an error code, and set the last error. */
#ifndef TENON_DATASETS_LONG_WORK_H
#define TENON_DATASETS_LONG_WORK_H

#include "tm/commit/unit.h"
#include "tm/datasets/access.h"
#include "tm/datasets/change.h"
#include "tm/datasets/long.h"
#include "tm/datasets/reservation.h"

enum {
    /* Not an error code: what the attempt has read is out of date. */
    LONG_AGAIN = 1,
    LONG_MOST_PARTS = 10000 /* in one transaction */
};

/* As they are stored. */
enum part_kind {
    PART_CHANGE = 'w',
    PART_EQUALS = '=',
    PART_AT_LEAST = '>',
    PART_AT_MOST = '<'
};

/* A piece of a step. A condition is kept as a change whose one original is the value to compare. */
struct long_part {
    enum part_kind kind;
    struct change change;        /* only after long_decode */
    const char *resource, *slot; /* where it is reserved, or NULL */
    struct viewed_row *row;      /* only after view_add */
    struct cell *after;          /* the row after a change that view_play has checked, or NULL */
};

struct long_parts {
    struct long_part *items;
    size_t count;
};

struct long_step {
    const char *name;
    const char *changes; /* encoded, one for each of its parts */
};

/* A row as a transaction sees it. */
struct viewed_row {
    const struct table *table;
    const struct cell *key;
    const struct cell *committed; /* NULL if there is none */
    struct cell *seen;            /* likewise */
    struct need *needs;           /* by field */
    const bool *is_unsigned;      /* by field, or NULL */
    struct held_slot *slot;
};

struct view {
    struct viewed_row **rows;
    size_t count;
};

struct held_slot {
    const char *resource, *name;
    struct link *link;
    json_t *claims;
};

struct long_work {
    struct access access;
    struct link *state;
    struct long_record record;
    bool exists;
    char run[LONG_ID_SIZE];  /* whose <long> group it is; empty if it is no group's */
    struct long_step *steps; /* these are filled by long_load */
    size_t step_count;
    struct long_parts parts;
    struct held_slot *slots; /* sorted */
    size_t slot_count;
    struct unit unit;
    bool is_damaged; /* a resource went against the decision, so do not try again */
};

typedef int long_attempt(struct long_work *work, void *context);

/* long_work.c */

int long_check_name(const char *what, const char *name);

/* Calls `attempt` with the record, if that exists, until it neither loses a race nor meets a
 * passing failure. `definitions` is NULL for the configuration's. */
int long_run(const char *id, const struct definitions *definitions, long_attempt *attempt,
             void *context);

int long_run_in(struct saga *saga, const char *id, const struct definitions *definitions,
                long_attempt *attempt, void *context);

/* Before locking: waits for the parts' pending rows, where their dataset says so. */
int long_await_pending(struct long_work *work, const struct long_parts *parts);

/* Until this, the access reads outside any transaction. */
int long_begin_unit(struct long_work *work);
int long_commit_unit(struct long_work *work);

/* Opens, in a fixed order, the slots that the parts name, and gives each part's row its slot. */
int long_open_slots(struct long_work *work, const struct long_parts *parts);
int long_close_slots(struct long_work *work);

/* long_store.c; those that write do so in the unit */

int long_read_record(struct long_work *work, const char *id);
int long_insert_record(struct long_work *work);
int long_delete_record(struct long_work *work);
int long_load(struct long_work *work);
int long_decode(struct long_work *work);
const char *long_encode(struct arena *arena, const struct long_parts *parts);
int long_add_part(struct arena *arena, struct long_parts *parts, const struct long_part *part);
int long_append_step(struct long_work *work, const struct long_step *step,
                     const struct long_parts *parts);

/* Sets the state, and replaces the steps with `undo`, which may be NULL. */
int long_store_end(struct long_work *work, tenon_long_state state, const struct changes *undo);
int long_load_undo(struct long_work *work, struct changes *undo);

/* long_view.c */

/* Gives each part its row. Without `may_grow`, only if the view has it already. */
int view_add(struct arena *arena, struct view *view, struct long_parts *parts, bool may_grow);

/* Sets what is committed, and starts from that. */
int view_read(struct access *access, struct view *view, bool lock);

/* Lays the parts over their rows, and notes what they need. With `check`, TENON_ECONFLICT for the
 * first that does not hold. */
int view_play(struct arena *arena, struct long_parts *parts, bool check);

/* long_step.c */

struct step_request {
    const char *name;
    const tenon_long_change *changes;
    size_t count;
};

/* The context is a step_request. */
long_attempt long_attempt_step;

/* long_end.c */

/* Fails unless the transaction is open, having ended it if it was overdue. */
int long_require_open(struct long_work *work);
int long_require_record(const struct long_work *work);

/* Ends an open transaction without applying it. */
int long_release(struct long_work *work, tenon_long_state state);

/* That of a group keeps what undoes it, whoever commits it. */
long_attempt long_attempt_commit;

/* Leaves it rolled back, even if it has not begun yet or has committed and kept its undo. */
long_attempt long_attempt_abandon;

/* For calls that need no dataset, so that they work even if a workflow file does not load. */
extern const struct definitions long_no_definitions;

/* Runs a query on the tables of long transactions, unless there are none. */
int long_query(struct installation *installation, struct link *links, struct sql *sql);

#endif
