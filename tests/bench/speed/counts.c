/* Counts that noise does not move. One thread is traced while it works through the delaying proxy,
 * so that, as on a network, no reply is there before it is asked for. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/bench/speed/contender.h"
#include "tests/bench/speed/parts.h"

enum {
    WARM_UP = 8,
    COUNTED = 128 /* a whole number of the batches in which decision rows are deleted */
};

static _Thread_local long allocations;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl*,readability-inconsistent-*): glibc's names */
void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *old, size_t size);

void *malloc(size_t size)
{
    allocations++;
    return __libc_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    allocations++;
    return __libc_calloc(count, size);
}

void *realloc(void *old, size_t size)
{
    allocations++;
    return __libc_realloc(old, size);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl*,readability-inconsistent-*) */

struct counts {
    long round_trips, requests, syncs, system_calls, allocations;
    int64_t server_syncs;
    bool has_sent; /* since the last reply */
};

static void transact(const struct contender *contender, struct worker *worker, int count)
{
    for (int i = 0; i < count; i++, worker->serial++) {
        contender->transact(worker);
    }
}

/* SIGSTOP marks where the counting starts and ends. */
static void be_traced(const struct contender *contender, const struct setting *setting,
                      struct counts *counts)
{
    struct worker worker = {.setting = setting};
    contender->open(&worker);
    transact(contender, &worker, WARM_UP);
    if (ptrace(PTRACE_TRACEME, 0, NULL, NULL) != 0) {
        die("counting system calls needs ptrace: %m");
    }
    (void)raise(SIGSTOP);
    allocations = 0;
    transact(contender, &worker, COUNTED);
    counts->allocations = allocations;
    (void)raise(SIGSTOP);
    contender->close(&worker);
    _exit(0);
}

static void count_call(struct counts *counts, uint64_t call)
{
    counts->system_calls++;
    counts->syncs += call == SYS_fdatasync || call == SYS_fsync;
    if (call == SYS_sendto) {
        counts->requests++;
        counts->has_sent = true;
    } else if (call == SYS_recvfrom) {
        counts->round_trips += counts->has_sent;
        counts->has_sent = false;
    }
}

static int await_stop(pid_t child)
{
    int status;
    if (waitpid(child, &status, 0) != child || !WIFSTOPPED(status)) {
        die("the traced process has ended");
    }
    return WSTOPSIG(status);
}

static int64_t server_syncs(const struct setting *setting)
{
    int64_t sum = 0;
    for (int i = 0; i < setting->servers; i++) {
        sum += rig_number(i, "SHOW GLOBAL STATUS LIKE 'Innodb_data_fsyncs'", 1);
    }
    return sum;
}

static void trace(pid_t child, const struct setting *setting, struct counts *counts)
{
    (void)await_stop(child);
    (void)ptrace(PTRACE_SETOPTIONS, child, NULL, PTRACE_O_TRACESYSGOOD);
    counts->server_syncs = -server_syncs(setting);
    while (ptrace(PTRACE_SYSCALL, child, NULL, NULL) == 0 && await_stop(child) != SIGSTOP) {
        struct __ptrace_syscall_info call = {0};
        if (ptrace(PTRACE_GET_SYSCALL_INFO, child, sizeof call, &call) > 0 &&
            call.op == PTRACE_SYSCALL_INFO_ENTRY) {
            count_call(counts, call.entry.nr);
        }
    }
    counts->server_syncs += server_syncs(setting);
    (void)ptrace(PTRACE_DETACH, child, NULL, NULL);
    await_child(child);
}

static void count(const struct contender *contender, int servers)
{
    const struct setting setting = {.servers = servers, .is_delayed = true};
    struct counts *counts = shared_memory(sizeof *counts);
    int64_t before = rig_total(0);

    (void)setenv("TENON_CONFIG", rig_config(&setting, contender->log).text, 1);
    pid_t child = fork_child();
    if (child == 0) {
        be_traced(contender, &setting, counts);
    }
    trace(child, &setting, counts);
    rig_verify(0, before + (servers > 0 ? (WARM_UP + COUNTED) * contender->updates : 0));
    printf("| %s | %d | %.1f | %.1f | %.1f | %.1f | %.0f | %.0f |\n", contender->name, servers,
           (double)counts->round_trips / COUNTED, (double)counts->requests / COUNTED,
           (double)counts->syncs / COUNTED, (double)counts->server_syncs / COUNTED,
           (double)counts->system_calls / COUNTED, (double)counts->allocations / COUNTED);
}

void measure_counts(void)
{
    static const struct {
        const struct contender *contender;
        int servers;
    } cases[] = {{&local_commits, 2},   {&serial_xa, 2},     {&file_log, 2},
                 {&decision_row, 2},    {&serial_xa, 5},     {&file_log, 5},
                 {&decision_row, 5},    {&local_commits, 1}, {&file_log, 1},
                 {&local_steps, 1},     {&saga, 1},          {&plain_savepoints, 2},
                 {&closed_children, 2}, {&file_log, 0}};

    printf("| Contender | Servers | Round trips | Requests | Own syncs | Servers' syncs | "
           "System calls | Allocations |\n|---|--:|--:|--:|--:|--:|--:|--:|\n");
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        count(cases[i].contender, cases[i].servers);
    }
    printf("\n");
}
