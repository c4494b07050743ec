#include "tests/bench/speed/turn.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

/* Shared by the processes of a turn. */
struct board {
    atomic_int ready;
    _Atomic int64_t start_ns; /* when the timing begins; 0 until every worker is ready */
    struct tally tallies[MOST_WORKERS];
};

struct job {
    pthread_t thread;
    const struct contender *contender;
    struct board *board;
    struct worker worker;
};

static void *work(void *argument)
{
    struct job *job = argument;
    struct tally *tally = &job->board->tallies[job->worker.index];

    job->contender->open(&job->worker);
    job->board->ready++;
    while (job->board->start_ns == 0) {
        sleep_ms(5);
    }
    int64_t start = job->board->start_ns;
    int64_t end = start + rig.turn_ms * 1000000;
    for (int64_t before = now_ns(); before < end; job->worker.serial++) {
        job->contender->transact(&job->worker);
        int64_t after = now_ns();
        if (after >= start && after < end) {
            tally->latencies_us[tally->count++ % MOST_SAMPLES] =
                (uint32_t)((after - before) / 1000);
        }
        tally->total++;
        before = after;
    }
    job->contender->close(&job->worker);
    return NULL;
}

static void run_process(const struct contender *contender, const struct setting *setting,
                        struct board *board, int process)
{
    struct job jobs[MOST_WORKERS];
    for (int i = 0; i < setting->threads; i++) {
        jobs[i] = (struct job){
            .contender = contender,
            .board = board,
            .worker = {.setting = setting, .index = (unsigned)(process * setting->threads + i)}};
        if (pthread_create(&jobs[i].thread, NULL, work, &jobs[i]) != 0) {
            die("cannot start a thread");
        }
    }
    for (int i = 0; i < setting->threads; i++) {
        pthread_join(jobs[i].thread, NULL);
    }
}

static void run_processes(const struct contender *contender, const struct setting *setting,
                          struct board *board)
{
    pid_t children[MOST_WORKERS];
    int count = setting->processes;

    (void)setenv("TENON_CONFIG", rig_config(setting, contender->log).text, 1);
    for (int i = 0; i < count; i++) {
        children[i] = fork_child();
        if (children[i] == 0) {
            run_process(contender, setting, board, i);
            _exit(EXIT_SUCCESS);
        }
    }
    while (board->ready < count * setting->threads) {
        if (waitpid(-1, NULL, WNOHANG) > 0) {
            die("%s could not start", contender->name);
        }
        sleep_ms(5);
    }
    board->start_ns = now_ns() + INT64_C(1000000) * WARM_UP_MS;
    for (int i = 0; i < count; i++) {
        await_child(children[i]);
    }
}

static int by_size(const void *left, const void *right)
{
    uint32_t one = *(const uint32_t *)left;
    uint32_t other = *(const uint32_t *)right;
    return (one > other) - (one < other);
}

static struct score score_of(const struct tally *tallies)
{
    uint32_t *all = malloc(sizeof *all * MOST_SAMPLES * MOST_WORKERS);
    size_t count = 0;
    for (const struct tally *tally = tallies; tally < tallies + MOST_WORKERS; tally++) {
        if (all == NULL || tally->count > MOST_SAMPLES) {
            die("there is no room for the latencies; use shorter turns");
        }
        memcpy(all + count, tally->latencies_us, tally->count * sizeof *all);
        count += tally->count;
    }
    if (count == 0) {
        die("no transaction ended during a turn");
    }
    qsort(all, count, sizeof *all, by_size);
    size_t ranks[] = {count / 2, count * 99 / 100, count * 999 / 1000};
    struct score score = {.rate = (double)count * 1000 / (double)rig.turn_ms,
                          .p50_us = all[ranks[0]],
                          .p99_us = all[ranks[1]],
                          .p999_us = all[ranks[2]]};
    free(all);
    return score;
}

struct score turn_take(const struct contender *contender, const struct setting *setting)
{
    struct board *board = shared_memory(sizeof *board);
    int64_t before[MOST_SERVERS] = {0};
    int64_t total = 0;

    if (contender == &bitronix) {
        bitronix_warm(setting);
    }
    for (int i = 0; i < setting->servers; i++) {
        before[i] = rig_total(i);
    }
    if (contender == &bitronix) {
        bitronix_take_turn(setting, board->tallies);
    } else {
        run_processes(contender, setting, board);
    }
    for (int i = 0; i < MOST_WORKERS; i++) {
        total += board->tallies[i].total;
    }
    for (int i = 0; i < setting->servers; i++) {
        rig_verify(i, before[i] + total * contender->updates);
    }
    struct score score = score_of(board->tallies);
    (void)munmap(board, sizeof *board);
    return score;
}
