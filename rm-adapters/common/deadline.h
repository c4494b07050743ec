/* Deadlines on the monotonic clock, in milliseconds. */
#ifndef TENON_DRIVER_DEADLINE_H
#define TENON_DRIVER_DEADLINE_H

#include <limits.h>
#include <stdint.h>
#include <time.h>

#define NO_DEADLINE INT64_MAX

static inline int64_t monotonic_ms(void)
{
    struct timespec now;
    (void)clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* A timeout of 0 never runs out. */
static inline int64_t deadline_after(long timeout_ms)
{
    return timeout_ms > 0 && timeout_ms < INT64_MAX / 2 ? monotonic_ms() + timeout_ms : NO_DEADLINE;
}

/* The time left, in a form that poll takes. */
static inline int deadline_left_ms(int64_t deadline)
{
    int64_t left = deadline - monotonic_ms();
    return left <= 0 ? 0 : (int)(left < INT_MAX ? left : INT_MAX);
}

#endif
