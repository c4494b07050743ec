/* What a process keeps for sagas between its first tx_open and its last tx_close.
 *
 * The layer, from the bottom up:
 *
 *   event, run, plan     a run's history, its state and its next moves, free of I/O
 *   tables, journal      the same in the state store; catalog, the definitions
 *   action, handler, http  one attempt at an action
 *   driver               one run in this process: its lock, its owner, and committing its events
 *   task, settle, drive  carrying out the plan
 *   engine, sweep        what users, operators and recovery ask for */
#ifndef TENON_SAGA_SAGA_H
#define TENON_SAGA_SAGA_H

#include "tm/base/worker.h"
#include "tm/saga/catalog.h"
#include "tm/saga/crew.h"

struct saga {
    struct manager *manager;
    struct catalog catalog;
    struct crew crew;
    struct worker worker; /* carries on the runs that are due or orphaned */
    _Atomic int64_t next_sweep;
    atomic_bool is_stopping;
};

/* That of the calling thread's transaction or tx_open. TENON_OK, or TENON_ESTATE. */
int saga_of_thread(struct saga **saga);

/* Has the background thread look for work by `due`, if there is such a thread. */
void saga_expect(struct saga *saga, int64_t due);

/* From a constructor. The background thread calls `sweeper` each time it has looked for runs. */
void saga_set_sweeper(void (*sweeper)(struct saga *saga));

/* That thread usually runs only in a process that has workflow files or handlers. */
int saga_notice_handler(void);

/* Before tx_open, for a short-lived program that should touch only the runs it is asked to. */
void saga_forgo_background(void);

/* Likewise, for a service: stored runs and long transactions need no workflow file. */
void saga_insist_on_background(void);

#endif
