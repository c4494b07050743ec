/* The engine's decisions: what a run does next, given its definition, its events and the time. */
#ifndef TENON_SAGA_PLAN_H
#define TENON_SAGA_PLAN_H

#include <tenon_workflow.h>

#include "tm/saga/run.h"

#define NEVER INT64_MAX

struct plan {
    tenon_run_state state;
    int64_t wake; /* when a pause, a wait or the run's deadline ends next; or NEVER */
    /* The registration to settle now, or NULL. It lasts until the run's next event. */
    const struct registration *settle;
    /* The steps, batches and atomic groups that are due, whether or not they have been begun.
     * None is to begin while a compensation is due. */
    size_t ready_count;
    bool is_ready[WORKFLOW_MAX_NODES];
    const struct node *pausing; /* one that waits to be tried again, or NULL */
    const struct node *waiting; /* an await, or NULL */
};

/* Records all that needs no work, such as conditions, timeouts and the run's end, and then says
 * what is left to do. TENON_OK or an error code, as in run.h. */
int plan_next(struct run *run, int64_t now, struct plan *plan);

/* Records what the workflow wants done after its owner has died. */
int plan_after_crash(struct run *run, int64_t now);

/* How long to pause after that many failures of `action`, which may be NULL; -1 to give up. */
int64_t plan_pause(const struct action *action, int failures, bool is_registration);

static inline bool state_is_final(tenon_run_state state)
{
    return state == TENON_RUN_COMPLETED || state == TENON_RUN_COMPENSATED;
}

const char *state_name(tenon_run_state state);

/* False if no state has that name. */
bool state_parse(const char *name, tenon_run_state *state);

#endif
