#include "tests/support/wait.h"

#include <check.h>
#include <errno.h>
#include <time.h>

enum {
    PATIENCE_MS = 60000,
    PAUSE_MS = 10
};

long now_ms(void)
{
    struct timespec now;
    (void)clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

void sleep_ms(long duration)
{
    struct timespec left = {duration / 1000, duration % 1000 * 1000000};
    while (nanosleep(&left, &left) != 0 && errno == EINTR) {
    }
}

void keep_waiting(long started, const char *awaited)
{
    if (now_ms() - started > PATIENCE_MS) {
        ck_abort_msg("gave up waiting for %s", awaited);
    }
    sleep_ms(PAUSE_MS);
}
