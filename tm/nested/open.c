#include "tm/nested/open.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "tm/base/stream.h"
#include "tm/commit/context.h"
#include "tm/nested/list.h"
#include "tm/nested/self_wait.h"
#include "tm/nested/tree.h"

struct open_child {
    struct unit unit;
    struct workspace *workspace;
    struct duties *duties; /* made before the child can have threads of its own */
    struct self_wait self_wait;
    struct open_child *prev, *next; /* in its host's tree, while it can be cancelled */
};

static const struct registrar *registrar;

void open_set_registrar(const struct registrar *new_registrar)
{
    registrar = new_registrar;
}

static struct tree_node *above(const struct tree_node *node)
{
    return node->parent != NULL ? node->parent : node->tree->host;
}

static void write_scope(FILE *stream, const struct tree_node *node, size_t savepoints)
{
    if (above(node) != NULL) {
        write_scope(stream, above(node), above(node)->savepoint_count);
        (void)fprintf(stream, "%" PRIx64 "/", node->serial);
    }
    for (size_t i = 0; i < savepoints; i++) {
        (void)fprintf(stream, "%" PRIx64 "/", node->savepoints[i].serial);
    }
}

/* An ancestor's savepoints do not change while it has children, so other threads may read them. */
static char *scope_of(const struct tree_node *node, size_t savepoints)
{
    char *scope;
    FILE *stream = stream_open(&scope);
    if (stream != NULL) {
        write_scope(stream, node, savepoints);
        (void)stream_finish(stream, &scope, TENON_OK);
    }
    return scope;
}

/* Not under the root's mutex, which named locks need meanwhile. */
static int start_dossier(struct tree *root)
{
    struct dossier *made = NULL;
    struct dossier *none = NULL;
    int result = root->dossier == NULL ? registrar->create(root->transaction, &made) : TENON_OK;
    if (made != NULL && !atomic_compare_exchange_strong(&root->dossier, &none, made)) {
        (void)registrar->finish(made, TENON_OUTCOME_NONE);
    }
    return result;
}

int open_locate(const char *call, bool for_unit, struct open_position *position)
{
    struct tree_node *node;
    int result = tree_enter(call, &node);
    *position = (struct open_position){.scope = NULL};
    if (node == NULL) {
        return result;
    }
    result = node_check(node);
    result = result == TENON_OK && for_unit ? self_wait_refuse_certain(node) : result;
    result = result == TENON_OK ? start_dossier(node->tree->root) : result;
    if (result != TENON_OK) {
        return result;
    }
    struct open_child *child = node->tree->open_child;
    *position = (struct open_position){.dossier = node->tree->root->dossier,
                                       .duties = child != NULL ? child->duties : NULL,
                                       .is_open_child = child != NULL && node->parent == NULL,
                                       .scope = scope_of(node, node->savepoint_count)};
    return position->scope != NULL ? TENON_OK : TENON_ENOMEM;
}

static void join_guests(struct tree *host, struct open_child *child)
{
    pthread_mutex_lock(&host->guests_mutex);
    DL_APPEND(host->guests, child);
    pthread_mutex_unlock(&host->guests_mutex);
    /* The host may have been cancelled before it could see this guest. */
    if (transaction_check(host->transaction) != TENON_OK) {
        transaction_doom(&child->unit.transaction);
    }
}

/* Afterwards no other thread can cancel the child's unit, so it can be ended. */
static void leave_guests(struct tree *host, struct open_child *child)
{
    self_wait_stop(&child->self_wait);
    pthread_mutex_lock(&host->guests_mutex);
    DL_DELETE(host->guests, child);
    pthread_mutex_unlock(&host->guests_mutex);
}

