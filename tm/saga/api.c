/* The tenon_run calls. */
#include <stdlib.h>

#include "tm/base/report.h"
#include "tm/commit/context.h"
#include "tm/saga/engine.h"
#include "tm/saga/view.h"

struct tenon_run {
    tenon_run_state state;
    json_t *view;
    char *text;
};

static int make_snapshot(const struct journal *journal, tenon_run **snapshot)
{
    tenon_run *run = calloc(1, sizeof *run);
    if (run == NULL) {
        return fail_no_memory();
    }
    run->state = journal->row.state;
    run->view = view_of_run(journal, true);
    int result = json_print(run->view, JSON_COMPACT, &run->text);
    if (result == TENON_OK) {
        *snapshot = run;
    } else {
        tenon_run_free(run);
    }
    return result;
}

enum verb {
    START,
    RESUME,
    SIGNAL,
    CANCEL,
    INSPECT
};

static int dispatch(enum verb verb, struct driver *driver, const char *name, json_t *values,
                    bool has_id)
{
    switch (verb) {
    case START:
        return engine_start(driver, name, values, has_id ? START_OR_RESUME : START_FRESH);
    case RESUME:
        return driver_amend(driver, NULL, NULL);
    case SIGNAL:
        return engine_signal(driver, name, ANY_AWAIT, values);
    case CANCEL:
        return engine_cancel(driver);
    default:
        return driver_refresh(driver);
    }
}

static int call(enum verb verb, const char *id, const char *name, const char *const *pairs,
                tenon_run **run)
{
    struct driver driver;
    if (run != NULL) {
        *run = NULL;
    }
    if ((id == NULL && verb != START) || name == NULL) {
        return fail(TENON_EINVAL, "the run's id, or the name of its workflow or signal, is NULL");
    }
    int cancellation = defer_cancellation();
    json_t *values = json_object();
    int result = variables_from_pairs(values, pairs);
    result = result == TENON_OK ? engine_open(&driver, id) : result;
    if (result == TENON_OK) {
        result = dispatch(verb, &driver, name, values, id != NULL);
        if (result == TENON_OK && run != NULL) {
            result = make_snapshot(&driver.journal, run);
        }
        driver_finish(&driver);
    }
    json_decref(values);
    restore_cancellation(cancellation);
    return result;
}

int tenon_run_start(const char *workflow, const char *id, const char *const *inputs,
                    tenon_run **run)
{
    return call(START, id, workflow, inputs, run);
}

int tenon_run_resume(const char *id, tenon_run **run)
{
    return call(RESUME, id, "", NULL, run);
}

int tenon_run_signal(const char *id, const char *signal, const char *const *values, tenon_run **run)
{
    return call(SIGNAL, id, signal, values, run);
}

int tenon_run_cancel(const char *id, tenon_run **run)
{
    return call(CANCEL, id, "", NULL, run);
}

int tenon_run_inspect(const char *id, tenon_run **run)
{
    return call(INSPECT, id, "", NULL, run);
}

tenon_run_state tenon_run_get_state(const tenon_run *run)
{
    return run != NULL ? run->state : TENON_RUN_UNKNOWN;
}

const char *tenon_run_id(const tenon_run *run)
{
    return run != NULL ? json_text_at(run->view, "id") : NULL;
}

const char *tenon_run_detail(const tenon_run *run)
{
    return run != NULL ? json_text_at(run->view, "detail") : NULL;
}

const char *tenon_run_variable(const tenon_run *run, const char *name)
{
    return run != NULL && name != NULL ? json_text_at(json_object_get(run->view, "variables"), name)
                                       : NULL;
}

const char *tenon_run_json(const tenon_run *run)
{
    return run != NULL ? run->text : NULL;
}

void tenon_run_free(tenon_run *run)
{
    if (run != NULL) {
        json_decref(run->view);
        free(run->text);
        free(run);
    }
}
