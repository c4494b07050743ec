/* One attempt at a step, at a chunk of a batch, or at an atomic group. */
#ifndef TENON_SAGA_TASK_H
#define TENON_SAGA_TASK_H

#include "tm/saga/action.h"
#include "tm/saga/driver.h"

/* All that the attempt needs of the run, so that it can go on without the driver's mutex. */
struct task {
    struct driver *driver;
    const struct definitions *definitions;
    const struct node *node;
    json_t *variables;
    struct progress *progress; /* a copy, from the node's own on; only its numbers may be used */
    int64_t deadline;

    /* What the attempt has come to. */
    struct unit *unit;
    json_t *events;
    const struct node *culprit; /* the node that failed */
    bool has_registered;
};

/* With the mutex held. Clear the task whatever the result. */
int task_prepare(struct task *task, struct driver *driver, const struct node *node);
void task_clear(struct task *task);

/* Without the mutex. Does the work and records the result, which may be a failure; or records
 * nothing if the run no longer wants it. TENON_OK, SAGA_CONFLICT or an error code. */
int task_attempt(struct task *task);

/* task_work.c */

/* Does the work of task->node in task->unit, and appends what happened to task->events. */
enum action_result task_work(struct task *task);

/* One step's action, with its variables and key. */
struct invocation {
    struct tenon_action call;
    char *key;
};

int invocation_init(struct invocation *invocation, const struct task *task,
                    const struct node *node);
void invocation_clear(struct invocation *invocation);

/* Adds the node's compensation, if it has one, to `event`. As the event_with calls. */
json_t *event_with_compensation(json_t *event, const struct node *node,
                                const struct tenon_action *call, bool is_joined);

/* "label: " and the last error. */
struct saved_error describe_failure(const struct node *node);

#endif
