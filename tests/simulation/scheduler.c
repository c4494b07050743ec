#include "tests/simulation/scheduler.h"

#include <sanitizer/asan_interface.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

#include "tests/simulation/fiber.h"
#include "tests/simulation/tally.h"

enum {
    MOST_STEPS = 2000000
};

/* From statics.ld. */
extern char library_statics[];
extern char library_statics_end[];

static char *initial_statics;
static size_t statics_size;

static struct {
    int64_t now;
    struct timer *timers; /* soonest first */
    struct sim_thread *running;
    struct sim_process *resident; /* whose static variables are in place */
    int processes_started;
} scheduler;

void scheduler_init(void)
{
    statics_size = (uintptr_t)library_statics_end - (uintptr_t)library_statics;
    initial_statics = statics_size > 0 ? malloc(statics_size) : NULL;
    if (initial_statics == NULL) {
        violate(MODEL_IS_COMPLETE, "cannot copy the library's static variables");
    }
    ASAN_UNPOISON_MEMORY_REGION(library_statics, statics_size);
    memcpy(initial_statics, library_statics, statics_size);
}

int64_t sim_now(void)
{
    return scheduler.now;
}

void timer_cancel(struct timer *timer)
{
    if (timer->prev != NULL) {
        DL_DELETE(scheduler.timers, timer);
        timer->prev = NULL;
    }
}

void timer_set(struct timer *timer, int64_t delay)
{
    timer_cancel(timer);
    timer->due = scheduler.now + (delay > 0 ? delay : 0);
    struct timer *later = scheduler.timers;
    while (later != NULL && later->due <= timer->due) {
        later = later->next;
    }
    DL_PREPEND_ELEM(scheduler.timers, later, timer);
}

struct sim_thread *this_thread(void)
{
    return scheduler.running;
}

struct sim_process *this_process(void)
{
    return scheduler.running != NULL ? scheduler.running->process : NULL;
}

static void move_in(struct sim_process *process)
{
    if (scheduler.resident != process) {
        if (scheduler.resident != NULL) {
            memcpy(scheduler.resident->statics, library_statics, statics_size);
        }
        memcpy(library_statics, process->statics, statics_size);
        scheduler.resident = process;
    }
}

static void resume(void *context)
{
    struct sim_thread *thread = context;
    int64_t frozen_for = thread->process->frozen_until - scheduler.now;
    if (frozen_for > 0) {
        timer_set(&thread->timer, frozen_for + between(0, 200));
        return;
    }
    move_in(thread->process);
    scheduler.running = thread;
    fiber_resume(thread->fiber);
    scheduler.running = NULL;
}

static void end_thread(struct sim_thread *thread)
{
    thread->has_ended = true;
    timer_cancel(&thread->timer);
    fiber_drop(thread->fiber);
}

void process_kill(struct sim_process *process)
{
    for (; process->threads != NULL; process->threads = process->threads->next) {
        end_thread(process->threads);
    }
    process->is_alive = false;
    if (process->on_end != NULL) {
        process->on_end(process);
    }
}

static void run_thread(void)
{
    struct sim_thread *thread = scheduler.running;
    struct sim_process *process = thread->process;
    (void)thread->run(thread->argument);
    if (thread->number == 1) {
        trace("exits");
        process_kill(process);
    } else {
        LL_DELETE(process->threads, thread);
        end_thread(thread);
        threads_wake(process, thread, 1);
    }
    fiber_suspend();
}

static struct sim_thread *add_thread(struct sim_process *process, void *(*run)(void *),
                                     void *argument)
{
    struct sim_thread *thread = world_allocate(sizeof *thread);
    *thread = (struct sim_thread){.process = process,
                                  .number = ++process->threads_started,
                                  .run = run,
                                  .argument = argument,
                                  .timer = {.ring = resume, .context = thread},
                                  .fiber = fiber_create(run_thread)};
    LL_PREPEND(process->threads, thread);
    timer_set(&thread->timer, between(1, 200));
    return thread;
}

struct sim_thread *thread_spawn(void *(*run)(void *), void *argument)
{
    return add_thread(this_process(), run, argument);
}

struct sim_process *process_spawn(const char *name, void *(*run)(void *), void *owner,
                                  void (*on_end)(struct sim_process *))
{
    struct sim_process *process = world_allocate(sizeof *process);
    *process = (struct sim_process){.is_alive = true, .on_end = on_end, .owner = owner};
    (void)snprintf(process->name, sizeof process->name, "%s%d", name,
                   scheduler.processes_started++);
    process->statics = memcpy(world_allocate(statics_size), initial_statics, statics_size);
    (void)add_thread(process, run, owner);
    return process;
}

bool thread_await(const void *object, int64_t timeout)
{
    struct sim_thread *thread = scheduler.running;
    thread->awaited = object;
    if (timeout != FOR_EVER && !thread->has_ended) {
        timer_set(&thread->timer, timeout);
    }
    fiber_suspend();
    bool was_woken = thread->awaited == NULL;
    thread->awaited = NULL;
    return was_woken;
}

void threads_wake(struct sim_process *process, const void *object, int64_t delay)
{
    for (struct sim_thread *thread = process->threads; thread != NULL; thread = thread->next) {
        if (thread->awaited == object) {
            thread->awaited = NULL;
            timer_set(&thread->timer, between(delay, 2 * delay));
        }
    }
}

void thread_sleep(int64_t duration)
{
    (void)thread_await(NULL, duration);
}

void thread_join(const struct sim_thread *thread)
{
    while (!thread->has_ended) {
        (void)thread_await(thread, FOR_EVER);
    }
}

void scheduler_run(void *(*direct)(void *), void (*check)(void))
{
    memset(&scheduler, 0, sizeof scheduler);
    const struct sim_process *director = process_spawn("director", direct, NULL, NULL);
    for (int steps = 0; director->is_alive; steps++) {
        struct timer *timer = scheduler.timers;
        if (timer == NULL || steps == MOST_STEPS) {
            violate(EVERYTHING_FINISHES, "there is no end after %d steps", steps);
        }
        scheduler.now = timer->due;
        timer_cancel(timer);
        timer->ring(timer->context);
        trace_mix((uint64_t)scheduler.now);
        tallies[SEEN_SCHEDULER_STEP]++;
        check();
    }
}
