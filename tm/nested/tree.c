/* A tree's life, as a layer on the global transaction. */
#include "tm/nested/tree.h"

#include <stdlib.h>

#include "tm/commit/context.h"
#include "tm/nested/branch.h"
#include "tm/nested/spawn.h"

static int before_commit(void *state)
{
    struct tree *tree = state;
    if (node_current() != tree->top || tree->top->unjoined != NULL) {
        return fail(TENON_ESTATE, "tx_commit: a subtransaction is unfinished; commit, roll back or "
                                  "join it first, or call tx_rollback");
    }
    if (tree->process_locks != NULL && process_locks_verify(tree->process_locks) != TENON_OK) {
        transaction_doom(tree->transaction);
    }
    return TENON_OK;
}

static void before_rollback(void *state)
{
    struct tree *tree = state;
    tree->is_ending = true;
    locker_cancel(&tree->top->locker);
    /* A child may be in a statement that would not return by itself. */
    if (tree->running_threads > 0) {
        transaction_cancel(tree->transaction);
    }
    node_unwind_to(tree->top);
    spawn_cancel_children(tree->top);
}

static void on_cancel(void *state)
{
    struct tree *tree = state;
    locker_cancel(&tree->top->locker);
}

static void release_top(struct tree *tree)
{
    if (tree->process_locks != NULL) {
        process_locks_drop(tree->process_locks, tree->top->holds);
        process_locks_leave(tree->process_locks);
    }
    locker_release(&tree->top->locker);
    node_free(tree->top);
}

static void destroy(struct tree *tree)
{
    if (tree->top != NULL) {
        release_top(tree);
    }
    pthread_mutex_destroy(&tree->mutex);
    free(tree);
}

static void after_end(void *state, tenon_outcome outcome)
{
    struct tree *tree = state;
    (void)outcome;
    node_set_current(tree->outer);
    destroy(tree);
}

static int on_fetch(void *state, size_t resource)
{
    struct tree *tree = state;
    /* The built-in resources that follow the configured ones take no part in nesting. */
    return resource < tree->branch_count ? branch_fetch(node_current(), resource)
                                         : transaction_enlist(tree->transaction, resource);
}

static const struct transaction_layer tree_layer = {.before_commit = before_commit,
                                                    .before_rollback = before_rollback,
                                                    .on_cancel = on_cancel,
                                                    .after_end = after_end,
                                                    .on_fetch = on_fetch};

static int plant(struct transaction *transaction)
{
    size_t count = transaction->manager->installation->config->resource_count;
    struct tree *tree = calloc(1, sizeof *tree + count * sizeof tree->branches[0]);
    if (tree == NULL) {
        return fail_no_memory();
    }
    tree->transaction = transaction;
    tree->branch_count = count;
    pthread_mutex_init(&tree->mutex, NULL);
    int result = node_create(tree, NULL, &tree->top);
    if (tree->top != NULL) {
        result = branches_take_all(tree->top);
    }
    if (result != TENON_OK) {
        destroy(tree);
        return result;
    }
    tree->outer = node_set_current(tree->top);
    if (tree->outer == NULL) {
        spawn_forget_cancelled();
    }
    transaction_attach(transaction, &tree_layer, tree);
    return TENON_OK;
}

int tree_enter(const char *call, struct node **node)
{
    struct transaction *transaction = transaction_current();
    int result = TENON_OK;
    if (transaction == NULL) {
        result = fail(TENON_ESTATE, "%s: this thread is not in a transaction", call);
    } else if (transaction->layer == NULL) {
        result = plant(transaction);
    }
    *node = node_current();
    return result;
}

int tree_call_named(const char *call, int (*act)(struct node *node, const char *name),
                    const char *name)
{
    if (name == NULL || name[0] == '\0') {
        return fail(TENON_EINVAL, "%s: the name is missing", call);
    }
    struct node *node;
    int cancellation = defer_cancellation();
    int result = tree_enter(call, &node);
    if (node != NULL) {
        result = act(node, name);
    }
    restore_cancellation(cancellation);
    return result;
}
