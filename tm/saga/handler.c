/* The process's C handlers, and the calls that they make. */
#include <stdlib.h>
#include <string.h>

#include "tm/base/report.h"
#include "tm/saga/action.h"
#include "tm/saga/saga.h"

struct handler {
    char name[CONFIG_MAX_NAME + 1];
    tenon_handler run;
    void *context;
    struct handler *next;
};

/* Entries never change or leave, and a newer one hides an older. So there is no lock for a forked
 * child to find held. */
static struct handler *_Atomic handlers;

static const struct handler *find(const char *name)
{
    const struct handler *handler = handlers;
    while (handler != NULL && strcmp(handler->name, name) != 0) {
        handler = handler->next;
    }
    return handler;
}

int tenon_register_handler(const char *name, tenon_handler handler, void *context)
{
    static const char allowed[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-.";
    if (name == NULL || handler == NULL || *name == '\0' || strlen(name) > CONFIG_MAX_NAME ||
        name[strspn(name, allowed)] != '\0') {
        return fail(TENON_EINVAL,
                    "a handler needs a function, and a name of 1 to %d ASCII letters, digits, "
                    "'_', '-' or '.'",
                    CONFIG_MAX_NAME);
    }
    struct handler *added = malloc(sizeof *added);
    if (added == NULL) {
        return fail_no_memory();
    }
    *added = (struct handler){.run = handler, .context = context, .next = handlers};
    memcpy(added->name, name, strlen(name) + 1);
    while (!atomic_compare_exchange_weak(&handlers, &added->next, added)) {
    }
    return saga_notice_handler();
}

bool handler_exists(const char *name)
{
    return find(name) != NULL;
}

bool handlers_are_registered(void)
{
    return handlers != NULL;
}

const char *action_missing_handler(const struct action *action)
{
    for (size_t i = 0; i < action->operation_count; i++) {
        const struct operation *operation = &action->operations[i];
        if (operation->kind == OPERATION_HANDLER && !handler_exists(operation->handler)) {
            return operation->handler;
        }
    }
    return NULL;
}

enum action_result handler_run(struct tenon_action *call, const char *name,
                               const struct names *sets)
{
    const struct handler *handler = find(name);
    if (handler == NULL) {
        return action_result_of(fail(TENON_ERESOURCE, "this process has no handler '%s'", name));
    }
    call->sets = sets;
    error_clear();
    int code = handler->run(call, handler->context);
    if (code != TENON_OK && *tenon_last_error() == '\0') {
        (void)fail(code, "handler '%s' returned %d", name, code);
    }
    return action_result_of(code);
}

const char *tenon_action_get(const tenon_action *action, const char *name)
{
    return action != NULL && name != NULL ? json_text_at(action->variables, name) : NULL;
}

int tenon_action_set(tenon_action *action, const char *name, const char *value)
{
    if (action == NULL || name == NULL || !names_contain(action->sets, name)) {
        return fail(TENON_EINVAL, "\"%.80s\" is not among the \"sets\" of the <handler>",
                    name != NULL ? name : "");
    }
    return action_set(action, name,
                      &(tenon_value){.data = value, .length = value != NULL ? strlen(value) : 0});
}

const char *tenon_action_key(const tenon_action *action)
{
    return action != NULL ? action->key : NULL;
}

int tenon_action_fail(tenon_action *action, const char *reason)
{
    (void)action;
    return fail(TENON_ESTATE, "%s", reason != NULL ? reason : "");
}

int tenon_action_retry(tenon_action *action, const char *reason)
{
    (void)action;
    return fail(TENON_ERESOURCE, "%s", reason != NULL ? reason : "");
}
