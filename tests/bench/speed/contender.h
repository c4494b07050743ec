/* The ways of doing the work that are measured against each other. */
#ifndef TENON_BENCH_CONTENDER_H
#define TENON_BENCH_CONTENDER_H

#include "tests/bench/speed/rig.h"

enum {
    MOST_WORKERS = 64,
    SAGA_STEPS = 3,
    CHILDREN = 10 /* in one transaction */
};

/* One thread of a contender. */
struct worker {
    const struct setting *setting;
    unsigned index; /* among all the threads of all the processes */
    unsigned serial;
    MYSQL *connections[MOST_SERVERS];
    uint64_t opened_ns; /* keeps the ids of a baseline's runs apart */
    int log;            /* a descriptor, for the baseline that has one */
    MYSQL_STMT *insert; /* of the decision, for the baseline that has one */
};

/* No two workers share a row. */
static inline unsigned worker_row(const struct worker *worker)
{
    return worker->index * (ROWS / MOST_WORKERS) + worker->serial % (ROWS / MOST_WORKERS);
}

struct contender {
    const char *name;
    enum log_kind log;
    int updates; /* on each server, by one call of `transact` */
    /* All NULL for Bitronix, which runs in processes of its own. */
    void (*open)(struct worker *worker);
    void (*transact)(struct worker *worker);
    void (*close)(struct worker *worker);
};

/* baselines.c */
extern const struct contender local_commits, serial_xa, local_steps, without_file, without_row,
    with_row, one_phase_by_hand, saga_by_hand, saga_without_xa;

/* group_commit.c */
extern const struct contender bare_group_commit;

/* bitronix.c */
extern const struct contender bitronix;

/* tenon.c */
extern const struct contender file_log, decision_row, small_file_log, huge_file_log, saga,
    closed_children, plain_savepoints;

enum {
    BASELINE_LOG_SIZE = 4 << 20,
    BASELINE_RECORD_SIZE = 64
};

/* Opens a baseline's log, which is filled with zeros first, because overwriting syncs faster than
 * appending. */
int baseline_log_open(const char *name);

void baseline_log_force(int log, const void *data, size_t size, off_t offset);

#endif
