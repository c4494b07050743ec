/* Sagas: workflows that are described in XML, and that either complete or are compensated.
 * docs/workflows.md is the manual. The rules in tenon.h for errors and ownership apply.
 *
 * Threads: the tenon_run calls that return int need the calling thread to have called tx_open. They
 * work on connections of their own, and are no part of a transaction that the thread may be in. */
#ifndef TENON_WORKFLOW_H
#define TENON_WORKFLOW_H

#include <tenon.h>

#ifdef __cplusplus
extern "C" {
#endif

/* How a run stood when a call returned. It never changes, so any thread may read it, and it
 * outlasts tx_close. The caller frees it with tenon_run_free. */
typedef struct tenon_run tenon_run;

typedef enum tenon_run_state {
    TENON_RUN_UNKNOWN, /* there is no run to ask; so zero never reads as success */
    TENON_RUN_COMPLETED,
    TENON_RUN_COMPENSATED,    /* it failed or was cancelled, and has been undone */
    TENON_RUN_RUNNING,        /* in another process, or it pauses before a retry */
    TENON_RUN_WAITING,        /* for a signal */
    TENON_RUN_COMPENSATING,   /* in another process, or it pauses before a retry */
    TENON_RUN_NEEDS_ATTENTION /* a compensation keeps failing, until an operator steps in */
} tenon_run_state;

/* The next four carry a run on until it ends or has to wait. TENON_OK says that this worked, and
 * not that the run completed: ask `*run`, and free it. `run` may be NULL; after an error, `*run`
 * is. TENON_EINVAL for an unknown run. After TENON_ERESOURCE, repeat the call to learn more.
 *
 * `inputs` and `values` are name, value, ..., NULL; or just NULL. A NULL value is SQL's NULL. */

/* If there is a run called `id` it is resumed, or TENON_EINVAL if its workflow or inputs differ.
 * An id is 1 to 100 ASCII letters, digits and _-.:@+=/ characters. NULL makes one up. */
int tenon_run_start(const char *workflow, const char *id, const char *const *inputs,
                    tenon_run **run);
int tenon_run_resume(const char *id, tenon_run **run);

/* A signal that comes early is kept. TENON_ESTATE if the run can no longer use it. If the workflow
 * awaits one signal twice, a repeated call satisfies the second <await>: inspect the run first. */
int tenon_run_signal(const char *id, const char *signal, const char *const *values,
                     tenon_run **run);

/* Compensates what has been done. TENON_ESTATE if the run has completed. */
int tenon_run_cancel(const char *id, tenon_run **run);

/* Changes nothing. The caller frees `*run`. TENON_EINVAL for an unknown run. */
int tenon_run_inspect(const char *id, tenon_run **run);

/* The strings last until the run is freed. A NULL `run` gives TENON_RUN_UNKNOWN, or NULL. */
tenon_run_state tenon_run_get_state(const tenon_run *run);
const char *tenon_run_id(const tenon_run *run);
const char *tenon_run_detail(const tenon_run *run); /* why it failed or waits; may be empty */

/* NULL if the variable is unset, NULL or binary. */
const char *tenon_run_variable(const tenon_run *run, const char *name);

/* All of that, with its steps and history. */
const char *tenon_run_json(const tenon_run *run);

/* NULL is allowed. */
void tenon_run_free(tenon_run *run);

/* One attempt at an action. It, and the strings that it gives, are for the handler's thread, and
 * last until the handler returns. A NULL `action` has no strings, and nothing can be set in it. */
typedef struct tenon_action tenon_action;

/* Runs inside the step's transaction, on any thread, and on several at once. It fetches its handles
 * on every call and makes no TX calls. What it does through those handles takes effect exactly
 * once; anything else may be repeated.
 *
 * It returns TENON_OK, or the result of tenon_action_fail or tenon_action_retry. The codes
 * TENON_ERESOURCE, TENON_ETIMEOUT, TENON_EDEADLOCK, TENON_EROLLEDBACK, TENON_ELOG and TENON_ENOMEM
 * ask for a retry too; any other value fails the step. */
typedef int (*tenon_handler)(tenon_action *action, void *context);

/* For the whole process and its forked children, for good. Register before tx_open, so that
 * recovery has the handler from the start. Registering a name again replaces its handler.
 * Any thread may call it. `context` has to last until the last tx_close. TENON_EINVAL unless the
 * name is 1 to 48 ASCII letters, digits and _-. characters. */
int tenon_register_handler(const char *name, tenon_handler handler, void *context);

/* A variable's text, until it is set again; NULL if it is unset, NULL or binary. */
const char *tenon_action_get(const tenon_action *action, const char *name);

/* TENON_EINVAL unless `name` is among the `sets` of the <handler> element. */
int tenon_action_set(tenon_action *action, const char *name, const char *value);

/* The same for each attempt at one step of one run. Pass it on to whatever must not act twice. */
const char *tenon_action_key(const tenon_action *action);

/* These say why the action cannot succeed, or cannot succeed now. They only set the last error:
 * the handler has to return their result. */
int tenon_action_fail(tenon_action *action, const char *reason);
int tenon_action_retry(tenon_action *action, const char *reason);

#ifdef __cplusplus
}
#endif

#endif
