/* A process's resident memory as it makes transactions. A million on real servers take minutes, so
 * only one log makes that many. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "tests/bench/speed/contender.h"
#include "tests/bench/speed/parts.h"

enum {
    SERVERS = 2,
    THREADS = 16,
    MARKS = 3
};

static const long marks[MARKS] = {10000, 100000, 1000000};

struct course {
    const struct contender *contender;
    struct setting setting;
    long length;
    atomic_uint workers;
    atomic_long begun;
    double megabytes[MARKS];
    double peak_megabytes;
};

static double resident_megabytes(void)
{
    char line[128] = "";
    FILE *file = fopen("/proc/self/statm", "re");
    if (file == NULL || fgets(line, sizeof line, file) == NULL) {
        die("cannot read /proc/self/statm: %m");
    }
    (void)fclose(file);
    return strtod(line + strcspn(line, " "), NULL) * (double)sysconf(_SC_PAGESIZE) / 1e6;
}

static void *work(void *argument)
{
    struct course *course = argument;
    struct worker worker = {.setting = &course->setting, .index = course->workers++};

    course->contender->open(&worker);
    for (long number; (number = ++course->begun) <= course->length; worker.serial++) {
        for (int i = 0; i < MARKS; i++) {
            if (number == marks[i]) {
                course->megabytes[i] = resident_megabytes();
            }
        }
        course->contender->transact(&worker);
    }
    course->contender->close(&worker);
    return NULL;
}

static void run_threads(struct course *course)
{
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++) {
        if (pthread_create(&threads[i], NULL, work, course) != 0) {
            die("cannot start a thread");
        }
    }
    for (int i = 0; i < THREADS; i++) {
        pthread_join(threads[i], NULL);
    }
}

static void measure(const struct contender *contender, long length)
{
    struct course *course = shared_memory(sizeof *course);
    int64_t before[SERVERS] = {rig_total(0), rig_total(1)};
    course->contender = contender;
    course->setting = (struct setting){.servers = SERVERS, .processes = 1, .threads = THREADS};
    course->length = length;

    (void)setenv("TENON_CONFIG", rig_config(&course->setting, contender->log).text, 1);
    pid_t child = fork_child();
    if (child == 0) {
        struct rusage usage;
        run_threads(course);
        (void)getrusage(RUSAGE_SELF, &usage);
        course->peak_megabytes = (double)usage.ru_maxrss * 1024 / 1e6;
        _exit(0);
    }
    await_child(child);
    for (int i = 0; i < SERVERS; i++) {
        rig_verify(i, before[i] + length);
    }
    printf("| %s |", contender->name);
    for (int i = 0; i < MARKS; i++) {
        if (marks[i] <= length) {
            printf(" %.1f", course->megabytes[i]);
        }
        printf(" |");
    }
    printf(" %.1f |\n", course->peak_megabytes);
}

void measure_memory(void)
{
    printf("| Resident MB after |");
    for (int i = 0; i < MARKS; i++) {
        printf(" %ld |", marks[i]);
    }
    printf(" Peak |\n|---|--:|--:|--:|--:|\n");
    measure(&local_commits, marks[0]); /* the client library's share */
    measure(&file_log, marks[2]);
    measure(&decision_row, marks[1]);
    printf("\n");
}
