#include "tests/support/coordinator.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/bank.h"
#include "tests/support/wait.h"
#include "tm/base/crash_point.h"

/* Keeps TX codes apart from the exit statuses of a failed assertion or a sanitizer. */
enum {
    STATUS_OF_TX_OK = 200
};

static pid_t start(const char *variable, const char *point, int (*work)(long), long argument)
{
    pid_t child = fork();
    if (child == 0) {
        (void)prctl(PR_SET_PDEATHSIG, SIGKILL);
        crash_point_set_hook(NULL);
        if (point != NULL) {
            ck_assert_int_eq(setenv(variable, point, 1), 0);
        }
        _exit(STATUS_OF_TX_OK + work(argument));
    }
    ck_assert_int_gt(child, 0);
    return child;
}

static int wait_for(pid_t child, int options)
{
    int status = 0;
    ck_assert_int_eq(TEMP_FAILURE_RETRY(waitpid(child, &status, options)), child);
    return status;
}

static bool was_killed(int status)
{
    return WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL;
}

pid_t coordinator_start(int (*work)(long), long argument)
{
    return start(NULL, NULL, work, argument);
}

void coordinator_crash_at(const char *point, int (*work)(long), long argument)
{
    int status = wait_for(start("TENON_CRASH_AT", point, work, argument), 0);
    ck_assert_msg(was_killed(status), "not killed at %s: wait status %#x", point, status);
}

pid_t coordinator_freeze_at(const char *point, int (*work)(long), long argument)
{
    pid_t child = start("TENON_FREEZE_AT", point, work, argument);
    int status = wait_for(child, WUNTRACED);
    ck_assert_msg(WIFSTOPPED(status), "not frozen at %s: wait status %#x", point, status);
    return child;
}

int coordinator_finish(pid_t coordinator)
{
    ck_assert_int_eq(kill(coordinator, SIGCONT), 0);
    int status = wait_for(coordinator, 0);
    ck_assert_msg(WIFEXITED(status) &&
                      WEXITSTATUS(status) >= STATUS_OF_TX_OK + TX_COMMITTED_NO_BEGIN,
                  "the coordinator failed: wait status %#x", status);
    return WEXITSTATUS(status) - STATUS_OF_TX_OK;
}

void coordinator_kill(pid_t coordinator)
{
    ck_assert_int_eq(kill(coordinator, SIGKILL), 0);
    int status = wait_for(coordinator, 0);
    ck_assert_msg(was_killed(status), "the coordinator had already ended: wait status %#x", status);
}

int coordinator_transfer(long id)
{
    bank_connect();
    bank_begin_transfer(id);
    int result = tx_commit();
    assert_tx(tx_close(), TX_OK);
    return result;
}

_Noreturn int coordinator_recover_until_killed(long unused)
{
    (void)unused;
    assert_tx(tx_open(), TX_OK);
    for (long started = now_ms();;) {
        keep_waiting(started, "recovery to reach its crash point");
    }
}

static const char *_Atomic disturbed_point;
static void (*_Atomic pending_action)(void);

static void disturb(const char *point)
{
    if (strcmp(point, disturbed_point) == 0) {
        void (*action)(void) = atomic_exchange(&pending_action, NULL);
        if (action != NULL) {
            action();
        }
    }
}

void disturb_at(const char *point, void (*action)(void))
{
    disturbed_point = point;
    pending_action = action;
    crash_point_set_hook(disturb);
}

bool was_disturbed(void)
{
    return pending_action == NULL;
}
