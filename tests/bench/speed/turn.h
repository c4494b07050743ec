/* One contender's turn: fresh processes that warm up, are timed, and have their data verified. */
#ifndef TENON_BENCH_TURN_H
#define TENON_BENCH_TURN_H

#include "tests/bench/speed/contender.h"

enum {
    WARM_UP_MS = 200,
    MOST_SAMPLES = 1 << 17
};

/* What one worker did. */
struct tally {
    int64_t total; /* transactions, timed or not */
    size_t count;  /* that ended while the clock ran */
    uint32_t latencies_us[MOST_SAMPLES];
};

struct score {
    double rate; /* transactions a second */
    double p50_us, p99_us, p999_us;
};

struct score turn_take(const struct contender *contender, const struct setting *setting);

/* bitronix.c. The JVMs stay warm from one turn to the next, until they are stopped. */

/* Starts and warms as many as the setting has processes, if that has not been done. */
void bitronix_warm(const struct setting *setting);
void bitronix_take_turn(const struct setting *setting, struct tally *tallies);
void bitronix_stop(void);

#endif
