/* Simulated time, processes and threads, all on one real thread.
 *
 * A step is one timer: it runs a thread up to its next wait, or has a server do something. Waits
 * last a random time, and that is what interleaves the threads. Each process has its own copy of
 * the library's static variables, and each thread of the thread-local ones. */
#ifndef SIMULATION_SCHEDULER_H
#define SIMULATION_SCHEDULER_H

#include "tests/simulation/world.h"

#define FOR_EVER INT64_MAX

struct timer {
    void (*ring)(void *context);
    void *context;
    int64_t due;
    struct timer *prev, *next; /* `prev` is NULL unless it is set */
};

struct sim_thread {
    struct sim_process *process;
    int number;
    bool has_ended;
    void *(*run)(void *argument);
    void *argument;
    const void *awaited;
    struct timer timer;
    struct fiber *fiber;
    struct sim_thread *next;
};

struct sim_process {
    char name[16];
    bool is_alive;
    int64_t frozen_until;
    int64_t clock_error;
    int threads_started;
    struct sim_thread *threads;
    void (*on_end)(struct sim_process *process);
    void *owner;
    char *statics;
};

/* Once: the library's static variables, as they are now, are what every process starts with. */
void scheduler_init(void);

/* Runs `direct` in a process of its own, and `check` after every step, until `direct` returns. */
void scheduler_run(void *(*direct)(void *unused), void (*check)(void));

int64_t sim_now(void);
void timer_set(struct timer *timer, int64_t delay);
void timer_cancel(struct timer *timer);

/* `run` gets `owner`, and the process ends when it returns. `on_end` follows a kill too. */
struct sim_process *process_spawn(const char *name, void *(*run)(void *owner), void *owner,
                                  void (*on_end)(struct sim_process *process));

/* If that is the caller's own process, the caller stops at its next wait. */
void process_kill(struct sim_process *process);

/* NULL outside a thread. */
struct sim_thread *this_thread(void);
struct sim_process *this_process(void);

struct sim_thread *thread_spawn(void *(*run)(void *argument), void *argument);
void thread_join(const struct sim_thread *thread);
void thread_sleep(int64_t duration);

/* Waits for a wake-up that names `object`. False if the time has run out. */
bool thread_await(const void *object, int64_t timeout);
void threads_wake(struct sim_process *process, const void *object, int64_t delay);

#endif
