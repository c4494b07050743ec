/* The least that a durable log can do: gather records, and let one thread force them for all. */
#include <pthread.h>
#include <string.h>

#include "tests/bench/speed/contender.h"

static struct {
    pthread_mutex_t mutex;
    pthread_cond_t forced;
    int log;
    off_t offset;
    bool is_forcing;
    uint64_t gathering, durable; /* numbers of batches */
    size_t length;
    char batches[2][MOST_WORKERS * BASELINE_RECORD_SIZE];
} group = {.mutex = PTHREAD_MUTEX_INITIALIZER,
           .forced = PTHREAD_COND_INITIALIZER,
           .log = -1,
           .gathering = 1};

static void open_log(struct worker *worker)
{
    (void)worker;
    pthread_mutex_lock(&group.mutex);
    group.log = group.log < 0 ? baseline_log_open("group-commit.log") : group.log;
    pthread_mutex_unlock(&group.mutex);
}

static void force_batch(void)
{
    uint64_t batch = group.gathering++;
    size_t length = group.length;
    off_t offset = group.offset + (off_t)length <= BASELINE_LOG_SIZE ? group.offset : 0;

    group.offset = offset + (off_t)length;
    group.length = 0;
    group.is_forcing = true;
    pthread_mutex_unlock(&group.mutex);
    baseline_log_force(group.log, group.batches[batch % 2], length, offset);
    pthread_mutex_lock(&group.mutex);
    group.is_forcing = false;
    group.durable = batch;
    pthread_cond_broadcast(&group.forced);
}

static void log_record(struct worker *worker)
{
    pthread_mutex_lock(&group.mutex);
    uint64_t batch = group.gathering;
    memset(group.batches[batch % 2] + group.length, (int)worker->index + 1, BASELINE_RECORD_SIZE);
    group.length += BASELINE_RECORD_SIZE;
    while (group.durable < batch) {
        if (group.is_forcing) {
            pthread_cond_wait(&group.forced, &group.mutex);
        } else {
            force_batch();
        }
    }
    pthread_mutex_unlock(&group.mutex);
}

/* The log is shared, and closes with the process. */
static void leave_log(struct worker *worker)
{
    (void)worker;
}

const struct contender bare_group_commit = {
    .name = "bare group commit", .open = open_log, .transact = log_record, .close = leave_log};
