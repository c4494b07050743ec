#include "tm/nested/spawn.h"

#include <errno.h>
#include <stdlib.h>

#include "tm/commit/context.h"
#include "tm/commit/unit.h"
#include "tm/nested/branch.h"
#include "tm/nested/list.h"

struct tenon_sub {
    struct tree_node *node; /* NULL once its thread has been joined */
    pthread_t thread;
    int (*work)(void *);
    void *argument;
    int result;
    struct saved_error cause;
    tenon_sub *prev, *next;
};

static _Thread_local tenon_sub *cancelled;

/* Set while `cancelled` may have entries, for the sake of its destructor. */
static pthread_key_t exit_key;
static bool has_exit_key;

void spawn_forget_cancelled(void)
{
    while (cancelled != NULL) {
        tenon_sub *child = cancelled;
        cancelled = child->next;
        free(child);
    }
}

static void forget_at_thread_exit(void *unused)
{
    (void)unused;
    spawn_forget_cancelled();
}

__attribute__((constructor)) static void watch_thread_exits(void)
{
    has_exit_key = pthread_key_create(&exit_key, forget_at_thread_exit) == 0;
}

/* The last error says why, unless it `wants_commit`. */
static void end_on_thread(tenon_sub *child, bool wants_commit)
{
    struct tree_node *node = child->node;
    if (node_current() == NULL) {
        return; /* the work forked, and this is the copy */
    }
    (void)defer_cancellation();
    if (wants_commit) {
        child->result = node_commit(node);
    } else {
        struct saved_error cause;
        error_save(&cause);
        node_unwind_to(node);
        if (node_roll_back(node) == TENON_OK) {
            error_restore(&cause);
        }
        child->result = TENON_EROLLEDBACK;
    }
    error_save(&child->cause);
    transaction_set_current(NULL);
    workspace_close_pool();
    node->tree->running_threads--;
}

static void end_after_exit(void *child)
{
    (void)fail(TENON_EROLLEDBACK, "the subtransaction was rolled back because its thread exited");
    end_on_thread(child, false);
}

static bool do_work(tenon_sub *child)
{
    int status = child->work(child->argument);
    if (status != 0) {
        const char *last_error = tenon_last_error();
        (void)fail(TENON_EROLLEDBACK,
                   "the subtransaction was rolled back because its work returned %d%s%s", status,
                   last_error[0] != '\0' ? "; its last error: " : "", last_error);
        return false;
    }
    if (node_current() != child->node || child->node->unjoined != NULL) {
        (void)fail(TENON_EROLLEDBACK, "the subtransaction was rolled back because its work left a "
                                      "child of its own unfinished");
        return false;
    }
    return true;
}

static void *run_child(void *argument)
{
    tenon_sub *child = argument;
    bool wants_commit;
    transaction_set_current(child->node->tree->transaction);
    node_set_current(child->node);
    pthread_cleanup_push(end_after_exit, child);
    wants_commit = do_work(child);
    pthread_cleanup_pop(0);
    end_on_thread(child, wants_commit);
    return NULL;
}

static int start(struct tree_node *parent, tenon_sub *child)
{
    int result = node_check(parent);
    if (result == TENON_OK) {
        result = node_create(parent->tree, parent, &child->node);
    }
    if (child->node == NULL) {
        return result;
    }
    if (!parent->tree->has_spawned) {
        parent->tree->has_spawned = true;
        branches_reconnect_idle(parent->tree);
    }
    child->node->is_spawned = true;
    parent->tree->running_threads++;
    /* It runs the application's code, so unlike the library's threads it keeps the signal mask. */
    errno = pthread_create(&child->thread, NULL, run_child, child);
    if (errno != 0) {
        result = fail_errno(TENON_ENOMEM, "tenon_sub_spawn: cannot start a thread");
        parent->tree->running_threads--;
        node_abandon(child->node);
        node_free(child->node);
        return result;
    }
    DL_APPEND(parent->unjoined, child);
    branches_offer(parent);
    return TENON_OK;
}

int tenon_sub_spawn(tenon_sub **child, int (*work)(void *), void *arg)
{
    if (child == NULL || work == NULL) {
        return fail(TENON_EINVAL, "tenon_sub_spawn: %s is NULL", child == NULL ? "child" : "work");
    }
    *child = NULL;
    struct tree_node *parent;
    int result = tree_enter("tenon_sub_spawn", &parent);
    if (parent == NULL) {
        return result;
    }
    tenon_sub *made = calloc(1, sizeof *made);
    if (made == NULL) {
        return fail_no_memory();
    }
    made->work = work;
    made->argument = arg;
    int cancellation = defer_cancellation();
    result = start(parent, made);
    restore_cancellation(cancellation);
    if (result != TENON_OK) {
        free(made);
        return result;
    }
    *child = made;
    return TENON_OK;
}

static void wait_for(struct tree_node *parent, tenon_sub *child)
{
    branches_offer(parent);
    locker_await(&child->node->locker);
    pthread_join(child->thread, NULL);
    node_free(child->node);
    child->node = NULL;
    DL_DELETE(parent->unjoined, child);
    /* Nobody else can want them now, and this keeps every older handle covered. */
    if (parent->unjoined == NULL) {
        branches_take_back(parent);
    }
}

void spawn_cancel_children(struct tree_node *parent)
{
    tenon_sub *child;
    tenon_sub *next;
    DL_FOREACH (parent->unjoined, child) {
        locker_cancel(&child->node->locker);
    }
    DL_FOREACH_SAFE (parent->unjoined, child, next) {
        wait_for(parent, child);
        DL_APPEND(cancelled, child);
        if (has_exit_key) {
            (void)pthread_setspecific(exit_key, child);
        }
    }
}

/* The application's pointer is not followed until it has been found in a list. */
static bool is_listed(const tenon_sub *list, const tenon_sub *child)
{
    while (list != NULL && list != child) {
        list = list->next;
    }
    return list != NULL;
}

static int join_stranger(const struct tree_node *node, tenon_sub *child)
{
    if (is_listed(cancelled, child)) {
        DL_DELETE(cancelled, child);
        free(child);
        return fail(TENON_EROLLEDBACK, "the subtransaction was rolled back with its parent");
    }
    while (node != NULL && !node->is_spawned && node->parent != NULL) {
        node = node->parent;
        if (is_listed(node->unjoined, child)) {
            return fail(TENON_ESTATE, "tenon_sub_join: only the transaction that spawned the child "
                                      "can join it; end the subtransaction begun since");
        }
    }
    return fail(TENON_EINVAL, "tenon_sub_join: this thread has no such child to join");
}

int tenon_sub_join(tenon_sub *child)
{
    struct tree_node *parent = node_current();
    if (parent == NULL || !is_listed(parent->unjoined, child)) {
        return join_stranger(parent, child);
    }
    int cancellation = defer_cancellation();
    wait_for(parent, child);
    restore_cancellation(cancellation);
    int result = child->result;
    if (result != TENON_OK) {
        error_restore(&child->cause);
    }
    free(child);
    return result;
}
