#include "tests/support/wait.h"

#include <check.h>
#include <errno.h>
#include <time.h>

enum {
    PATIENCE_MS = 60000,
    SHORTEST_PAUSE_MS = 5,
    LONGEST_PAUSE_MS = 50
};

long now_ms(void)
{
    struct timespec now;
    (void)clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

void sleep_ms(long duration)
{
    if (duration <= 0) {
        return;
    }
    struct timespec left = {duration / 1000, duration % 1000 * 1000000};
    while (nanosleep(&left, &left) != 0 && errno == EINTR) {
    }
}

void keep_waiting(long started, const char *awaited)
{
    long waited = now_ms() - started;
    if (waited > PATIENCE_MS) {
        ck_abort_msg("gave up waiting for %s", awaited);
    }
    long pause = SHORTEST_PAUSE_MS + waited / 4;
    sleep_ms(pause < LONGEST_PAUSE_MS ? pause : LONGEST_PAUSE_MS);
}
