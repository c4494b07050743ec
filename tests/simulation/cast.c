#include "tests/simulation/cast.h"

#include <string.h>
#include <tx.h>

#include "tests/simulation/decisions.h"
#include "tests/simulation/disk.h"
#include "tests/simulation/faults.h"
#include "tests/simulation/network.h"
#include "tests/simulation/saga_history.h"
#include "tests/simulation/work.h"
#include "tm/base/crash_point.h"

#define POLL (50 * MILLISECOND)
#define PATIENCE (120 * SECOND)

enum {
    MOST_ROLES = 8,
    MOST_THREADS = 5
};

struct role {
    const char *name;
    void *(*play)(void *role);
    int jobs_left;
    int64_t longest_rest; /* between jobs */
    bool is_over;         /* it has exited by itself */
    struct sim_process *process;
    struct timer start;
};

static struct {
    struct role roles[MOST_ROLES];
    int role_count;
    int applications_at_work;
    bool is_closing;
} cast;

static void pass_crash_point(const char *name)
{
    trace("at %s", name);
    pass_time(2, CRUCIAL * 2);
}

static void trace_report(void *context, tenon_log_level level, const char *message)
{
    (void)context;
    (void)level;
    trace("reports: %s", message);
}

static void open_for_work(void)
{
    int result;
    while ((result = tx_open()) != TX_OK) {
        trace("tx_open gives %d %s", result, tenon_last_error());
        if (result != TX_ERROR) {
            violate(ANSWERS_ARE_TRUE, "tx_open gives %d for what may pass: %s", result,
                    tenon_last_error());
        }
        thread_sleep(4 * POLL);
    }
}

static void *do_jobs(void *argument)
{
    static void (*const jobs[])(void) = {
        [FLAT] = job_transfer, [WORKFLOWS] = job_run_workflow, [OPEN_CHILDREN] = job_open_children};
    struct role *role = argument;
    open_for_work();
    while (role->jobs_left > 0) {
        role->jobs_left--;
        jobs[scenario.workload]();
        thread_sleep(roughly(10, role->longest_rest));
    }
    (void)tx_close();
    return NULL;
}

static void *play_application(void *argument)
{
    struct role *role = argument;
    if (scenario.workload != FLAT) {
        register_handlers();
    }
    /* It takes three threads for two of them to share a sync. */
    const struct sim_thread *others[MOST_THREADS];
    int count = draw(scenario.workload == FLAT && one_in(2) ? MOST_THREADS : 2);
    for (int i = 0; i < count; i++) {
        others[i] = thread_spawn(do_jobs, role);
    }
    (void)do_jobs(role);
    for (int i = 0; i < count; i++) {
        thread_join(others[i]);
    }
    cast.applications_at_work--;
    role->is_over = true;
    return NULL;
}

static bool is_work_going_on(void)
{
    return cast.applications_at_work > 0;
}

static bool is_open(void)
{
    return !cast.is_closing;
}

static void *play_recoverer(void *argument)
{
    struct role *role = argument;
    recover_while(is_work_going_on, one_in(3));
    role->is_over = true;
    return NULL;
}

static void *play_last_recoverer(void *argument)
{
    struct role *role = argument;
    recover_while(is_open, false);
    role->is_over = true;
    return NULL;
}

/* It leaves everything to the library's own threads. */
static void *play_idle_application(void *argument)
{
    struct role *role = argument;
    if (scenario.workload != FLAT) {
        register_handlers();
    }
    open_for_work();
    while (is_open()) {
        attend_to_runs();
        thread_sleep(2 * POLL);
    }
    (void)tx_close();
    role->is_over = true;
    return NULL;
}

static void *enter(void *argument)
{
    struct role *role = argument;
    trace("starts");
    tenon_set_log_handler(trace_report, NULL);
    return role->play(role);
}

static void clean_up_after(struct sim_process *process)
{
    struct role *role = process->owner;
    disk_close_files_of(process);
    network_hang_up_all(process);
    role->process = NULL;
    if (!role->is_over) {
        timer_set(&role->start, outage());
    }
}

