/* Any process that has called tx_open recovers, and carries on runs. The service is one that does
 * little else: it opens as soon as it can, and stays open. */
#include <string.h>

#include <tx.h>

#include "cli/output.h"
#include "cli/serve/station.h"
#include "tm/datasets/long.h"
#include "tm/saga/journal.h"
#include "tm/saga/saga.h"

enum {
    PERIOD_MS = 1000,
    LOOK_BACK_MS = 3000 /* a timer can be stored a little after it was set */
};

/* The library hears of other processes' timers only once in a recovery interval. This tells it of
 * those that are about to run out or just have; what is older has been tried, and keeps its pace.
 */
static void announce_timers(struct saga *saga, struct link *links)
{
    static int64_t last_time;
    struct installation *installation = saga->manager->installation;
    int64_t now = saga_now();
    int64_t earliest = (last_time != 0 && last_time < now ? last_time : now) - LOOK_BACK_MS;
    struct arena arena = {0};
    struct run_list due = {.count = 0};
    struct long_record *overdue;
    struct link *state;
    size_t count;

    last_time = now;
    if (tables_open(installation, links, false, &state) == TENON_OK && state != NULL &&
        runs_list_due(state, earliest, now + PERIOD_MS, &due) == TENON_OK && due.count > 0) {
        saga_expect(saga, due.rows[0].due);
    }
    (void)long_list(&arena, installation, links, true, &overdue, &count);
    for (size_t i = 0; i < count; i++) {
        if (overdue[i].expires >= earliest) {
            saga_expect(saga, now);
        }
    }
    arena_clear(&arena);
}

static void attend(struct client *client, size_t index, json_t *result)
{
    static struct saved_error last_failure; /* only the one thread comes here */
    struct workspace *workspace;
    struct saga *saga;
    (void)client;
    (void)index;

    if (tx_open() != TX_OK) {
        if (strcmp(last_failure.text, tenon_last_error()) != 0) {
            error_save(&last_failure);
            complain("recovery cannot start yet: %s", last_failure.text);
        }
        (void)outcome_fail(result, OUTCOME_UNFINISHED, "recovery cannot start yet: %s",
                           last_failure.text);
        return;
    }
    if (last_failure.text[0] != '\0') {
        complain("recovery has started");
        last_failure.text[0] = '\0';
    }
    member_set(result, "recovering", json_true());
    if (saga_of_thread(&saga) == TENON_OK &&
        workspace_acquire(saga->manager, &workspace) == TENON_OK) {
        announce_timers(saga, workspace->links);
        workspace_release(workspace);
    }
}

int duty_start(struct station *station)
{
    saga_insist_on_background();
    int code = tenon_set_config(station->patient->config->path);
    if (code != TENON_OK) {
        return code;
    }
    station->duty =
        (struct lookout){.look = attend, .owner = station->patient, .period_ms = PERIOD_MS};
    return lookout_start(&station->duty);
}
