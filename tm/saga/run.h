/* A run in memory: its events, and the state that follows from them. Nothing here or in plan.h does
 * I/O or reads a clock.
 *
 * A run without a workflow stands for a top-level transaction. It has only registrations.
 *
 *   1. The state is a function of the definition and the events. Nothing else changes it.
 *   2. A registration is added by the event of the work that it undoes, and removed by the event of
 *      its own work. journal.h commits each event together with that work.
 *   3. Compensations that are due run last to first, and then deferred actions first to last.
 *
 * Calls that return int give TENON_OK or an error code, and set the last error. After an error the
 * run can only be cleared. */
#ifndef TENON_SAGA_RUN_H
#define TENON_SAGA_RUN_H

#include "tm/saga/event.h"

enum {
    RUN_ID_SIZE = 101
};

struct attempts {
    int failures;
    int64_t pause_until;
    const char *last_error; /* NULL if there has been none */
};

struct registration {
    int64_t number;
    const json_t *fields; /* see event.h */
    const char *unit;     /* that of the event that added it, or NULL */
    const struct node *node;
    bool is_deferred;
    bool is_due;
    bool is_stuck;
    struct attempts attempts;
};

enum node_status {
    NODE_FRESH,
    NODE_ENTERED,
    NODE_DONE, /* of a group, only for a call or <atomic>; the others follow from their children */
    NODE_SKIPPED,
    NODE_ABORTED /* a failure inside it stops here */
};

struct progress {
    enum node_status status;
    bool is_kept;       /* it is independent and done, so nothing undoes it */
    bool is_undoable;   /* it has registered a compensation */
    int round;          /* how often it has been undone by a rewind */
    int64_t chunks;     /* that a batch has done */
    int64_t wait_until; /* an await's timeout, or -1 */
    struct attempts attempts;
    json_t *inputs;   /* of a call or the root */
    json_t *values;   /* the variables that it has set */
    size_t values_at; /* the position of the event that set them */
};

enum run_outcome {
    RUN_UNDECIDED,
    RUN_COMPLETED,
    RUN_ABORTED
};

struct run {
    char id[RUN_ID_SIZE];
    const struct workflow *workflow;
    json_t *events; /* all the JSON and text below belongs to these */
    enum run_outcome outcome;
    const char *cause; /* why it was aborted */
    int64_t started;
    struct progress *progress;          /* by node index */
    struct registration *registrations; /* those not settled yet, oldest first */
    size_t registration_count;
    size_t due_count;
    json_t *signals;       /* its own object: the values of each signal that awaits its <await> */
    const char *last_unit; /* the last `unit` among the events, or NULL */
};

/* `workflow` is NULL for a transaction. Clear the run whatever the result. */
int run_init(struct run *run, const char *id, const struct workflow *workflow);
void run_clear(struct run *run);

/* Appends an event and applies it. Takes over the reference to `event`, which may be NULL. */
int run_record(struct run *run, json_t *event, int64_t now);

/* The same for an event that has its time. */
int run_replay(struct run *run, json_t *event);

const json_t *run_last_event(const struct run *run);

/* A new object with the variables of a call or the root; NULL if memory runs out. */
json_t *run_variables(const struct run *run, const struct node *frame);

/* Whether the node, or a group around it, has been aborted. */
bool run_has_given_up(const struct run *run, const struct node *node);

/* registration.c */

const struct registration *run_find_registration(const struct run *run, int64_t number);

/* The newest that `node` has made, or NULL. */
const struct registration *run_registration_of(const struct run *run, const struct node *node);

/* The one to settle next, or NULL if none is due. */
const struct registration *run_next_due(const struct run *run);

/* That one if it has failed since it was last granted attempts, or else NULL. */
const struct registration *run_failing(const struct run *run);

/* A new string that stands for no other registration of the run, past or future: its name, followed
 * by @1, @2 and so on if several have had that name. NULL if memory runs out. */
json_t *run_label_registration(const struct run *run, const struct registration *registration);

/* For run.c. */
int registrations_add(struct run *run, const json_t *event, const struct node *node);
void registrations_remove(struct run *run, int64_t number);
void registrations_keep(struct run *run, const char *scope);
void registrations_undo(struct run *run, const char *scope);
void registrations_release_deferred(struct run *run);

#endif
