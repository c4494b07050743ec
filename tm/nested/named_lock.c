/* A named lock is first won in this process's table, and then against the other processes. */
#include <string.h>

#include "tm/commit/context.h"
#include "tm/nested/open.h"
#include "tm/nested/tree.h"

enum {
    LONGEST_PAUSE_MS = 16
};

static int try_against_processes(struct tree_node *node, const char *name, enum lock_mode mode)
{
    struct tree *tree = node->tree->root;
    struct process_hold *hold = NULL;
    int result = TENON_OK;
    pthread_mutex_lock(&tree->mutex);
    if (tree->process_locks == NULL) {
        result = process_locks_enter(tree->transaction, &tree->process_locks);
    }
    if (result == TENON_OK) {
        result = process_locks_take(tree->process_locks, name, mode, &hold);
    }
    pthread_mutex_unlock(&tree->mutex);
    /* Only now: its last holder may have left it to a compensation just before letting go. */
    result = result == TENON_OK ? open_check_lock(tree, name, mode) : result;
    if (result == TENON_OK) {
        pthread_mutex_lock(&tree->mutex);
        process_holds_join(&node->holds, hold);
        pthread_mutex_unlock(&tree->mutex);
    } else if (hold != NULL) {
        process_locks_drop(tree->process_locks, hold);
    }
    if (result == TENON_EROLLEDBACK) {
        transaction_doom(tree->transaction);
    }
    return result;
}

/* No site can wait in a way that a deadline or a rollback could cut short, so this polls. */
static int win_against_processes(struct tree_node *node, const char *name, enum lock_mode mode,
                                 int64_t deadline)
{
    for (long pause_ms = 1;; pause_ms += pause_ms < LONGEST_PAUSE_MS ? 1 : 0) {
        int result = try_against_processes(node, name, mode);
        if (result != TENON_ETIMEOUT) {
            return result;
        }
        if (lock_deadline_in(0) >= deadline) {
            return fail(TENON_ETIMEOUT,
                        "lock '%.200s' is in use by another process, or kept for a compensation",
                        name);
        }
        int64_t next_try = lock_deadline_in(pause_ms);
        if (!locker_pause(&node->locker, next_try < deadline ? next_try : deadline)) {
            return explain_refusal(node, LOCK_CANCELLED, "lock", name);
        }
    }
}

static int acquire(struct tree_node *node, const char *name, enum lock_mode mode, long timeout_ms)
{
    int result = tree_check(node->tree);
    if (result != TENON_OK) {
        return result;
    }
    int64_t deadline = lock_deadline_in(timeout_ms);
    enum lock_mode before;
    enum lock_verdict verdict =
        lock_request_named(&node->locker, name, mode, timeout_ms > 0, &before);
    if (verdict == LOCK_WAITING) {
        verdict = lock_wait(&node->locker, deadline);
    }
    if (verdict != LOCK_GRANTED) {
        return explain_refusal(node, verdict, "lock", name);
    }
    if (before < mode) {
        result = win_against_processes(node, name, mode, deadline);
    }
    if (result != TENON_OK) {
        lock_revert_named(&node->locker, name, before);
    }
    return result;
}

int tenon_lock(const char *name, tenon_lock_mode mode, long timeout_ms)
{
    if (name == NULL || name[0] == '\0') {
        return fail(TENON_EINVAL, "tenon_lock: the name is missing");
    }
    if (strnlen(name, LOCK_LONGEST_NAME + 1) > LOCK_LONGEST_NAME) {
        return fail(TENON_ELIMIT, "tenon_lock: a name has at most %d bytes", LOCK_LONGEST_NAME);
    }
    if (mode != TENON_SHARED && mode != TENON_EXCLUSIVE) {
        return fail(TENON_EINVAL, "tenon_lock: %d is neither TENON_SHARED nor TENON_EXCLUSIVE",
                    (int)mode);
    }
    if (timeout_ms < 0) {
        return fail(TENON_EINVAL, "tenon_lock: the timeout %ld is negative", timeout_ms);
    }
    struct tree_node *node;
    int cancellation = defer_cancellation();
    int result = tree_enter("tenon_lock", &node);
    if (node != NULL) {
        result = acquire(node, name, mode == TENON_SHARED ? LOCK_MODE_SHARED : LOCK_MODE_EXCLUSIVE,
                         timeout_ms);
    }
    restore_cancellation(cancellation);
    return result;
}

static int offer(struct tree_node *node, const char *name)
{
    if (!lock_offer_named(&node->locker, name)) {
        return fail(TENON_ESTATE,
                    "tenon_lock_offer: this %stransaction does not have lock '%.200s'",
                    node->depth > 0 ? "sub" : "", name);
    }
    return TENON_OK;
}

int tenon_lock_offer(const char *name)
{
    return tree_call_named("tenon_lock_offer", offer, name);
}