static void start_role(void *context)
{
    struct role *role = context;
    role->process = process_spawn(role->name, enter, role, clean_up_after);
}

static void add_role(const char *name, void *(*play)(void *), int jobs)
{
    struct role *role = &cast.roles[cast.role_count++];
    *role = (struct role){.name = name,
                          .play = play,
                          .jobs_left = jobs,
                          .longest_rest = one_in(2) ? MILLISECOND : 200 * MILLISECOND,
                          .start = {.ring = start_role, .context = role}};
    timer_set(&role->start, roughly(1, 20 * MILLISECOND));
}

void cast_kill_all(void)
{
    for (int i = 0; i < cast.role_count; i++) {
        if (cast.roles[i].process != NULL) {
            process_kill(cast.roles[i].process);
        }
    }
}

/* Each of these says what is left to wait for, or returns NULL. */

static const char *work_left(void)
{
    return is_work_going_on() ? "an application" : NULL;
}

static const char *transactions_left(void)
{
    const struct branch *branch = history_unfinished_branch();
    const struct story *story = saga_history_unfinished();
    if (branch != NULL && branch->status == MISLAID) {
        network_crash_server(&servers[branch->server]);
    }
    if (branch != NULL || story != NULL) {
        return branch != NULL ? branch->global->name : story->name;
    }
    return network_has_strays() ? "a session" : NULL;
}

static const char *recovery_left(void)
{
    const char *transaction = transactions_left();
    const struct global *decided = transaction == NULL ? decisions_find_open() : NULL;
    return decided != NULL ? decided->name : transaction;
}

static const char *processes_left(void)
{
    for (int i = 0; i < cast.role_count; i++) {
        if (!cast.roles[i].is_over || cast.roles[i].process != NULL) {
            return cast.roles[i].name;
        }
    }
    return NULL;
}

static void wait_out(const char *(*left)(void))
{
    const char *what;
    while ((what = left()) != NULL) {
        if (sim_now() > faults_last_time() + PATIENCE) {
            violate(EVERYTHING_FINISHES, "%s is unfinished two minutes after the last fault", what);
        }
        thread_sleep(POLL);
    }
}

static void *direct(void *unused)
{
    (void)unused;
    scenario_choose();
    faults_plan();
    if (scenario.layout != FILE_LOG) {
        install_tables();
    }
    faults_start();
    cast.applications_at_work = 2 + one_in(3);
    for (int i = 0; i < cast.applications_at_work; i++) {
        add_role("app", play_application, 1 + draw(scenario.workload == FLAT ? 8 : 2));
    }
    for (int i = draw(3); i > 0; i--) {
        add_role("recover", play_recoverer, 0);
    }
    wait_out(work_left);

    bool is_command = scenario.workload == FLAT && one_in(2);
    add_role(is_command ? "recover" : "idle",
             is_command ? play_last_recoverer : play_idle_application, 0);
    wait_out(recovery_left);
    if (scenario.layout != FILE_LOG && faults_last_time() >= 0 && one_in(8)) {
        thread_sleep(8 * scenario.config.lease_ms * MILLISECOND); /* for the deletion of rows */
    }
    trace("faults stop");
    faults_stop();
    wait_out(recovery_left);
    cast.is_closing = true;
    wait_out(processes_left);
    wait_out(transactions_left);
    saga_history_check_ends();
    return NULL;
}

void simulation_init(void)
{
    scenario_init();
    platform = &simulated_platform;
    crash_point_set_hook(pass_crash_point);
    scheduler_init();
}

uint64_t simulate(uint64_t seed, bool is_traced)
{
    world_begin(seed, is_traced);
    memset(&cast, 0, sizeof cast);
    disk_reset();
    network_reset();
    history_reset();
    saga_history_reset();
    saga_work_reset();
    scheduler_run(direct, history_check);
    return trace_hash();
}
