/* The benchmark behind ./run bench, which starts the servers. docs/performance.md has the method.
 * usage: bench_speed FOLDER CHART ROUNDS TURN-MS PORT PORT PORT PORT PORT PART... */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/bench/speed/delay_proxy.h"
#include "tests/bench/speed/match.h"
#include "tests/bench/speed/parts.h"

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

static const char *chart_path;

/* The first three need no Bitronix. */
static const struct comparison two_phase[] = {{&file_log, &serial_xa},
                                              {&decision_row, &serial_xa},
                                              {&decision_row, &local_commits},
                                              {&file_log, &bitronix},
                                              {&decision_row, &bitronix}};

static void play_two_phase(struct match *matches, size_t count, bool with_bitronix)
{
    const struct contender *const contenders[] = {&local_commits, &decision_row, &file_log,
                                                  &serial_xa, with_bitronix ? &bitronix : NULL};
    for (size_t i = 0; i < count; i++) {
        memcpy(matches[i].contenders, contenders, sizeof contenders);
    }
    matches_play(matches, count);
    matches_compare(matches, count, two_phase, with_bitronix ? COUNT_OF(two_phase) : 3);
}

static void measure_peer(void)
{
    static struct match matches[] = {{.label = "1 thread", .setting = {2, 1, 1, false}},
                                     {.label = "4 threads", .setting = {2, 1, 4, false}},
                                     {.label = "16 threads", .setting = {2, 1, 16, false}},
                                     {.label = "64 threads", .setting = {2, 1, 64, false}},
                                     {.label = "16 processes", .setting = {2, 16, 1, false}}};
    play_two_phase(matches, COUNT_OF(matches), true);
    bitronix_stop();
    chart_draw(chart_path, matches, COUNT_OF(matches));
}

static void measure_ceiling(void)
{
    const struct contender *const contenders[] = {&local_commits, &serial_xa, &without_file,
                                                  &without_row,   &with_row,  &decision_row};
    static struct match matches[] = {{.label = "1 thread", .setting = {2, 1, 1, false}},
                                     {.label = "16 threads", .setting = {2, 1, 16, false}}};
    static const struct comparison comparisons[] = {
        {&without_file, &serial_xa}, {&without_row, &serial_xa}, {&without_row, &local_commits},
        {&with_row, &local_commits}, {&with_row, &serial_xa},    {&decision_row, &with_row}};
    for (size_t i = 0; i < COUNT_OF(matches); i++) {
        memcpy(matches[i].contenders, contenders, sizeof contenders);
    }
    matches_play(matches, COUNT_OF(matches));
    matches_compare(matches, COUNT_OF(matches), comparisons, COUNT_OF(comparisons));
}

static void measure_far(void)
{
    static struct match matches[] = {{.label = "2 servers, delayed", .setting = {2, 1, 1, true}},
                                     {.label = "5 servers", .setting = {5, 1, 1, false}},
                                     {.label = "5 servers, delayed", .setting = {5, 1, 1, true}}};
    play_two_phase(matches, COUNT_OF(matches), false);
}

/* Compares each contender with the first, at 1 and 16 threads. `contenders` ends with NULL. */
static void race(int servers, const struct contender *const *contenders)
{
    struct match matches[] = {{.label = "1 thread", .setting = {servers, 1, 1, false}},
                              {.label = "16 threads", .setting = {servers, 1, 16, false}}};
    struct comparison comparisons[MOST_CONTENDERS];
    size_t count = 0;
    for (; contenders[count] != NULL; count++) {
        matches[0].contenders[count] = matches[1].contenders[count] = contenders[count];
        comparisons[count] = (struct comparison){contenders[count], contenders[0]};
    }
    matches_play(matches, COUNT_OF(matches));
    matches_compare(matches, COUNT_OF(matches), comparisons + 1, count - 1);
}

static void measure_single(void)
{
    race(1, (const struct contender *[]){&local_commits, &file_log, &one_phase_by_hand, NULL});
}

static void measure_saga(void)
{
    race(1,
         (const struct contender *[]){&local_steps, &saga, &saga_by_hand, &saga_without_xa, NULL});
}

static void measure_nested(void)
{
    race(2, (const struct contender *[]){&plain_savepoints, &closed_children, NULL});
}

static void measure_null(void)
{
    static struct match match = {
        .label = "64 threads",
        .setting = {0, 1, 64, false},
        .contenders = {&bare_group_commit, &file_log, &small_file_log, &huge_file_log}};
    static const struct comparison comparisons[] = {{&file_log, &bare_group_commit},
                                                    {&small_file_log, &huge_file_log}};
    matches_play(&match, 1);
    matches_compare(&match, 1, comparisons, COUNT_OF(comparisons));
}

static const struct part {
    const char *name, *title;
    void (*measure)(void);
} parts[] = {{"counts", "Counts for each transaction", measure_counts},
             {"peer", "Two servers", measure_peer},
             {"ceiling", "The protocols by hand", measure_ceiling},
             {"far", "With 1 ms of delay, and with five servers", measure_far},
             {"single", "One server", measure_single},
             {"saga", "A saga of three steps", measure_saga},
             {"nested", "Ten closed children", measure_nested},
             {"null", "Null resources", measure_null},
             {"recovery", "Recovery", measure_recovery},
             {"memory", "Memory", measure_memory}};

static const struct part *find_part(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        if (strcmp(parts[i].name, name) == 0) {
            return &parts[i];
        }
    }
    die("there is no part called '%s'; see ./run bench --help", name);
}

static long number_within(const char *text, long most, const char *what)
{
    char *end;
    long number = strtol(text, &end, 10);
    if (*end != '\0' || number < 1 || number > most) {
        die("%s must be from 1 to %ld, not '%s'", what, most, text);
    }
    return number;
}

int main(int count, char **arguments)
{
    enum {
        FIRST_PORT = 5,
        FIRST_PART = FIRST_PORT + MOST_SERVERS
    };
    if (count <= FIRST_PART) {
        die("start this program with ./run bench");
    }
    rig.folder = arguments[1];
    chart_path = arguments[2];
    rig.rounds = (int)number_within(arguments[3], MOST_ROUNDS, "the number of rounds");
    rig.turn_ms = number_within(arguments[4], 10000, "a turn's milliseconds");
    for (int i = FIRST_PART; i < count; i++) {
        (void)find_part(arguments[i]);
    }
    for (int i = 0; i < MOST_SERVERS; i++) {
        rig.ports[i] = (int)number_within(arguments[FIRST_PORT + i], UINT16_MAX, "a port");
        rig.delayed_ports[i] = delay_proxy_start(rig.ports[i]);
    }
    (void)setvbuf(stdout, NULL, _IOLBF, 0);
    rig_prepare();
    for (int i = FIRST_PART; i < count; i++) {
        printf("## %s\n\n", find_part(arguments[i])->title);
        find_part(arguments[i])->measure();
    }
    return EXIT_SUCCESS;
}