void open_cancel(struct tree *tree)
{
    struct open_child *child;
    (void)transaction_check(tree->transaction); /* its reason becomes theirs */
    pthread_mutex_lock(&tree->guests_mutex);
    DL_FOREACH (tree->guests, child) {
        transaction_cancel(&child->unit.transaction);
    }
    pthread_mutex_unlock(&tree->guests_mutex);
    if (tree == tree->root && tree->dossier != NULL) {
        registrar->abandon(tree->dossier);
    }
}

static void free_child(struct open_child *child)
{
    registrar->discard(child->duties);
    workspace_release(child->workspace);
    free(child);
}

static int start_child(struct tree_node *parent, struct open_child *child)
{
    int result = workspace_acquire(parent->tree->transaction->manager, &child->workspace);
    if (result == TENON_OK) {
        child->duties = registrar->create_duties();
        result = child->duties != NULL ? TENON_OK : fail_no_memory();
    }
    result = result == TENON_OK ? unit_begin(&child->unit, child->workspace, 0) : result;
    if (result != TENON_OK) {
        return result;
    }
    child->unit.transaction.top = parent->tree->root->transaction;
    result = self_wait_start(&child->self_wait, &child->unit.transaction, parent);
    if (result == TENON_OK &&
        (result = tree_plant(&child->unit.transaction, parent, child)) != TENON_OK) {
        self_wait_stop(&child->self_wait);
    }
    if (result != TENON_OK) {
        unit_roll_back(&child->unit);
    }
    return result;
}

int open_begin(struct tree_node *parent)
{
    int result = node_check(parent);
    result = result == TENON_OK ? self_wait_refuse_certain(parent) : result;
    result = result == TENON_OK ? start_dossier(parent->tree->root) : result;
    if (result != TENON_OK) {
        return result;
    }
    struct open_child *child = calloc(1, sizeof *child);
    if (child == NULL) {
        return fail_no_memory();
    }
    result = start_child(parent, child);
    if (result != TENON_OK) {
        free_child(child);
        return result;
    }
    join_guests(parent->tree, child);
    return TENON_OK;
}

/* `survivor` is the innermost transaction that goes on, or is about to learn that it cannot. */
static bool undo_scope(struct tree_node *node, size_t savepoints, struct tree_node *survivor)
{
    struct tree *tree = survivor->tree;
    struct tree *root = tree->root;
    if (root->dossier == NULL) {
        return true;
    }
    /* A wider rollback is coming. It undoes everything in order, and with more rows unlocked. */
    if (node_check(survivor) != TENON_OK) {
        return false;
    }
    char *scope = scope_of(node, savepoints);
    struct duties *duties = tree->open_child != NULL ? tree->open_child->duties : NULL;
    bool frees_locks = savepoints == 0; /* a return to a savepoint keeps them */
    int result =
        scope != NULL ? registrar->undo(root->dossier, duties, scope, frees_locks) : TENON_ENOMEM;
    free(scope);
    if (result != TENON_OK) {
        (void)fail(TENON_EROLLEDBACK,
                   "an open subtransaction could not be compensated yet, so the top-level "
                   "transaction can only roll back: %s",
                   tenon_last_error());
        transaction_doom(root->transaction);
    }
    return result == TENON_OK;
}

bool open_undo(struct tree_node *node, size_t savepoints)
{
    return undo_scope(node, savepoints, node);
}

/* The child's unit has ended. Work that stands, or may, keeps its locks in the parent. */
static int end_child(struct tree_node *top, bool work_stands)
{
    struct tree *tree = top->tree;
    struct open_child *child = tree->open_child;
    struct tree *host = tree->host->tree;
    struct saved_error cause;

    error_save(&cause);
    bool keeps_locks = work_stands || !undo_scope(top, 0, tree->host);
    tree_uproot(tree, keeps_locks);
    free_child(child);
    error_restore(&cause);
    return work_stands ? TENON_OK : tree_check(host);
}

int open_roll_back(struct tree_node *top)
{
    struct open_child *child = top->tree->open_child;
    leave_guests(top->tree->host->tree, child);
    /* If it was cancelled, the reason is what the application wants to read next. */
    (void)transaction_check(&child->unit.transaction);
    unit_roll_back(&child->unit);
    return end_child(top, false);
}

