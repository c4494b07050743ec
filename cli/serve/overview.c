/* How things stand, from the lookouts. Each resource has its own, so a silent one is singled out.
 */
#include "cli/check.h"
#include "cli/saga.h"
#include "cli/serve/station.h"
#include "cli/status.h"
#include "tm/saga/search.h"

enum {
    PERIOD_MS = 60000,
    COUNTING_PERIOD_MS = 3600000,
    MOST_CHEAP_RUNS = 10000
};

static void look_at_status(struct client *client, size_t index, json_t *result)
{
    (void)index;
    (void)status_gather(client, result);
}

static void look_at_resource(struct client *client, size_t index, json_t *result)
{
    (void)check_connection(client, index, result);
}

static void count_ended_runs(struct client *client, size_t index, json_t *result)
{
    static const tenon_run_state endings[] = {TENON_RUN_COMPLETED, TENON_RUN_COMPENSATED};
    struct link *state;
    (void)index;

    int code = saga_look(client, &state);
    for (size_t i = 0; code == TENON_OK && i < sizeof endings / sizeof *endings; i++) {
        int64_t count = 0;
        code = state != NULL ? runs_count_ended(state, endings[i], &count) : TENON_OK;
        if (code == TENON_OK) {
            member_set(result, state_name(endings[i]), json_integer(count));
        }
    }
    (void)outcome_from_core(result, code);
}

static bool was_costly_count(const json_t *result)
{
    json_int_t count =
        json_integer_value(json_object_get(result, state_name(TENON_RUN_COMPLETED))) +
        json_integer_value(json_object_get(result, state_name(TENON_RUN_COMPENSATED)));
    return count > MOST_CHEAP_RUNS || json_object_get(result, "errors") != NULL;
}

int overview_start(struct station *station)
{
    station->status =
        (struct lookout){.look = look_at_status, .owner = station->brisk, .period_ms = PERIOD_MS};
    int code = lookout_start(&station->status);
    if (code == TENON_OK) {
        station->ended_runs = (struct lookout){.look = count_ended_runs,
                                               .owner = station->patient,
                                               .period_ms = COUNTING_PERIOD_MS,
                                               .was_costly = was_costly_count};
        code = lookout_start(&station->ended_runs);
    }
    for (size_t i = 0; code == TENON_OK && i < station->brisk->config->resource_count; i++) {
        station->resources[i] = (struct lookout){
            .look = look_at_resource, .owner = station->brisk, .index = i, .period_ms = PERIOD_MS};
        code = lookout_start(&station->resources[i]);
    }
    return code;
}

void overview_stop(struct station *station)
{
    lookout_stop(&station->status);
    lookout_stop(&station->ended_runs);
    for (size_t i = 0; i < CONFIG_MAX_CONFIGURED; i++) {
        lookout_stop(&station->resources[i]);
    }
}

static json_t *read_resource(struct station *station, size_t index, uint64_t ticket)
{
    const struct config_resource *config = &station->brisk->config->resources[index];
    struct sight sight = lookout_read(&station->resources[index], ticket);
    json_t *found = json_array_get(json_object_get(sight.seen, "resources"), 0);
    const json_t *error = json_array_get(json_object_get(sight.seen, "errors"), 0);
    json_t *resource;

    if (sight.is_late && error == NULL) {
        resource = json_pack("{ss ss ss sn sn ss}", "name", config->name, "driver", config->driver,
                             "state", "silent", "server", "prepared", "detail",
                             "it has been asked, and has not answered");
    } else {
        resource = json_incref(found);
        member_set(resource, "detail", string_of(json_string_value(error)));
    }
    member_set(resource, "warnings", json_incref(member_array(sight.seen, "warnings")));
    json_decref(sight.seen);
    return resource;
}

void overview_gather(struct station *station, json_t *result)
{
    size_t count = station->brisk->config->resource_count;
    uint64_t tickets[CONFIG_MAX_CONFIGURED];
    uint64_t status_ticket = lookout_ask(&station->status);

    for (size_t i = 0; i < count; i++) {
        tickets[i] = lookout_ask(&station->resources[i]);
    }
    struct sight status = lookout_read(&station->status, status_ticket);
    (void)json_object_update_new(result, status.seen);
    for (size_t i = 0; i < count; i++) {
        member_append(result, "resources", read_resource(station, i, tickets[i]));
    }

    struct sight duty = lookout_read(&station->duty, 1);
    bool is_recovering = json_is_true(json_object_get(duty.seen, "recovering"));
    (void)json_array_extend(member_array(result, "errors"), member_array(duty.seen, "errors"));
    json_decref(duty.seen);

    /* An old look cannot vouch that all is well. */
    if (status.is_late) {
        member_set(result, "unfinished", json_true());
    }
    member_set(result, "service",
               json_pack("{ss so sb sb sI}", "version", tenon_version(), "configuration",
                         string_of(station->brisk->config->path), "recovering", is_recovering,
                         "stale", status.is_late, "age_seconds", (json_int_t)status.age_ms / 1000));
}
