/* Beginning and ending one transaction of the tree. */
#include <stdlib.h>

#include "tm/nested/branch.h"
#include "tm/nested/open.h"
#include "tm/nested/spawn.h"

static _Thread_local struct tree_node *innermost;

struct tree_node *node_current(void)
{
    /* In a forked child, or a unit that has no tree yet, `innermost` belongs to another. */
    const struct transaction *transaction = transaction_current();
    return transaction != NULL && transaction->layer != NULL ? innermost : NULL;
}

struct tree_node *node_set_current(struct tree_node *node)
{
    struct tree_node *before = innermost;
    innermost = node;
    return before;
}

int node_create(struct tree *tree, struct tree_node *parent, struct tree_node **node)
{
    struct tree_node *above = parent != NULL ? parent : tree->host;
    *node = NULL;
    if (above != NULL && above->depth == TENON_MAX_DEPTH) {
        return fail(TENON_ELIMIT, "subtransactions nest at most %d deep", TENON_MAX_DEPTH);
    }
    struct tree_node *made = calloc(1, sizeof *made + tree->branch_count * sizeof made->floors[0]);
    if (made == NULL) {
        return fail_no_memory();
    }
    made->tree = tree;
    made->parent = parent;
    made->depth = above != NULL ? above->depth + 1 : 0;
    made->serial = ++tree->root->last_serial;
    if (parent != NULL) {
        made->start = node_level(parent) + 1;
    }
    for (size_t i = 0; i < tree->branch_count; i++) {
        made->floors[i] = NOT_CLAIMED;
    }
    locker_begin(&made->locker, above != NULL ? &above->locker : NULL);
    *node = made;
    return TENON_OK;
}

void node_free(struct tree_node *node)
{
    for (size_t i = 0; i < node->savepoint_count; i++) {
        free(node->savepoints[i].name);
    }
    free(node->savepoints);
    free(node);
}

int node_check(struct tree_node *node)
{
    int result = tree_check(node->tree);
    if (result == TENON_OK && locker_is_cancelled(&node->locker)) {
        result = fail(TENON_EROLLEDBACK, "an ancestor of this subtransaction is rolling back");
    }
    return result;
}

void node_pass_holds(struct tree_node *node, struct tree_node *heir)
{
    struct tree *root = node->tree->root;
    pthread_mutex_lock(&root->mutex);
    struct process_hold *holds = node->holds;
    node->holds = NULL;
    if (heir != NULL) {
        process_holds_join(&heir->holds, holds);
        holds = NULL;
    }
    pthread_mutex_unlock(&root->mutex);
    if (holds != NULL) {
        process_locks_drop(root->process_locks, holds);
    }
}

/* Other processes first: a thread that gets a name here must not find the old hold still there. */
static void end_locks(struct tree_node *node, bool parent_inherits)
{
    node_pass_holds(node, parent_inherits ? node->parent : NULL);
    branches_pass_up(node, parent_inherits);
    if (parent_inherits) {
        locker_bequeath(&node->locker);
    } else {
        locker_release(&node->locker);
    }
}

/* A spawned child is freed by whoever joins it. */
static void end(struct tree_node *node, bool parent_inherits)
{
    end_locks(node, parent_inherits);
    if (!node->is_spawned) {
        node_set_current(node->parent);
        node_free(node);
    }
}

int node_commit(struct tree_node *node)
{
    if (node->parent == NULL) {
        return open_commit(node);
    }
    int result = node_check(node);
    if (result == TENON_OK) {
        result = branches_release(node, node->start);
    }
    if (result == TENON_OK) {
        end(node, true);
        return TENON_OK;
    }
    struct saved_error cause;
    error_save(&cause);
    if (node_roll_back(node) != TENON_OK) {
        return TENON_EROLLEDBACK;
    }
    return fail(TENON_EROLLEDBACK, "the subtransaction could not commit, and was rolled back: %s",
                cause.text);
}

int node_roll_back(struct tree_node *node)
{
    struct tree *tree = node->tree;
    if (node->parent == NULL) {
        return open_roll_back(node);
    }
    spawn_cancel_children(node);
    branches_roll_back(node, node->start);
    branches_trim_to_floors(node);
    /* What has not been undone yet, as in tx_rollback, stays locked until it is. */
    end(node, !open_undo(node, 0) || tree->is_ending);
    return tree_check(tree);
}

void node_abandon(struct tree_node *node)
{
    branches_trim_to_floors(node);
    end(node, false);
}

void node_unwind_to(struct tree_node *node)
{
    while (innermost != node) {
        (void)node_roll_back(innermost);
    }
}

int explain_refusal(struct tree_node *node, enum lock_verdict verdict, const char *kind,
                    const char *name)
{
    switch (verdict) {
    case LOCK_BUSY:
        return fail(TENON_ETIMEOUT, "%s '%.200s' is in use by another transaction of this process",
                    kind, name);
    case LOCK_DEADLOCK:
        return fail(TENON_EDEADLOCK,
                    "waiting for %s '%.200s' would be a deadlock; roll back this %stransaction",
                    kind, name, node->depth > 0 ? "sub" : "");
    case LOCK_HELD_BY_ANCESTOR:
        return fail(TENON_EDEADLOCK,
                    "waiting for %s '%.200s' would be a deadlock: an ancestor holds it, and waits "
                    "for this subtransaction; it has to call tenon_lock_offer first",
                    kind, name);
    case LOCK_TOO_MANY:
        return fail(TENON_ELIMIT, "%s '%.200s' is one too many: a process holds at most %d", kind,
                    name, LOCK_MOST_NAMES);
    case LOCK_CANCELLED:
        (void)node_check(node);
        return TENON_EROLLEDBACK;
    default:
        return fail_no_memory();
    }
}
