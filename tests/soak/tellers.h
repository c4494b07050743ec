/* The coordinator processes, whose threads make transfers of every kind for as long as they may.
 * These calls are for the test's own process, and fail the test if a coordinator has failed. */
#ifndef TENON_SOAK_TELLERS_H
#define TENON_SOAK_TELLERS_H

#include <sys/types.h>

void tellers_start(long seed);

/* Lets every thread finish its transfer and call tx_close. */
void tellers_stop(void);

pid_t tellers_pid(int coordinator);

/* Returns once one of its threads is held up at the crash point `skipped` points from now, or, if
 * it reaches none, after a moment. */
void tellers_await_crash_point(int coordinator, long skipped);

/* Kills it, and starts another in its place. */
void tellers_replace(int coordinator);

void tellers_await_commits(long count);

/* Returns once no transfer is under way. Tenon's own threads carry on. */
void tellers_pause(void);
void tellers_resume(void);

/* What it has allocated and not freed. */
long tellers_heap_bytes(int coordinator);

#endif
