/* One run, as this process works on it: the one mechanism behind workflow steps and open
 * subtransactions.
 *
 * To commit work together with its compensation, do the work in a unit, and then:
 *
 *     pthread_mutex_lock(&driver->mutex);
 *     driver_refresh(driver);               and check that driver->journal.run still wants it
 *     driver_commit(driver, unit, events);  one of which has the registration as its "add"
 *     pthread_mutex_unlock(&driver->mutex);
 *
 * To have compensations run or discarded, record an event for their scope with driver_amend.
 *
 * A run that has work to do has an owner, so that others leave it alone. A run that waits or pauses
 * has none, and neither holds a thread. Ownership only saves effort; see journal.h for safety.
 *
 * Calls that return int give TENON_OK or an error code, and set the last error. Threads may share a
 * driver; each uses workspaces from its own pool. */
#ifndef TENON_SAGA_DRIVER_H
#define TENON_SAGA_DRIVER_H

#include "tm/saga/journal.h"
#include "tm/saga/saga.h"

struct driver {
    struct saga *saga;
    char id[RUN_ID_SIZE];

    /* These may be set before the first use. */
    long patience_ms;       /* the longest pause before a retry that driver_amend sleeps through */
    const char *dead_owner; /* one that is known to be gone */
    /* Sees each event that this driver commits, with the mutex held. */
    void (*on_event)(void *context, const json_t *event);
    void *context;

    pthread_mutex_t mutex; /* guards all below */
    struct journal journal;
    struct plan plan;
    bool is_stale;    /* the journal has to be read again */
    bool has_written; /* something has been committed */
    bool has_given_up;
    int64_t doubtful_stamp; /* of its last write, if the reply to that commit was lost */
    struct {
        json_t *event; /* NULL unless the run may be new */
        const struct definitions *definitions;
        const struct workflow *workflow;
    } birth;
    struct claim claim;
    struct txid_text owner;     /* of the claim; empty until there is one */
    struct txid_text delivered; /* a unit that is known to have arrived everywhere */
};

void driver_init(struct driver *driver, struct saga *saga, const char *id);
void driver_finish(struct driver *driver);

/* Lets the run begin with `started` unless it exists, and takes over that reference. It is stored
 * with its first commit, before which the tables have to be there (see tables_open).
 * For a transaction, `definitions` and `workflow` are NULL. */
int driver_conceive(struct driver *driver, json_t *started, const struct definitions *definitions,
                    const struct workflow *workflow);

/* The calls from here to driver_amend need the mutex. */

/* Reads the run if that is needed, and brings the plan up to date. TENON_EINVAL for no such run. */
int driver_refresh(struct driver *driver);

/* Appends `events`, an array or NULL, and commits them in `unit`, which it ends in any case. `unit`
 * may be NULL. Unless the run has another owner, the driver becomes or stays its owner for as long
 * as there is work that it can do. SAGA_CONFLICT if nothing was committed because the stored run
 * has changed. After an error the outcome is unknown: refresh, and look. */
int driver_commit(struct driver *driver, struct unit *unit, json_t *events);

bool driver_owns(const struct driver *driver);

/* Whether this process can begin that node of the plan. */
bool driver_can_begin(const struct driver *driver, const struct node *node);

/* Whether it can settle or begin anything that the plan has now. */
bool driver_can_work(struct driver *driver);

/* See unit_await_delivery. `unit` may be NULL. */
int driver_await_delivery(struct driver *driver, const char *unit);

/* Decides what to record, by appending to `events`. It may be called several times. */
typedef int amendment(const struct driver *driver, void *argument, json_t *events);

/* drive.c. Records an amendment, which may be NULL. Then, unless a live owner has the run, carries
 * it on until it ends, waits or pauses. driver->journal shows the result. */
int driver_amend(struct driver *driver, amendment *amend, void *argument);

/* The same for a run that has just been conceived, without a write before its first step. */
int driver_launch(struct driver *driver);

/* settle.c, with the mutex held. */

/* Makes one attempt at plan.settle, during which it lets go of the mutex, and records the result.
 */
int settle_next(struct driver *driver);

/* The name of a handler that plan.settle needs and this process lacks, or NULL. */
const char *settle_missing_handler(struct driver *driver);

/* How many registrations, from `last` backwards, are settled in one transaction. */
size_t settle_group_size(const struct run *run, const struct registration *last);

/* An event about that registration. */
json_t *event_for_registration(enum event_kind kind, const struct registration *registration,
                               const char *detail);

#endif
