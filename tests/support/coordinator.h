/* Coordinators in processes of their own, and disturbances at Tenon's crash points. */
#ifndef TENON_TEST_COORDINATOR_H
#define TENON_TEST_COORDINATOR_H

#include <stdbool.h>
#include <sys/types.h>

/* Runs `work` in a child that dies with the caller. `work` returns a TX code. */
pid_t coordinator_start(int (*work)(long argument), long argument);

/* The same, but returns once the child has been killed, or has frozen, at the crash point. */
void coordinator_crash_at(const char *point, int (*work)(long argument), long argument);
pid_t coordinator_freeze_at(const char *point, int (*work)(long argument), long argument);

/* Thaws it if need be, waits for it, and returns what its `work` did. */
int coordinator_finish(pid_t coordinator);

void coordinator_kill(pid_t coordinator);

/* The usual `work`: one transfer of the bank, from tx_open to tx_close. Returns tx_commit's code.
 */
int coordinator_transfer(long id);

/* A `work` for the crash points of recovery: tx_open, and then waiting. */
_Noreturn int coordinator_recover_until_killed(long unused);

/* Calls `action` in this process the next time that any thread reaches the point. */
void disturb_at(const char *point, void (*action)(void));
bool was_disturbed(void);

#endif
