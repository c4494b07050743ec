/* A tree's life, as a layer on the global transaction. */
#include "tm/nested/tree.h"

#include <stdlib.h>

#include "tm/commit/context.h"
#include "tm/nested/branch.h"
#include "tm/nested/open.h"
#include "tm/nested/spawn.h"

static int before_commit(void *state)
{
    struct tree *tree = state;
    if (node_current() != tree->top || tree->top->unjoined != NULL) {
        return fail(TENON_ESTATE, "tx_commit: a subtransaction is unfinished; commit, roll back or "
                                  "join it first, or call tx_rollback");
    }
    pthread_mutex_lock(&tree->root->mutex);
    struct process_locks *locks = tree->root->process_locks;
    pthread_mutex_unlock(&tree->root->mutex);
    if (locks != NULL && process_locks_verify(locks) != TENON_OK) {
        transaction_doom(tree->transaction);
    }
    return TENON_OK;
}

/* A child may be in a statement that would not return by itself. The calling thread can be inside
 * open children, and each of those has children and connections of its own. */
static void interrupt_children(struct tree *tree, const struct tree *outermost)
{
    for (;; tree = tree->host->tree) {
        if (tree->running_threads > 0) {
            transaction_cancel(tree->transaction);
        }
        if (tree == outermost) {
            return;
        }
    }
}

static void before_rollback(void *state)
{
    struct tree *tree = state;
    tree->is_ending = true;
    locker_cancel(&tree->top->locker);
    interrupt_children(node_current()->tree, tree);
    node_unwind_to(tree->top);
    spawn_cancel_children(tree->top);
}

static void on_cancel(void *state)
{
    struct tree *tree = state;
    locker_cancel(&tree->top->locker);
    open_cancel(tree);
}

static void release_top(struct tree *tree, bool host_inherits)
{
    struct tree_node *top = tree->top;
    for (size_t i = 0; i < tree->branch_count; i++) {
        lock_release(&top->locker, &tree->branches[i].lock);
    }
    node_pass_holds(top, host_inherits ? tree->host : NULL);
    if (tree->process_locks != NULL) {
        process_locks_leave(tree->process_locks);
    }
    if (host_inherits) {
        locker_bequeath(&top->locker);
    } else {
        locker_release(&top->locker);
    }
    node_free(top);
}

void tree_uproot(struct tree *tree, bool host_inherits)
{
    if (tree->top != NULL) {
        release_top(tree, host_inherits);
    }
    pthread_mutex_destroy(&tree->guests_mutex);
    pthread_mutex_destroy(&tree->mutex);
    free(tree);
}

static tenon_outcome after_end(void *state, tenon_outcome outcome)
{
    struct tree *tree = state;
    node_set_current(tree->outer);
    /* A guest's locks have yet to be dealt with; open.c uproots it. */
    if (tree->host == NULL) {
        outcome = open_finish(tree, outcome);
        tree_uproot(tree, false);
    }
    return outcome;
}

static int on_fetch(void *state, size_t resource)
{
    struct tree *tree = state;
    struct tree_node *node = node_current();
    /* As after a handler that left one. The wrong branch would start, and the work autocommit. */
    if (node == NULL || node->tree != tree) {
        return fail(TENON_ESTATE, "an open subtransaction is unfinished; commit or roll it back");
    }
    /* The built-in resources that follow the configured ones take no part in nesting. */
    return resource < tree->branch_count ? branch_fetch(node, resource)
                                         : transaction_enlist(tree->transaction, resource);
}

static const struct transaction_layer tree_layer = {.before_commit = before_commit,
                                                    .before_rollback = before_rollback,
                                                    .on_cancel = on_cancel,
                                                    .after_end = after_end,
                                                    .on_fetch = on_fetch};

int tree_plant(struct transaction *transaction, struct tree_node *host,
               struct open_child *open_child)
{
    size_t count = transaction->manager->installation->config->resource_count;
    struct tree *tree = calloc(1, sizeof *tree + count * sizeof tree->branches[0]);
    if (tree == NULL) {
        return fail_no_memory();
    }
    tree->transaction = transaction;
    tree->branch_count = count;
    tree->root = host != NULL ? host->tree->root : tree;
    tree->host = host;
    tree->open_child = open_child;
    pthread_mutex_init(&tree->guests_mutex, NULL);
    pthread_mutex_init(&tree->mutex, NULL);
    int result = node_create(tree, NULL, &tree->top);
    if (tree->top != NULL) {
        result = branches_take_all(tree->top);
    }
    if (result != TENON_OK) {
        tree_uproot(tree, false);
        return result;
    }
    if (host != NULL) {
        locker_await(&tree->top->locker);
    }
    tree->outer = node_set_current(tree->top);
    if (tree->outer == NULL) {
        spawn_forget_cancelled();
    }
    transaction_attach(transaction, &tree_layer, tree);
    return TENON_OK;
}

int tree_check(const struct tree *tree)
{
    int result = transaction_check(tree->transaction);
    while (result == TENON_OK && tree->host != NULL) {
        tree = tree->host->tree;
        result = transaction_check(tree->transaction);
    }
    return result;
}

int tree_enter(const char *call, struct tree_node **node)
{
    struct transaction *transaction = transaction_current();
    int result = TENON_OK;
    if (transaction == NULL) {
        result = fail(TENON_ESTATE, "%s: this thread is not in a transaction", call);
    } else if (transaction->layer == NULL) {
        result = tree_plant(transaction, NULL, NULL);
    }
    *node = node_current();
    return result;
}

int tree_call_named(const char *call, int (*act)(struct tree_node *node, const char *name),
                    const char *name)
{
    if (name == NULL || name[0] == '\0') {
        return fail(TENON_EINVAL, "%s: the name is missing", call);
    }
    struct tree_node *node;
    int cancellation = defer_cancellation();
    int result = tree_enter(call, &node);
    if (node != NULL) {
        result = act(node, name);
    }
    restore_cancellation(cancellation);
    return result;
}
