/* One attempt at an action. */
#ifndef TENON_SAGA_ACTION_H
#define TENON_SAGA_ACTION_H

#include <tenon_workflow.h>

#include "tm/commit/unit.h"
#include "tm/saga/value.h"

/* Unless it is ACTION_DONE, the last error says why. */
enum action_result {
    ACTION_DONE,
    ACTION_FAILED, /* for a business reason: trying again would not help */
    ACTION_RETRY
};

struct tenon_action {
    struct unit *unit; /* the thread's current transaction; NULL for an HTTP call */
    json_t *variables; /* it reads these, and adds to them */
    json_t *results;   /* those that it has set */
    /* NULL, or row changes that it has recorded. They are the step's compensation, unless that
     * names one. It owns the reference. */
    json_t *changes;
    bool is_settling;                      /* it is a compensation or a deferred action */
    bool is_undone_by_name;                /* its step names a compensation */
    const struct definitions *definitions; /* the run's; NULL for the current ones */
    const char *key;
    const char *undoes;       /* a compensation's: the key of the step that it undoes; or NULL */
    const struct names *sets; /* what the running handler may set */
    bool may_have_acted;      /* out: an HTTP call that did not succeed, but might have */
};

enum action_result action_run(struct tenon_action *call, const struct action *action);

/* For its unit. `action` may be NULL. */
long action_timeout_seconds(const struct action *action);

/* Runs a handler that no <action> names. It can set no variables. */
enum action_result action_run_handler(struct tenon_action *call, const char *name);

/* Inverts the `changes` of an earlier call, in the unit of `call`. */
typedef enum action_result change_undoer(struct tenon_action *call, const json_t *changes);

/* Carries out a <change>. */
typedef enum action_result row_changer(struct tenon_action *call,
                                       const struct declared_change *change);

/* Does the work of a step in a <long> group. */
typedef enum action_result long_caller(struct tenon_action *call, const struct long_call *group);

/* From a constructor, by the layer that records changes. */
void action_set_changer(row_changer *changer);
void action_set_long_caller(long_caller *caller);
void action_set_undoer(change_undoer *undoer);
enum action_result action_undo_changes(struct tenon_action *call, const json_t *changes);

/* What an error code from Tenon's own calls means for an action. */
enum action_result action_result_of(int code);

int action_set(struct tenon_action *call, const char *name, const tenon_value *value);

/* handler.c */

bool handler_exists(const char *name);
bool handlers_are_registered(void);

/* The name of a handler that the action needs and this process lacks, or NULL. */
const char *action_missing_handler(const struct action *action);

enum action_result handler_run(struct tenon_action *call, const char *name,
                               const struct names *sets);

/* http.c */

enum action_result http_run(struct tenon_action *call, const struct action *action);

#endif
