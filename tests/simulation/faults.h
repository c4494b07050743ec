/* When faults strike. Each seed allows some kinds, and a few faults in all. They strike at calls
 * rather than at times, so they land in the middle of the work. */
#ifndef SIMULATION_FAULTS_H
#define SIMULATION_FAULTS_H

#include "tests/simulation/scheduler.h"
#include "tests/simulation/tally.h"

/* The odds against a fault, by how much is at stake at the call. */
enum odds {
    CRUCIAL = 25,
    LIKELY = 100,
    ROUTINE = 1500
};

/* Chooses the seed's kinds of fault. None strikes until faults_start. */
void faults_plan(void);
void faults_start(void);
void faults_stop(void);

/* Whether that fault strikes now. It is counted and traced if so. */
bool strikes(enum tally fault, int odds);

int64_t faults_last_time(void); /* -1 if none has struck */

/* How long an outage lasts: from a blink to long enough for an eviction. */
int64_t outage(void);

/* A call that takes about `duration`, before which the process may die, freeze or stall. */
void pass_time(int64_t duration, int odds);

/* A call that takes no time, but at which another thread may get its turn. */
void offer_turn(void);

/* Microseconds since 1970, by the calling process's clock or else the servers'. */
int64_t wall_clock(void);

#endif
