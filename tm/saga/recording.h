/* Where a running action collects the row changes that undo it. The datasets layer adds to the
 * calling thread's recording. Open children have open_record_changes instead. */
#ifndef TENON_SAGA_RECORDING_H
#define TENON_SAGA_RECORDING_H

#include <jansson.h>

#include "tm/commit/transaction.h"

struct definitions;

struct recording {
    /* The caller sets these four. */
    json_t **changes; /* stays NULL until there is one; NULL if something else undoes the work */
    const char *run;  /* the run's id, which may go on with '#' and more */
    const struct definitions *definitions; /* NULL for the current ones */
    bool is_compensation;

    struct transaction *transaction;
    int64_t level;
    struct recording *outer;
};

/* For the thread's current transaction. They nest. */
void recording_begin(struct recording *recording);
void recording_end(struct recording *recording);

/* That of the thread's current transaction, or NULL. TENON_ESTATE if what is written now could be
 * rolled back while its record stayed. */
int recording_current(struct recording **recording);

#endif
