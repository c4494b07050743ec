/* Runs BitronixWorker.java, whose top comment describes what is said over the pipes. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/bench/speed/turn.h"

enum {
    MOST_MACHINES = 16,
    /* Several JVMs share the processors, so each gets fewer, or warming would take an hour. */
    WARM_ALONE = 30000,
    WARM_AMONG_MANY = 3000
};

const struct contender bitronix = {.name = "Bitronix", .updates = 1};

struct machine {
    pid_t process;
    FILE *requests, *replies;
};

static struct machine machines[MOST_MACHINES];
static int machine_count;

static _Noreturn void become_machine(int number)
{
    const char *classes = getenv("CLASSPATH");
    char arguments[3][16];
    (void)snprintf(arguments[0], sizeof arguments[0], "%d", number);
    (void)snprintf(arguments[1], sizeof arguments[1], "%d", rig.ports[0]);
    (void)snprintf(arguments[2], sizeof arguments[2], "%d", rig.ports[1]);
    execlp("java", "java", "-XX:+UseParallelGC", "-Xms256m", "-Xmx1g", "-cp",
           classes != NULL ? classes : "", "BitronixWorker", rig.folder, arguments[0], arguments[1],
           arguments[2], NULL);
    die("cannot run java: %m");
}

static struct machine start_machine(int number)
{
    int down[2];
    int up[2];
    if (pipe2(down, O_CLOEXEC) != 0 || pipe2(up, O_CLOEXEC) != 0) {
        die("cannot make a pipe: %m");
    }
    pid_t process = fork_child();
    if (process == 0) {
        (void)dup2(down[0], STDIN_FILENO);
        (void)dup2(up[1], STDOUT_FILENO);
        become_machine(number);
    }
    (void)close(down[0]);
    (void)close(up[1]);
    return (struct machine){process, fdopen(down[1], "w"), fdopen(up[0], "r")};
}

static int64_t read_number(const struct machine *machine)
{
    char line[32];
    if (fgets(line, sizeof line, machine->replies) == NULL) {
        die("Bitronix has stopped");
    }
    return strtoll(line, NULL, 10);
}

void bitronix_warm(const struct setting *setting)
{
    int first = machine_count;
    for (; machine_count < setting->processes; machine_count++) {
        struct machine *machine = &machines[machine_count];
        *machine = start_machine(machine_count);
        (void)fprintf(machine->requests, "warm %d %d\n", machine_count * 4,
                      setting->processes == 1 ? WARM_ALONE : WARM_AMONG_MANY);
        (void)fflush(machine->requests);
    }
    for (int i = first; i < machine_count; i++) {
        (void)read_number(&machines[i]);
    }
}

void bitronix_take_turn(const struct setting *setting, struct tally *tallies)
{
    for (int i = 0; i < setting->processes; i++) {
        (void)fprintf(machines[i].requests, "turn %d %d %d %ld\n", i * setting->threads,
                      setting->threads, WARM_UP_MS, rig.turn_ms);
        (void)fflush(machines[i].requests);
    }
    for (int i = 0; i < setting->processes * setting->threads; i++) {
        const struct machine *machine = &machines[i / setting->threads];
        tallies[i].total = read_number(machine);
        tallies[i].count = (size_t)read_number(machine);
        for (size_t sample = 0; sample < tallies[i].count; sample++) {
            tallies[i].latencies_us[sample % MOST_SAMPLES] = (uint32_t)read_number(machine);
        }
    }
}

void bitronix_stop(void)
{
    while (machine_count > 0) {
        struct machine *machine = &machines[--machine_count];
        (void)kill(machine->process, SIGKILL);
        (void)waitpid(machine->process, NULL, 0);
        (void)fclose(machine->requests);
        (void)fclose(machine->replies);
    }
}
