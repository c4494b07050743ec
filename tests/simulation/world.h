/* What every part of the simulation shares: the seed's random numbers, its memory, its trace, and
 * the way to report a broken invariant. */
#ifndef SIMULATION_WORLD_H
#define SIMULATION_WORLD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Simulated time is in microseconds. */
#define MILLISECOND INT64_C(1000)
#define SECOND INT64_C(1000000)

/* Forgets the seed before, and frees its memory. */
void world_begin(uint64_t seed, bool is_traced);

uint64_t draw_bits(void);
int draw(int bound); /* from 0 to bound - 1 */
bool one_in(int odds);
int64_t between(int64_t least, int64_t most);

/* Like `between`, but each order of magnitude is as likely as the next. */
int64_t roughly(int64_t least, int64_t most);

/* Zeroed memory that lasts until the next seed. */
void *world_allocate(size_t size);
char *world_copy(const char *text, size_t length);

bool is_tracing(void);
void trace(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* The hash covers the time and the random state at every step, whether or not it is printed. */
void trace_mix(uint64_t value);
uint64_t trace_hash(void);

/* The first eight are numbered as in docs/architecture.md. */
enum invariant {
    DECIDED_FIRST = 1,
    ABORT_NEEDS_PROOF,
    DECISION_KEPT,
    XIDS_ARE_UNIQUE,
    FAILED_LOG_STOPS,
    ANSWERS_ARE_TRUE,
    COMPENSATION_IS_ATOMIC,
    HOST_IS_LEFT_ALONE,
    EVERYTHING_FINISHES,
    SEED_REPLAYS,
    MODEL_IS_COMPLETE
};

/* Names the seed and the invariant, and ends this operating-system process. */
_Noreturn void violate(enum invariant invariant, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

enum {
    VIOLATION_STATUS = 3
};

#endif
