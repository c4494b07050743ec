#include "tm/saga/saga.h"

#include <stdlib.h>

#include "tm/base/report.h"
#include "tm/commit/context.h"
#include "tm/commit/service.h"
#include "tm/saga/action.h"
#include "tm/saga/sweep.h"

enum {
    SHORTEST_PAUSE_MS = 10
};

static atomic_bool has_no_background, needs_background;

static void (*also_sweep)(struct saga *saga);

void saga_set_sweeper(void (*sweeper)(struct saga *saga))
{
    also_sweep = sweeper;
}

void saga_forgo_background(void)
{
    has_no_background = true;
}

void saga_insist_on_background(void)
{
    needs_background = true;
}

static void report_run(void *context, const struct driver *driver, int result)
{
    const struct journal *journal = &driver->journal;
    (void)context;
    if (result != TENON_OK) {
        report(TENON_LOG_WARNING, "run '%s': %s", driver->id, tenon_last_error());
    } else if (driver->has_written && state_is_final(journal->row.state)) {
        report(TENON_LOG_INFO, "run '%s' is %s", driver->id, state_name(journal->row.state));
    }
}

/* Brings the next sweep forward to `due`. Returns whether that is earlier. */
static bool bring_forward(struct saga *saga, int64_t due)
{
    int64_t planned = saga->next_sweep;
    while (due < planned && !atomic_compare_exchange_weak(&saga->next_sweep, &planned, due)) {
    }
    return due < planned;
}

static void *sweep_in_background(void *argument)
{
    struct saga *saga = argument;
    long interval = saga->manager->installation->config->recovery_interval_ms;
    long pause = 0;

    while (worker_wait(&saga->worker, pause) != WORKER_STOP) {
        int64_t now = saga_now();
        /* The second test is for a clock that has been set back. */
        if (saga->next_sweep <= now || saga->next_sweep > now + interval) {
            struct sweep sweep = {.saga = saga, .on_run = report_run};
            saga->next_sweep = now + interval;
            /* Recovery reports a state store that is down. */
            if (sweep_due_runs(&sweep) == TENON_OK) {
                (void)bring_forward(saga, sweep.next_due);
            }
            if (also_sweep != NULL) {
                also_sweep(saga);
            }
        }
        int64_t left = saga->next_sweep - saga_now();
        pause = left < SHORTEST_PAUSE_MS ? SHORTEST_PAUSE_MS : left < interval ? left : interval;
    }
    workspace_close_pool();
    return NULL;
}

void saga_expect(struct saga *saga, int64_t due)
{
    if (bring_forward(saga, due)) {
        worker_wake(&saga->worker);
    }
}

static int start_background(struct saga *saga)
{
    bool is_wanted = needs_background ||
                     saga->manager->installation->config->workflow_file_count > 0 ||
                     handlers_are_registered();
    return is_wanted && !has_no_background && !saga->is_stopping
               ? worker_start(&saga->worker, sweep_in_background, saga)
               : TENON_OK;
}

static void stop(void *state)
{
    struct saga *saga = state;
    saga->is_stopping = true;
    worker_finish(&saga->worker);
    crew_finish(&saga->crew);
    catalog_clear(&saga->catalog);
    free(saga);
}

static int start(struct manager *manager, void **state)
{
    struct saga *saga = calloc(1, sizeof *saga);
    if (saga == NULL) {
        return fail_no_memory();
    }
    saga->manager = manager;
    catalog_init(&saga->catalog, manager->installation->config);
    crew_init(&saga->crew);
    worker_init(&saga->worker);
    *state = saga;
    int result = start_background(saga);
    if (result != TENON_OK) {
        stop(saga);
        *state = NULL;
    }
    return result;
}

static const struct service service = {.start = start, .stop = stop};

__attribute__((constructor)) static void register_service(void)
{
    service_register(&service);
}

int saga_of_thread(struct saga **saga)
{
    struct manager *manager = manager_of_thread();
    *saga = manager != NULL ? service_state(manager, &service) : NULL;
    return *saga != NULL ? TENON_OK : fail(TENON_ESTATE, "this thread has not called tx_open");
}

int saga_notice_handler(void)
{
    const struct context *context = context_current();
    struct saga *saga = context != NULL ? service_state(context->manager, &service) : NULL;
    if (saga == NULL) {
        return TENON_OK;
    }
    saga_expect(saga, DUE_NOW);
    return start_background(saga);
}
