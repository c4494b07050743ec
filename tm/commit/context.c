#include "tm/commit/context.h"

#include <stdlib.h>

#include "tm/commit/layer.h"
#include "tm/commit/unit.h"
#include "xa/results.h"

static _Thread_local struct context *current;

/* Holds the same pointer, for the sake of its destructor. */
static pthread_key_t exit_key;
static bool has_exit_key;

/* Kept only so that leak checkers do not blame a forked child for it. */
static struct context *volatile parents_context;

struct context *context_current(void)
{
    return current;
}

static void close_at_thread_exit(void *argument)
{
    struct context *context = argument;
    (void)defer_cancellation();
    if (context->in_transaction) {
        (void)transaction_roll_back(&context->transaction);
        transaction_set_current(NULL);
    }
    (void)context_close(context);
}

/* Whatever the child did with it, closing included, would act on the parent's transaction. */
static void forget_parent(void)
{
    if (current != NULL) {
        parents_context = current;
        (void)pthread_setspecific(exit_key, NULL);
    }
    current = NULL;
    transaction_set_current(NULL);
}

__attribute__((constructor)) static void guard_contexts(void)
{
    has_exit_key = pthread_key_create(&exit_key, close_at_thread_exit) == 0 &&
                   pthread_atfork(NULL, NULL, forget_parent) == 0;
}

/* One resource that is down does not keep the others from starting. It stays the last error. */
static int open_links(struct context *context)
{
    struct installation *installation = context->manager->installation;
    struct saved_error cause = {""};
    bool any_open = false;

    for (size_t i = 0; i < installation->config->resource_count; i++) {
        int result =
            tx_result_of_open_or_close(installation_open_link(installation, &context->links[i]));
        if (result == TX_FAIL) {
            return TX_FAIL;
        }
        if (result != TX_OK && cause.text[0] == '\0') {
            error_save(&cause);
        }
        any_open |= result == TX_OK;
    }
    int result = any_open ? manager_start(context->manager, context->links) : TENON_OK;
    if (result != TENON_OK) {
        return result == TENON_ECONFIG ? TX_FAIL : TX_ERROR;
    }
    if (cause.text[0] != '\0') {
        error_restore(&cause);
    }
    return any_open ? TX_OK : TX_ERROR;
}

int context_open(void)
{
    struct manager *manager;
    int result = manager_acquire(&manager);
    if (result != TENON_OK) {
        return result == TENON_ENOMEM || result == TENON_ERESOURCE ? TX_ERROR : TX_FAIL;
    }
    size_t count = manager->installation->link_count;
    struct context *context = calloc(1, sizeof *context + count * sizeof context->links[0]);
    if (context == NULL || !has_exit_key || pthread_setspecific(exit_key, context) != 0) {
        free(context);
        manager_release(manager);
        (void)fail_no_memory();
        return TX_ERROR;
    }
    context->manager = manager;
    installation_init_links(manager->installation, context->links);
    current = context;

    result = open_links(context);
    if (result != TX_OK) {
        struct saved_error cause;
        error_save(&cause);
        (void)context_close(context);
        error_restore(&cause);
    }
    return result;
}

int context_close(struct context *context)
{
    struct manager *manager = context->manager;
    struct store *store = installation_store(manager->installation);
    struct saved_error cause;

    workspace_close_pool();
    courier_wait(&manager->courier, context->links);
    if (store->ops->flush != NULL) {
        store->ops->flush(store, context->links);
    }
    int result = installation_close_links(manager->installation, context->links);
    error_save(&cause);
    current = NULL;
    (void)pthread_setspecific(exit_key, NULL);
    free(context);
    manager_release(manager);
    error_restore(&cause);
    return result;
}
