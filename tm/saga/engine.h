/* What users and operators ask of a run. Each call takes a driver that has not been used, and
 * leaves the run in its journal. They return TENON_OK or an error code, and set the last error. */
#ifndef TENON_SAGA_ENGINE_H
#define TENON_SAGA_ENGINE_H

#include "tm/saga/driver.h"

enum {
    /* A caller sleeps through a pause this short, and leaves a longer one to the background. */
    ENGINE_PATIENCE_MS = 2000,
    ANY_AWAIT = -1
};

int engine_check_id(const char *id);

/* As driver_init for the calling thread, after checking the id. NULL makes one up.
 * The driver needs finishing only after TENON_OK. */
int engine_open(struct driver *driver, const char *id);

enum start_mode {
    START_FRESH,     /* the id was made up, so there is no need to look for it */
    START_OR_RESUME, /* like the first, it stores a new run together with its first step */
    START_VISIBLY    /* it stores a new run at once, so that others can see and cancel it */
};

int engine_start(struct driver *driver, const char *workflow, json_t *inputs, enum start_mode mode);

/* A signal for one `node` is refused unless that <await> is waiting, and would be the one to take
 * it. So a repeated request cannot satisfy a later <await>. */
int engine_signal(struct driver *driver, const char *signal, int64_t node, json_t *values);

int engine_cancel(struct driver *driver);

/* Ends the run's pauses, and grants new attempts. */
int engine_retry(struct driver *driver);

/* Gives up on the compensation or deferred action that keeps failing. TENON_ESTATE unless `step` is
 * its label (see run.h), so a repeated request cannot give up on the next one too. */
int engine_skip(struct driver *driver, const char *step);

#endif