/* One batch each for `node` and its ancestors, unless it would be empty. A node's holds are only
 * added to at the end while it has children, so `first` and `last` stay valid. */
static int list_locks(const struct tree_node *node, struct lock_batch *batches, size_t *count)
{
    struct tree *root = node->tree->root;
    int result = TENON_OK;
    pthread_mutex_lock(&root->mutex);
    for (; node != NULL && result == TENON_OK; node = above(node)) {
        struct lock_batch *batch = &batches[*count];
        batch->first = node->holds;
        result =
            process_holds_list_unstored(node->holds, &batch->locks, &batch->count, &batch->last);
        if (batch->count > 0) {
            ++*count;
            batch->scope = scope_of(node, 0);
            result = batch->scope != NULL ? result : TENON_ENOMEM;
        }
    }
    pthread_mutex_unlock(&root->mutex);
    return result;
}

static void free_batches(struct tree *root, struct lock_batch *batches, size_t count,
                         bool has_committed)
{
    pthread_mutex_lock(&root->mutex);
    for (size_t i = 0; i < count; i++) {
        if (has_committed && batches[i].is_stored) {
            process_holds_mark_stored(batches[i].first, batches[i].last);
        }
        free(batches[i].scope);
        free(batches[i].locks);
    }
    pthread_mutex_unlock(&root->mutex);
    free(batches);
}

static bool counts_as_done(tenon_outcome outcome)
{
    return outcome == TENON_OUTCOME_COMMITTED || outcome == TENON_OUTCOME_PENDING;
}

static tenon_outcome commit_unit(struct tree_node *top)
{
    struct open_child *child = top->tree->open_child;
    struct tree *root = top->tree->root;
    struct lock_batch *batches = calloc((size_t)top->depth + 1, sizeof *batches);
    size_t count = 0;
    char *scope = NULL;
    tenon_outcome outcome = TENON_OUTCOME_ROLLED_BACK;

    if (batches == NULL) {
        (void)fail_no_memory();
    }
    if (batches != NULL && node_check(top) == TENON_OK &&
        list_locks(top, batches, &count) == TENON_OK && (scope = scope_of(top, 0)) != NULL) {
        outcome =
            registrar->commit(root->dossier, &child->unit, scope, child->duties, batches, count);
    } else {
        unit_roll_back(&child->unit);
    }
    free(scope);
    free_batches(root, batches, count, counts_as_done(outcome));
    return outcome;
}

int open_commit(struct tree_node *top)
{
    struct tree *host = top->tree->host->tree;
    leave_guests(host, top->tree->open_child);
    tenon_outcome outcome = commit_unit(top);
    if (counts_as_done(outcome)) {
        return end_child(top, true);
    }
    if (outcome == TENON_OUTCOME_ROLLED_BACK) {
        (void)fail(TENON_EROLLEDBACK, "the open subtransaction could not commit: %s",
                   tenon_last_error());
        (void)end_child(top, false);
        return TENON_EROLLEDBACK;
    }
    /* Its compensation is registered if and only if it has committed, so a rollback is right. */
    (void)fail(TENON_EROLLEDBACK,
               "the outcome of an open subtransaction is unknown, so the top-level transaction "
               "can only roll back: %s",
               tenon_last_error());
    transaction_doom(host->root->transaction);
    (void)end_child(top, true);
    return TENON_EROLLEDBACK;
}

tenon_outcome open_finish(struct tree *root, tenon_outcome outcome)
{
    return root->dossier != NULL ? registrar->finish(root->dossier, outcome) : outcome;
}

int open_check_lock(const struct tree *root, const char *name, enum lock_mode mode)
{
    struct site_key key = process_lock_key(name, mode);
    return registrar != NULL ? registrar->check_lock(root->transaction, &key) : TENON_OK;
}
