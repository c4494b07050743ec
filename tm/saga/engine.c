#include "tm/saga/engine.h"

#include <inttypes.h>
#include <string.h>

#include "config/suggest.h"
#include "tm/base/report.h"
#include "tm/commit/unit.h"

int engine_check_id(const char *id)
{
    static const char allowed[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-.:@+=/";
    if (*id == '\0' || strlen(id) >= RUN_ID_SIZE || id[strspn(id, allowed)] != '\0') {
        return fail(TENON_EINVAL, "a run's id is 1 to %d ASCII letters, digits and _-.:@+=/",
                    RUN_ID_SIZE - 1);
    }
    return TENON_OK;
}

int engine_open(struct driver *driver, const char *id)
{
    char made_up[RUN_ID_SIZE];
    struct saga *saga;
    uint64_t random = 0;

    int result = saga_of_thread(&saga);
    if (result == TENON_OK && id == NULL) {
        /* The time comes first, so that new rows go to the end of the table. */
        result = store_draw_id(&random);
        (void)snprintf(made_up, sizeof made_up, "%011" PRIx64 "-%016" PRIx64, saga_now(), random);
        id = made_up;
    }
    result = result == TENON_OK ? engine_check_id(id) : result;
    if (result != TENON_OK) {
        return result;
    }
    driver_init(driver, saga, id);
    driver->patience_ms = ENGINE_PATIENCE_MS;
    return TENON_OK;
}

static int complete_inputs(const struct workflow *workflow, json_t *inputs)
{
    for (void *at = json_object_iter(inputs); at != NULL; at = json_object_iter_next(inputs, at)) {
        struct suggestion suggestion;
        if (workflow_input(workflow, json_object_iter_key(at)) != NULL) {
            continue;
        }
        suggest_start(&suggestion, json_object_iter_key(at));
        for (size_t i = 0; i < workflow->input_count; i++) {
            suggest_offer(&suggestion, workflow->inputs[i].name);
        }
        return fail(TENON_EINVAL, "workflow \"%s\" has no input \"%.80s\"; %s", workflow->name,
                    suggestion.wrong,
                    workflow->input_count > 0 ? suggest_text(&suggestion) : "it takes none");
    }
    int result = TENON_OK;
    for (size_t i = 0; result == TENON_OK && i < workflow->input_count; i++) {
        const struct input *input = &workflow->inputs[i];
        if (json_object_get(inputs, input->name) == NULL) {
            result = input->fallback != NULL
                         ? variable_set_text(inputs, input->name, input->fallback)
                         : fail(TENON_EINVAL, "workflow \"%s\" needs the input \"%s\"",
                                workflow->name, input->name);
        }
    }
    return result;
}

static int conceive(struct driver *driver, const char *name, json_t *given)
{
    struct edition *edition;
    const struct workflow *workflow;
    struct workspace *workspace = NULL;
    struct txid unused;

    if (txid_parse(driver->id, &unused)) {
        return fail(TENON_EINVAL, "a run's id cannot have the form of a transaction's");
    }
    int result = catalog_workflow(&driver->saga->catalog, name, &edition, &workflow);
    if (workflow == NULL) {
        return result;
    }
    json_t *inputs = variables_clone(given);
    result = inputs != NULL ? complete_inputs(workflow, inputs) : fail_no_memory();
    result = result == TENON_OK ? workspace_acquire(driver->saga->manager, &workspace) : result;
    result = result == TENON_OK ? catalog_store(edition, workspace) : result;
    workspace_release(workspace);
    if (result != TENON_OK) {
        json_decref(inputs);
        return result;
    }
    json_t *started = event_with(event_new(EVENT_STARTED, NULL, NULL), "set", inputs);
    started = event_with(started, "workflow", json_string(workflow->name));
    started = event_with(started, "definition", json_string(edition->hash));
    return driver_conceive(driver, started, edition->definitions, workflow);
}

/* Reporting on another trip as if it were this one would be worse than an error. */
static int check_same(const struct run *run, const char *workflow, json_t *inputs)
{
    if (run->workflow == NULL || strcmp(run->workflow->name, workflow) != 0) {
        return fail(TENON_EINVAL, "run '%s' exists, and is not of workflow \"%.80s\"", run->id,
                    workflow);
    }
    for (void *at = json_object_iter(inputs); at != NULL; at = json_object_iter_next(inputs, at)) {
        const char *name = json_object_iter_key(at);
        if (!json_equal(json_object_iter_value(at),
                        json_object_get(run->progress[0].inputs, name))) {
            return fail(TENON_EINVAL,
                        "run '%s' exists, and was started with another value of \"%.80s\"; use a "
                        "new id",
                        run->id, name);
        }
    }
    return TENON_OK;
}

struct request {
    const char *name;
    json_t *values;
    int64_t node; /* of a signal */
};

static int insist_on_same(const struct driver *driver, void *argument, json_t *events)
{
    const struct request *request = argument;
    (void)events;
    return check_same(&driver->journal.run, request->name, request->values);
}

int engine_start(struct driver *driver, const char *workflow, json_t *inputs, enum start_mode mode)
{
    /* First, because a stored run needs no workflow file. */
    int result = mode == START_FRESH ? TENON_EINVAL : driver_refresh(driver);
    bool is_new = result == TENON_EINVAL;
    result = is_new ? conceive(driver, workflow, inputs) : result;
    if (result != TENON_OK) {
        return result;
    }
    if (!is_new || mode == START_VISIBLY) {
        return driver_amend(driver, insist_on_same,
                            &(struct request){.name = workflow, .values = inputs});
    }
    result = driver_launch(driver);
    return result == TENON_OK ? check_same(&driver->journal.run, workflow, inputs) : result;
}

static bool was_signalled(const struct run *run, const char *signal)
{
    for (size_t i = 0; i < json_array_size(run->events); i++) {
        const char *name = json_text_at(json_array_get(run->events, i), "signal");
        if (name != NULL && strcmp(name, signal) == 0) {
            return true;
        }
    }
    return false;
}

static int check_values(const struct node *await, json_t *values)
{
    for (void *at = json_object_iter(values); at != NULL; at = json_object_iter_next(values, at)) {
        if (!names_contain(&await->sets, json_object_iter_key(at))) {
            return fail(TENON_EINVAL,
                        "\"%.80s\" is not among the \"sets\" of <await signal=\"%s\">",
                        json_object_iter_key(at), await->signal);
        }
    }
    return TENON_OK;
}

static int fail_as_unknown_signal(const struct run *run, const char *name)
{
    struct suggestion suggestion;
    suggest_start(&suggestion, name);
    for (size_t i = 0; run->workflow != NULL && i < run->workflow->node_count; i++) {
        if (run->workflow->nodes[i]->kind == NODE_AWAIT) {
            suggest_offer(&suggestion, run->workflow->nodes[i]->signal);
        }
    }
    return fail(TENON_EINVAL, "run '%s' awaits no signal called \"%.80s\"; %s", run->id, name,
                suggest_text(&suggestion));
}

static int add_signal(const struct driver *driver, void *argument, json_t *events)
{
    const struct request *request = argument;
    const struct run *run = &driver->journal.run;
    bool is_for_any = request->node == ANY_AWAIT;
    bool is_known = false;

    for (size_t i = 0; run->workflow != NULL && i < run->workflow->node_count; i++) {
        const struct node *node = run->workflow->nodes[i];
        enum node_status status = run->progress[i].status;
        if (node->kind != NODE_AWAIT || strcmp(node->signal, request->name) != 0) {
            continue;
        }
        is_known = true;
        bool may_take = status == NODE_ENTERED || (status == NODE_FRESH && is_for_any);
        if (may_take && run->outcome == RUN_UNDECIDED && !run_has_given_up(run, node) &&
            json_object_get(run->signals, request->name) == NULL) {
            if (!is_for_any && request->node != (int64_t)i) {
                break;
            }
            json_t *event = event_with(event_new(EVENT_SIGNALLED, NULL, NULL), "signal",
                                       json_string(node->signal));
            int result =
                events_append(events, event_with(event, "set", json_incref(request->values)));
            return result == TENON_OK ? check_values(node, request->values) : result;
        }
    }
    if (is_known && !is_for_any) {
        return fail(TENON_ESTATE,
                    "nothing was delivered: node %" PRId64 " of run '%s' is not the <await> that "
                    "would take \"%s\" now",
                    request->node, run->id, request->name);
    }
    return is_known ? TENON_OK : fail_as_unknown_signal(run, request->name);
}

int engine_signal(struct driver *driver, const char *signal, int64_t node, json_t *values)
{
    /* Even a signal that is too late carries the run on. A repeated one is not an error. */
    int result = driver_amend(driver, add_signal, &(struct request){signal, values, node});
    if (result == TENON_OK && !was_signalled(&driver->journal.run, signal)) {
        return fail(TENON_ESTATE, "run '%s' no longer waits for \"%s\"; it is %s", driver->id,
                    signal, state_name(driver->journal.row.state));
    }
    return result;
}

static int add_cancel(const struct driver *driver, void *argument, json_t *events)
{
    const struct run *run = &driver->journal.run;
    (void)argument;
    if (run->outcome == RUN_COMPLETED) {
        return fail(TENON_ESTATE, "run '%s' has completed and cannot be cancelled", run->id);
    }
    if (run->outcome == RUN_ABORTED) {
        return TENON_OK;
    }
    return run->workflow != NULL
               ? events_append(events, event_new(EVENT_ABORTED, NULL, "cancelled"))
               : fail(TENON_ESTATE, "'%s' is a transaction, and only its own end decides it",
                      run->id);
}

int engine_cancel(struct driver *driver)
{
    return driver_amend(driver, add_cancel, NULL);
}

static int add_retry(const struct driver *driver, void *argument, json_t *events)
{
    bool is_held_up = driver->plan.pausing != NULL || run_failing(&driver->journal.run) != NULL;
    (void)argument;
    return is_held_up ? events_append(events, event_new(EVENT_RETRIED, NULL, NULL)) : TENON_OK;
}

int engine_retry(struct driver *driver)
{
    return driver_amend(driver, add_retry, NULL);
}

static int add_waiver(const struct driver *driver, void *argument, json_t *events)
{
    const struct request *request = argument;
    const struct run *run = &driver->journal.run;
    const struct registration *failing = run_failing(run);
    if (failing == NULL) {
        return fail(TENON_ESTATE, "nothing was skipped: run '%s' has no failing compensation",
                    run->id);
    }
    json_t *label = run_label_registration(run, failing);
    int result = label != NULL ? TENON_OK : fail_no_memory();
    if (result == TENON_OK && strcmp(json_string_value(label), request->name) != 0) {
        result = fail(TENON_ESTATE,
                      "nothing was skipped: what fails in run '%s' now is \"%s\", not \"%.200s\"",
                      run->id, json_string_value(label), request->name);
    }
    json_decref(label);
    for (size_t i = 0; result == TENON_OK && i < settle_group_size(run, failing); i++) {
        result = events_append(events, event_for_registration(EVENT_WAIVED, failing - i, NULL));
    }
    return result;
}

int engine_skip(struct driver *driver, const char *step)
{
    return driver_amend(driver, add_waiver, &(struct request){.name = step});
}
