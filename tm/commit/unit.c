#include "tm/commit/unit.h"

#include <stdlib.h>

#include "tm/commit/context.h"
#include "tm/commit/layer.h"

static _Thread_local struct workspace *pool;

/* Kept only so that leak checkers do not blame a forked child for it. */
static struct workspace *volatile parents_pool;

static void forget_parent(void)
{
    if (pool != NULL) {
        parents_pool = pool;
    }
    pool = NULL;
}

__attribute__((constructor)) static void guard_pool_across_fork(void)
{
    (void)pthread_atfork(NULL, NULL, forget_parent);
}

struct manager *manager_of_thread(void)
{
    if (transaction_current() != NULL) {
        return transaction_current()->manager;
    }
    if (context_current() != NULL) {
        return context_current()->manager;
    }
    (void)fail(TENON_ESTATE, "this thread has not called tx_open");
    return NULL;
}

int workspace_acquire(struct manager *manager, struct workspace **workspace)
{
    struct installation *installation = manager->installation;
    *workspace = pool;
    if (pool != NULL) {
        pool = pool->next;
        return TENON_OK;
    }
    struct workspace *created =
        malloc(sizeof *created + installation->link_count * sizeof created->links[0]);
    if (created == NULL) {
        return fail_no_memory();
    }
    created->manager = manager;
    for (size_t i = 0; i < installation->link_count; i++) {
        link_init_extra(&created->links[i], &installation->resources[i]);
    }
    *workspace = created;
    return TENON_OK;
}

void workspace_release(struct workspace *workspace)
{
    if (workspace != NULL) {
        workspace->next = pool;
        pool = workspace;
    }
}

void workspace_close_pool(void)
{
    while (pool != NULL) {
        struct workspace *workspace = pool;
        struct installation *installation = workspace->manager->installation;
        struct store *state = installation->state;
        pool = workspace->next;
        if (state != NULL) {
            state->ops->flush(state, workspace->links);
        }
        (void)installation_close_links(installation, workspace->links);
        free(workspace);
    }
}

int workspace_link(struct workspace *workspace, size_t resource, struct link **link)
{
    struct installation *installation = workspace->manager->installation;
    *link = &workspace->links[resource];
    if (resource == installation->state_resource) {
        return state_open(installation, workspace->links);
    }
    if ((*link)->resource->adapter == NULL) {
        return fail(TENON_ERESOURCE, "resource '%s' is a plain XA switch and cannot run SQL",
                    link_name(*link));
    }
    return installation_open_link(installation, *link) == XA_OK ? TENON_OK : TENON_ERESOURCE;
}

int unit_begin(struct unit *unit, struct workspace *workspace, long timeout)
{
    struct installation *installation = workspace->manager->installation;
    int result =
        installation->state == NULL ? state_open(installation, workspace->links) : TENON_OK;
    if (result == TENON_OK) {
        result = transaction_begin_empty(&unit->transaction, workspace->manager, workspace->links,
                                         installation->state, timeout);
    }
    if (result == TENON_OK) {
        unit->outer = transaction_current();
        transaction_set_current(&unit->transaction);
    }
    return result;
}

int unit_link(struct unit *unit, size_t resource, struct link **link)
{
    *link = &unit->transaction.links[resource];
    return transaction_join(&unit->transaction, resource);
}

tenon_outcome unit_commit(struct unit *unit)
{
    struct ending ending = transaction_commit(&unit->transaction, TX_COMMIT_COMPLETED);
    if (ending.tx_result == TX_PROTOCOL_ERROR) {
        unit_roll_back(unit); /* a child is still running */
        return TENON_OUTCOME_ROLLED_BACK;
    }
    transaction_set_current(unit->outer);
    /* Compensations that are left are no concern of whoever ran the unit. */
    unit->outcome =
        ending.outcome == TENON_OUTCOME_COMPENSATING ? TENON_OUTCOME_ROLLED_BACK : ending.outcome;
    return unit->outcome;
}

void unit_roll_back(struct unit *unit)
{
    struct saved_error cause;
    error_save(&cause);
    (void)transaction_roll_back(&unit->transaction);
    unit->outcome = TENON_OUTCOME_ROLLED_BACK;
    transaction_set_current(unit->outer);
    error_restore(&cause);
}
