/* A process's resident memory as it makes a million transactions on real servers. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/bench/speed/contender.h"
#include "tests/bench/speed/parts.h"

enum {
    THREADS = 16,
    MARKS = 4
};

static const long marks[MARKS] = {10000, 100000, 500000, 1000000};
static const struct setting setting = {.servers = 2, .processes = 1, .threads = THREADS};

struct course {
    const struct contender *contender;
    long length;
    atomic_uint workers;
    atomic_long begun;
    double megabytes[MARKS];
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
    struct worker worker = {.setting = &setting, .index = course->workers++};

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
    int64_t before[] = {rig_total(0), rig_total(1)};
    course->contender = contender;
    course->length = length;

    (void)setenv("TENON_CONFIG", rig_config(&setting, contender->log).text, 1);
    pid_t child = fork_child();
    if (child == 0) {
        run_threads(course);
        _exit(0);
    }
    await_child(child);
    rig_verify(0, before[0] + length);
    rig_verify(1, before[1] + length);
    printf("| %s |", contender->name);
    for (int i = 0; i < MARKS; i++) {
        if (marks[i] <= length) {
            printf(" %.1f", course->megabytes[i]);
        }
        printf(" |");
    }
    printf("\n");
}

void measure_memory(void)
{
    printf("| Resident MB after |");
    for (int i = 0; i < MARKS; i++) {
        printf(" %ld |", marks[i]);
    }
    printf("\n|---|--:|--:|--:|--:|\n");
    measure(&local_commits, marks[0]); /* the client library's share */
    measure(&file_log, marks[MARKS - 1]);
    measure(&decision_row, marks[MARKS - 1]);
    printf("\n");
}
