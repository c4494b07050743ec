/* Children that run on their parent's thread, and named savepoints. */
#include <stdlib.h>
#include <string.h>

#include "tm/base/array.h"
#include "tm/commit/context.h"
#include "tm/nested/branch.h"
#include "tm/nested/open.h"
#include "tm/nested/spawn.h"

static int begin_child(struct tree_node *parent)
{
    struct tree_node *child = NULL;
    int result = node_check(parent);
    if (result == TENON_OK) {
        result = node_create(parent->tree, parent, &child);
    }
    if (child == NULL) {
        return result;
    }
    locker_await(&child->locker);
    node_set_current(child);
    result = branches_borrow(child);
    if (result == TENON_OK) {
        result = branches_cover(child);
    }
    if (result != TENON_OK) {
        node_abandon(child);
    }
    return result;
}

int tenon_sub_begin(tenon_sub_kind kind)
{
    if (kind != TENON_CLOSED && kind != TENON_OPEN) {
        return fail(TENON_EINVAL, "tenon_sub_begin: %d is not a kind of subtransaction", (int)kind);
    }
    struct tree_node *parent;
    int cancellation = defer_cancellation();
    int result = tree_enter("tenon_sub_begin", &parent);
    if (parent != NULL) {
        result = kind == TENON_OPEN ? open_begin(parent) : begin_child(parent);
    }
    restore_cancellation(cancellation);
    return result;
}

static int refuse_with_children(const char *call)
{
    return fail(TENON_ESTATE, "%s: a spawned subtransaction is unfinished; join it first", call);
}

static int end_child(const char *call, bool wants_commit)
{
    struct tree_node *node = node_current();
    if (node == NULL || node->depth == 0) {
        return fail(TENON_ESTATE, "%s: this thread is not in a subtransaction", call);
    }
    if (node->is_spawned) {
        return fail(TENON_ESTATE, "%s: a spawned subtransaction ends when its work returns", call);
    }
    if (wants_commit && node->unjoined != NULL) {
        return refuse_with_children(call);
    }
    int cancellation = defer_cancellation();
    int result = wants_commit ? node_commit(node) : node_roll_back(node);
    restore_cancellation(cancellation);
    return result;
}

int tenon_sub_commit(void)
{
    return end_child("tenon_sub_commit", true);
}

int tenon_sub_rollback(void)
{
    return end_child("tenon_sub_rollback", false);
}

/* The number of savepoints up to and including the one called `name`; 0 if there is none. */
static size_t count_up_to(const struct tree_node *node, const char *name)
{
    size_t count = node->savepoint_count;
    while (count > 0 && (node->savepoints[count - 1].name == NULL ||
                         strcmp(node->savepoints[count - 1].name, name) != 0)) {
        count--;
    }
    return count;
}

static void keep_savepoints(struct tree_node *node, size_t count)
{
    while (node->savepoint_count > count) {
        free(node->savepoints[--node->savepoint_count].name);
    }
}

static int add_savepoint(struct tree_node *node, const char *name)
{
    struct savepoint *grown = array_grow(node->savepoints, node->savepoint_count, sizeof *grown);
    if (grown == NULL) {
        return fail_no_memory();
    }
    node->savepoints = grown;
    grown[node->savepoint_count] =
        (struct savepoint){.name = strdup(name), .serial = ++node->tree->root->last_serial};
    if (grown[node->savepoint_count].name == NULL) {
        return fail_no_memory();
    }
    node->savepoint_count++;
    int result = branches_cover(node);
    if (result != TENON_OK) {
        keep_savepoints(node, node->savepoint_count - 1);
    }
    return result;
}

static int set_savepoint(struct tree_node *node, const char *name)
{
    if (node->unjoined != NULL) {
        return refuse_with_children("tenon_savepoint");
    }
    int result = node_check(node);
    size_t old = count_up_to(node, name);
    /* A loop that sets one name again and again must not pile up savepoints in the servers. */
    if (result == TENON_OK && old > 0 && old == node->savepoint_count) {
        result = branches_release(node, node_level(node));
        if (result == TENON_OK) {
            keep_savepoints(node, old - 1);
            old = 0;
        }
    }
    if (result == TENON_OK) {
        result = add_savepoint(node, name);
    }
    if (result != TENON_OK) {
        branches_trim(node);
    } else if (old > 0) {
        free(node->savepoints[old - 1].name);
        node->savepoints[old - 1].name = NULL;
    }
    return result;
}

static int return_to_savepoint(struct tree_node *node, const char *name)
{
    size_t count = count_up_to(node, name);
    if (count == 0) {
        return fail(TENON_EINVAL,
                    "tenon_savepoint_rollback: this %stransaction has no savepoint '%.200s'",
                    node->depth > 0 ? "sub" : "", name);
    }
    spawn_cancel_children(node);
    keep_savepoints(node, count);
    branches_roll_back(node, node_level(node));
    (void)open_undo(node, count);
    return node_check(node);
}

int tenon_savepoint(const char *name)
{
    return tree_call_named("tenon_savepoint", set_savepoint, name);
}

int tenon_savepoint_rollback(const char *name)
{
    return tree_call_named("tenon_savepoint_rollback", return_to_savepoint, name);
}
