#include "tm/saga/open_duties.h"

#include <stdlib.h>
#include <string.h>

#include "tm/commit/context.h"
#include "tm/commit/layer.h"
#include "tm/saga/action.h"
#include "tm/saga/open_dossier.h"

struct duties {
    pthread_mutex_t mutex;
    json_t *registrations; /* oldest first */
};

struct duties *duties_create(void)
{
    struct duties *duties = calloc(1, sizeof *duties);
    if (duties == NULL) {
        return NULL;
    }
    pthread_mutex_init(&duties->mutex, NULL);
    duties->registrations = json_array();
    if (duties->registrations == NULL) {
        duties_free(duties);
        return NULL;
    }
    return duties;
}

void duties_free(struct duties *duties)
{
    if (duties != NULL) {
        json_decref(duties->registrations);
        pthread_mutex_destroy(&duties->mutex);
        free(duties);
    }
}

/* Takes over the reference to `fields`, which may be NULL. */
static int add(struct duties *duties, json_t *fields)
{
    pthread_mutex_lock(&duties->mutex);
    int result = events_append(duties->registrations, fields);
    pthread_mutex_unlock(&duties->mutex);
    return result;
}

void duties_drop(struct duties *duties, const char *scope)
{
    pthread_mutex_lock(&duties->mutex);
    for (size_t i = json_array_size(duties->registrations); i-- > 0;) {
        const char *own = json_text_at(json_array_get(duties->registrations, i), "scope");
        if (strncmp(own, scope, strlen(scope)) == 0) {
            (void)json_array_remove(duties->registrations, i);
        }
    }
    pthread_mutex_unlock(&duties->mutex);
}

static bool is_row_changes(const json_t *fields)
{
    return json_object_get(fields, "changes") != NULL;
}

int duties_to_events(const struct duties *duties, const char *scope, json_t *events)
{
    size_t count = json_array_size(duties->registrations);
    bool names_one = false;
    int result = TENON_OK;

    for (size_t i = 0; i < count; i++) {
        names_one |= !is_row_changes(json_array_get(duties->registrations, i));
    }
    /* A named compensation undoes the whole child, its descendants' work included. */
    if (names_one) {
        result = events_append(
            events, event_with(event_new(EVENT_KEPT, NULL, NULL), "scope", json_string(scope)));
    }
    for (size_t i = 0; i < count && result == TENON_OK; i++) {
        json_t *fields = json_array_get(duties->registrations, i);
        if (names_one && is_row_changes(fields)) {
            continue;
        }
        /* Row changes were made in one transaction, and are inverted in one. */
        fields = json_incref(fields);
        if (!names_one && i > 0) {
            fields = event_with(fields, "joined", json_true());
        }
        result = events_append(events, event_to_register(fields));
    }
    return result;
}

int open_record_changes(json_t *changes)
{
    const struct transaction *current = transaction_current();
    struct open_position position;
    if (current == NULL || current->top == current) {
        return TENON_OK;
    }
    int result = open_locate("a change to a dataset", false, &position);
    if (result == TENON_OK) {
        json_t *fields = dossier_new_registration(position.dossier, "row changes", position.scope);
        result = add(position.duties, event_with(fields, "changes", json_incref(changes)));
    }
    free(position.scope);
    return result;
}

/* It has to work at any later time, so what it lacks is an error now. */
static int check_parameters(const struct action *action, const json_t *variables)
{
    for (size_t i = 0; i < action->operation_count; i++) {
        const struct names *needs = &action->operations[i].needs;
        for (size_t n = 0; n < needs->count; n++) {
            bool is_set = json_object_get(variables, needs->items[n]) != NULL;
            for (size_t earlier = 0; earlier < i; earlier++) {
                is_set |= names_contain(&action->operations[earlier].sets, needs->items[n]);
            }
            if (!is_set) {
                return fail(TENON_EINVAL, "the action \"%s\" needs the parameter \"%s\"",
                            action->name, needs->items[n]);
            }
        }
    }
    return TENON_OK;
}

static int describe(const struct open_position *position, const char *name,
                    const char *const *params, json_t **fields)
{
    const struct edition *edition = dossier_edition(position->dossier);
    const struct action *action = definitions_action(edition->definitions, name);
    if (action == NULL && !handler_exists(name)) {
        return fail(TENON_EINVAL, "there is no action and no handler called \"%.200s\"", name);
    }
    json_t *variables = json_object();
    int result = variables != NULL ? variables_from_pairs(variables, params) : fail_no_memory();
    if (result == TENON_OK && json_object_get(variables, WORKFLOW_INSTANCE) == NULL) {
        result = variable_set_text(variables, WORKFLOW_INSTANCE, dossier_id(position->dossier));
    }
    result = result == TENON_OK && action != NULL ? check_parameters(action, variables) : result;
    if (result != TENON_OK) {
        json_decref(variables);
        return result;
    }
    *fields = dossier_new_registration(position->dossier, name, position->scope);
    *fields = event_with(*fields, "with", variables);
    *fields = event_with(*fields, action != NULL ? "action" : "handler", json_string(name));
    if (action != NULL) {
        *fields = event_with(*fields, "definition", json_string(edition->hash));
    }
    return *fields != NULL ? TENON_OK : fail_no_memory();
}

static int ask_for(const char *call, bool is_deferred, const char *name, const char *const *params)
{
    struct open_position position;
    json_t *fields = NULL;

    if (name == NULL) {
        return fail(TENON_EINVAL, "%s: the action is missing", call);
    }
    int cancellation = defer_cancellation();
    int result = open_locate(call, is_deferred, &position);
    if (result == TENON_OK && !is_deferred && !position.is_open_child) {
        result = fail(TENON_ESTATE, "%s: this thread is not in an open subtransaction", call);
    }
    result = result == TENON_OK ? describe(&position, name, params, &fields) : result;
    if (result == TENON_OK) {
        result =
            is_deferred ? dossier_defer(position.dossier, fields) : add(position.duties, fields);
    }
    free(position.scope);
    restore_cancellation(cancellation);
    return result;
}

int tenon_sub_compensate(const char *action, const char *const *params)
{
    return ask_for("tenon_sub_compensate", false, action, params);
}

int tenon_defer(const char *action, const char *const *params)
{
    return ask_for("tenon_defer", true, action, params);
}
