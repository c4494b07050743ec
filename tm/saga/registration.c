/* A run's list of compensations and deferred actions. */
#include <string.h>

#include "tm/base/array.h"
#include "tm/base/report.h"
#include "tm/saga/run.h"

int registrations_add(struct run *run, const json_t *event, const struct node *node)
{
    const json_t *fields = json_object_get(event, "add");
    if (json_text_at(fields, "scope") == NULL || json_text_at(fields, "name") == NULL ||
        json_text_at(fields, "key") == NULL) {
        return fail(TENON_ELOG, "run '%s' has a registration that is incomplete", run->id);
    }
    struct registration *grown =
        array_grow(run->registrations, run->registration_count, sizeof *grown);
    if (grown == NULL) {
        return fail_no_memory();
    }
    run->registrations = grown;
    /* An HTTP call can return after its group has been given up. */
    bool is_due = node != NULL && run_has_given_up(run, node);
    grown[run->registration_count++] =
        (struct registration){.number = (int64_t)json_array_size(run->events) - 1,
                              .fields = fields,
                              .unit = json_text_at(event, "unit"),
                              .node = node,
                              .is_deferred = json_is_true(json_object_get(fields, "deferred")),
                              .is_due = is_due};
    run->due_count += is_due;
    return TENON_OK;
}

const struct registration *run_find_registration(const struct run *run, int64_t number)
{
    for (size_t i = run->registration_count; i-- > 0 && run->registrations[i].number >= number;) {
        if (run->registrations[i].number == number) {
            return &run->registrations[i];
        }
    }
    return NULL;
}

const struct registration *run_registration_of(const struct run *run, const struct node *node)
{
    for (size_t i = run->registration_count; i-- > 0;) {
        if (run->registrations[i].node == node) {
            return &run->registrations[i];
        }
    }
    return NULL;
}

const struct registration *run_next_due(const struct run *run)
{
    const struct registration *first_deferred = NULL;
    for (size_t i = run->registration_count; run->due_count > 0 && i-- > 0;) {
        const struct registration *registration = &run->registrations[i];
        if (registration->is_due && !registration->is_deferred) {
            return registration;
        }
        first_deferred = registration->is_due ? registration : first_deferred;
    }
    return first_deferred;
}

const struct registration *run_failing(const struct run *run)
{
    const struct registration *next = run_next_due(run);
    return next != NULL && next->attempts.failures > 0 ? next : NULL;
}

json_t *run_label_registration(const struct run *run, const struct registration *registration)
{
    json_t *name = json_object_get(registration->fields, "name");
    size_t namesakes = 0;
    size_t ordinal = 0;
    for (size_t i = 0; i < json_array_size(run->events); i++) {
        const json_t *fields = json_object_get(json_array_get(run->events, i), "add");
        namesakes += json_equal(json_object_get(fields, "name"), name) != 0;
        ordinal = (int64_t)i == registration->number ? namesakes : ordinal;
    }
    return namesakes > 1 ? json_sprintf("%s@%zu", json_string_value(name), ordinal)
                         : json_string(json_string_value(name));
}

void registrations_remove(struct run *run, int64_t number)
{
    const struct registration *found = run_find_registration(run, number);
    if (found != NULL) {
        size_t at = (size_t)(found - run->registrations);
        run->due_count -= found->is_due;
        run->registration_count--;
        memmove(&run->registrations[at], found + 1, (run->registration_count - at) * sizeof *found);
    }
}

static bool waits_in(const struct registration *registration, const char *scope)
{
    return !registration->is_due &&
           strncmp(json_text_at(registration->fields, "scope"), scope, strlen(scope)) == 0;
}

static void discard(struct run *run, const char *scope, bool deferred)
{
    size_t kept = 0;
    for (size_t i = 0; i < run->registration_count; i++) {
        if (run->registrations[i].is_deferred != deferred ||
            !waits_in(&run->registrations[i], scope)) {
            run->registrations[kept++] = run->registrations[i];
        }
    }
    run->registration_count = kept;
}

static void make_due(struct run *run, const char *scope)
{
    for (size_t i = 0; i < run->registration_count; i++) {
        if (waits_in(&run->registrations[i], scope)) {
            run->registrations[i].is_due = true;
            run->due_count++;
        }
    }
}

void registrations_keep(struct run *run, const char *scope)
{
    discard(run, scope, false);
}

void registrations_undo(struct run *run, const char *scope)
{
    discard(run, scope, true);
    make_due(run, scope);
}

void registrations_release_deferred(struct run *run)
{
    discard(run, "", false);
    make_due(run, "");
}
