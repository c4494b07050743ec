/* Going through the stored runs: those that are due, and those that are over. */
#ifndef TENON_SAGA_SWEEP_H
#define TENON_SAGA_SWEEP_H

#include "tm/saga/driver.h"

struct sweep {
    struct saga *saga;
    long patience_ms; /* as in a driver */
    /* Called for each run that it has tried to carry on. Unless `result` is TENON_OK, the last
     * error says why, and the driver's journal may be empty. */
    void (*on_run)(void *context, const struct driver *driver, int result);
    void *context;

    int64_t next_due;    /* out: when the next run that it saw is due, or NEVER */
    size_t leased_count; /* out: runs whose owner shows no sign of life but a lease */
};

/* Carries on each run that is due and has no live owner. TENON_OK unless the search fails. */
int sweep_due_runs(struct sweep *sweep);

/* Deletes the runs that ended before `before`, or only `id` if that is not NULL, and counts them.
 * TENON_ESTATE if `id` has not ended. */
int sweep_finished_runs(struct saga *saga, const char *id, int64_t before, int64_t *count);

#endif
