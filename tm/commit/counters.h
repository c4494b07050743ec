/* What this process has done, for tenon_counter. Counting takes no lock and decides nothing. */
#ifndef TENON_COUNTERS_H
#define TENON_COUNTERS_H

#include <stdbool.h>
#include <stdint.h>

#include <tenon.h>

/* Starts the names of the latency buckets. Each goes on with its bound, and "us". */
#define COUNTER_BUCKET_PREFIX "commits_within_"

/* Microseconds. */
int64_t counters_clock(void);

/* A transaction has ended. `since` is counters_clock() from when it was asked to. */
void count_ending(tenon_outcome outcome, int64_t since);

void count_heuristic(void);
void count_recovered(bool is_committed);

#endif
