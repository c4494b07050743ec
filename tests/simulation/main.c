/* Runs seeds in batches, each in a child of its own. A simulated process that is killed never frees
 * its memory, and a crash has to be reported with its seed. */
#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/simulation/cast.h"
#include "tests/simulation/tally.h"
#include "tests/simulation/world.h"

enum {
    BATCH_SIZE = 250,
    MOST_JOBS = 256,
    BIG_RUN = 10000,    /* seeds, after which everything has to have occurred */
    BATCH_SECONDS = 600 /* ends a loop that never reaches a seam */
};

struct options {
    uint64_t first;
    uint64_t count;
    uint64_t jobs;
    bool is_traced;
    bool keeps_going;
};

/* Shared with the children. */
struct board {
    _Atomic uint64_t tallies[TALLY_KINDS];
    _Atomic uint64_t hash; /* the sum of the seeds' hashes, so their order does not matter */
    struct job {
        pid_t pid;
        uint64_t seed; /* the one at work */
        uint64_t end;
    } jobs[MOST_JOBS];
};

static const char usage[] =
    "usage: simulate [--first SEED] [--count N] [--jobs N] [--trace] [--keep-going]\n"
    "  --first SEED  the first seed; 1 by default\n"
    "  --count N     how many seeds; 10000 by default, or 1 with --trace\n"
    "  --jobs N      how many at once; one for each core by default\n"
    "  --trace       print every event\n"
    "  --keep-going  go on after a seed has failed\n";

static bool read_number(const char *text, uint64_t *number)
{
    char *end;
    errno = 0;
    *number = strtoull(text, &end, 10);
    return *text >= '0' && *text <= '9' && *end == '\0' && errno == 0 && *number < UINT64_MAX / 2;
}

static bool read_options(int argc, char **argv, struct options *options)
{
    static const struct option known[] = {
        {"first", required_argument, NULL, 'f'}, {"count", required_argument, NULL, 'c'},
        {"jobs", required_argument, NULL, 'j'},  {"trace", no_argument, NULL, 't'},
        {"keep-going", no_argument, NULL, 'k'},  {NULL, 0, NULL, 0}};
    cpu_set_t cores;
    int letter;
    bool is_valid = true;

    *options = (struct options){.first = 1, .jobs = 1};
    if (sched_getaffinity(0, sizeof cores, &cores) == 0) {
        options->jobs = (uint64_t)CPU_COUNT(&cores);
    }
    while (is_valid && (letter = getopt_long(argc, argv, "", known, NULL)) != -1) {
        options->is_traced |= letter == 't';
        options->keeps_going |= letter == 'k';
        is_valid = letter == 't' || letter == 'k' ||
                   (letter == 'f' && read_number(optarg, &options->first)) ||
                   (letter == 'c' && read_number(optarg, &options->count) && options->count > 0) ||
                   (letter == 'j' && read_number(optarg, &options->jobs) && options->jobs > 0);
    }
    if (options->count == 0) {
        options->count = options->is_traced ? 1 : BIG_RUN;
    }
    options->jobs = options->is_traced ? 1 : options->jobs < MOST_JOBS ? options->jobs : MOST_JOBS;
    return is_valid && optind == argc;
}

static _Noreturn void run_batch(struct board *board, struct job *job, bool is_traced)
{
    uint64_t first = job->seed;
    uint64_t first_hash = 0;
    (void)alarm(BATCH_SECONDS);
    for (; job->seed < job->end; job->seed++) {
        uint64_t hash = simulate(job->seed, is_traced);
        first_hash = job->seed == first ? hash : first_hash;
        board->hash += hash;
    }
    for (int kind = 0; kind < TALLY_KINDS; kind++) {
        board->tallies[kind] += tallies[kind];
    }
    /* Now that the others have left their traces in memory. */
    job->seed = first;
    if (simulate(first, false) != first_hash) {
        violate(SEED_REPLAYS, "its second run differs from its first");
    }
    _exit(EXIT_SUCCESS);
}

static bool start_batch(struct board *board, struct job *job, bool is_traced)
{
    pid_t pid = fork();
    if (pid == 0) {
        run_batch(board, job, is_traced);
    }
    job->pid = pid > 0 ? pid : 0;
    return pid > 0;
}

static struct job *find_job(struct board *board, pid_t pid)
{
    struct job *job = board->jobs;
    while (job->pid != pid) {
        job++;
    }
    return job;
}

static void explain_failure(const struct job *job, int status)
{
    if (!WIFEXITED(status) || WEXITSTATUS(status) != VIOLATION_STATUS) {
        (void)dprintf(STDOUT_FILENO,
                      "seed %" PRIu64 " breaks invariant 8 (the library never exits or aborts): "
                      "the program ended with %s %d\n",
                      job->seed, WIFEXITED(status) ? "status" : "signal",
                      WIFEXITED(status) ? WEXITSTATUS(status) : WTERMSIG(status));
    }
    (void)dprintf(STDOUT_FILENO, "  to see it: ./run simulate --trace --first %" PRIu64 "\n",
                  job->seed);
}

static bool run_seeds(struct board *board, const struct options *options)
{
    uint64_t next = options->first;
    uint64_t end = options->first + options->count;
    uint64_t running = 0;
    bool is_well = true;
    for (;;) {
        if (next < end && running < options->jobs && (is_well || options->keeps_going)) {
            struct job *job = find_job(board, 0);
            *job = (struct job){.seed = next,
                                .end = end - next < BATCH_SIZE ? end : next + BATCH_SIZE};
            next = job->end;
            if (!start_batch(board, job, options->is_traced)) {
                (void)dprintf(STDERR_FILENO, "simulate: cannot fork\n");
                return false;
            }
            running++;
            continue;
        }
        int status;
        pid_t pid = wait(&status);
        if (pid < 0) {
            return is_well;
        }
        struct job *job = find_job(board, pid);
        job->pid = 0;
        running--;
        if (status != 0) {
            explain_failure(job, status);
            is_well = false;
            running += options->keeps_going && ++job->seed < job->end &&
                       start_batch(board, job, options->is_traced);
        }
    }
}

/* Returns whether everything has occurred. */
static bool print_tallies(const struct board *board)
{
    bool has_all = true;
    for (int kind = 0; kind < TALLY_KINDS; kind++) {
        uint64_t count = board->tallies[kind];
        (void)dprintf(STDOUT_FILENO, "%12" PRIu64 "  %s\n", count, tally_name(kind));
        has_all &= count > 0;
    }
    return has_all;
}

int main(int argc, char **argv)
{
    struct options options;
    if (!read_options(argc, argv, &options)) {
        (void)dprintf(STDERR_FILENO, "%s", usage);
        return 2;
    }
    struct board *board =
        mmap(NULL, sizeof *board, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (board == MAP_FAILED) {
        (void)dprintf(STDERR_FILENO, "simulate: out of memory\n");
        return EXIT_FAILURE;
    }
    simulation_init();
    if (!run_seeds(board, &options)) {
        return EXIT_FAILURE;
    }
    if (options.count >= BIG_RUN && !print_tallies(board)) {
        (void)dprintf(STDOUT_FILENO, "simulate: what has a count of 0 is no longer tested\n");
        return EXIT_FAILURE;
    }
    (void)dprintf(STDOUT_FILENO,
                  "seeds %" PRIu64 " to %" PRIu64 ": every invariant held; trace hash %016" PRIx64
                  "\n",
                  options.first, options.first + options.count - 1, (uint64_t)board->hash);
    return EXIT_SUCCESS;
}
