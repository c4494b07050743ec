#include "tm/commit/counters.h"

#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

enum counter {
    COMMITS,
    ROLLBACKS,
    MIXED,
    IN_DOUBT,
    HEURISTICS,
    RECOVERED_COMMITS,
    RECOVERED_ROLLBACKS,
    COMMIT_MICROSECONDS,
    PLAIN_COUNT
};

static const char *const names[PLAIN_COUNT] = {[COMMITS] = "commits",
                                               [ROLLBACKS] = "rollbacks",
                                               [MIXED] = "mixed",
                                               [IN_DOUBT] = "unknown_outcomes",
                                               [HEURISTICS] = "heuristics",
                                               [RECOVERED_COMMITS] = "recovered_commits",
                                               [RECOVERED_ROLLBACKS] = "recovered_rollbacks",
                                               [COMMIT_MICROSECONDS] = "commit_microseconds"};

#define BUCKET(bound)                            \
    {                                            \
        bound, COUNTER_BUCKET_PREFIX #bound "us" \
    }

static const struct {
    int64_t bound_us;
    const char *name;
} buckets[] = {BUCKET(250),    BUCKET(500),     BUCKET(1000),    BUCKET(2500),    BUCKET(5000),
               BUCKET(10000),  BUCKET(25000),   BUCKET(50000),   BUCKET(100000),  BUCKET(250000),
               BUCKET(500000), BUCKET(1000000), BUCKET(2500000), BUCKET(10000000)};

enum {
    BUCKET_COUNT = sizeof buckets / sizeof *buckets
};

/* A commit adds to one latency alone, and readers do the summing; so COMMITS is not stored. */
static atomic_ullong plain[PLAIN_COUNT];
static atomic_ullong latencies[BUCKET_COUNT + 1];

static void forget_parent(void)
{
    for (size_t i = 0; i < PLAIN_COUNT; i++) {
        atomic_store_explicit(&plain[i], 0, memory_order_relaxed);
    }
    for (size_t i = 0; i <= BUCKET_COUNT; i++) {
        atomic_store_explicit(&latencies[i], 0, memory_order_relaxed);
    }
}

__attribute__((constructor)) static void guard_counters_across_fork(void)
{
    (void)pthread_atfork(NULL, NULL, forget_parent);
}

static void add(atomic_ullong *counter, unsigned long long amount)
{
    (void)atomic_fetch_add_explicit(counter, amount, memory_order_relaxed);
}

/* Not through the platform: its clock has milliseconds, and a simulation has no use for this. */
int64_t counters_clock(void)
{
    struct timespec now;
    (void)clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static void count_commit(int64_t duration)
{
    size_t at = 0;
    while (at < BUCKET_COUNT && duration > buckets[at].bound_us) {
        at++;
    }
    add(&latencies[at], 1);
    add(&plain[COMMIT_MICROSECONDS], (unsigned long long)duration);
}

void count_ending(tenon_outcome outcome, int64_t since)
{
    if (outcome == TENON_OUTCOME_COMMITTED || outcome == TENON_OUTCOME_PENDING) {
        count_commit(counters_clock() - since);
    } else if (outcome == TENON_OUTCOME_ROLLED_BACK || outcome == TENON_OUTCOME_COMPENSATING) {
        add(&plain[ROLLBACKS], 1);
    } else {
        add(&plain[outcome == TENON_OUTCOME_MIXED ? MIXED : IN_DOUBT], 1);
    }
}

void count_heuristic(void)
{
    add(&plain[HEURISTICS], 1);
}

void count_recovered(bool is_committed)
{
    add(&plain[is_committed ? RECOVERED_COMMITS : RECOVERED_ROLLBACKS], 1);
}

static unsigned long long commits_up_to(size_t last_bucket)
{
    unsigned long long sum = 0;
    for (size_t i = 0; i <= last_bucket; i++) {
        sum += atomic_load_explicit(&latencies[i], memory_order_relaxed);
    }
    return sum;
}

const char *tenon_counter(unsigned index, unsigned long long *value)
{
    if (value == NULL || index >= PLAIN_COUNT + BUCKET_COUNT) {
        return NULL;
    }
    if (index >= PLAIN_COUNT) {
        *value = commits_up_to(index - PLAIN_COUNT);
        return buckets[index - PLAIN_COUNT].name;
    }
    *value = index == COMMITS ? commits_up_to(BUCKET_COUNT)
                              : atomic_load_explicit(&plain[index], memory_order_relaxed);
    return names[index];
}
