#include "tm/nested/branch.h"

static const struct link *link_of(const struct tree_node *node, size_t resource)
{
    return &node->tree->transaction->links[resource];
}

/* A resource that registers by itself does so too late for a savepoint. */
static bool has_savepoints(const struct link *link)
{
    const struct resource *resource = link->resource;
    return resource->adapter != NULL && resource->adapter->savepoint != NULL &&
           (resource->xa->flags & TMREGISTER) == 0;
}

/* XA ties a branch to its thread; only an extension table can act for another. */
static bool is_bound_to_thread(const struct link *link)
{
    const struct resource *resource = link->resource;
    return resource->adapter == NULL || resource->adapter->send == NULL ||
           (resource->xa->flags & TMREGISTER) != 0;
}

static bool contains(resource_set set, size_t resource)
{
    return (set & resource_bit(resource)) != 0;
}

static bool reaches(const struct tree_node *node, size_t resource, savepoint_level level)
{
    return node->floors[resource] != NOT_CLAIMED && node->tree->branches[resource].level >= level;
}

static int doom(struct tree_node *node)
{
    (void)fail(TENON_EROLLEDBACK, "%s; the top-level transaction can only roll back",
               tenon_last_error());
    transaction_doom(node->tree->transaction);
    return TENON_EROLLEDBACK;
}

/* TENON_ERESOURCE if the call failed but the branch may be saved by a rollback. */
static int call_savepoint(struct tree_node *node, size_t resource, tenon_savepoint_call call,
                          savepoint_level level)
{
    static const char *const verbs[] = {[TENON_SAVEPOINT_SET] = "set",
                                        [TENON_SAVEPOINT_RELEASE] = "release",
                                        [TENON_SAVEPOINT_ROLLBACK] = "roll back to"};
    if (transaction_check(node->tree->transaction) != TENON_OK) {
        return TENON_EROLLEDBACK;
    }
    const struct link *link = link_of(node, resource);
    const tenon_adapter *adapter = link->resource->adapter;
    int result = adapter->savepoint(link->session, call, (uint64_t)level);
    if (result == XA_OK) {
        node->tree->branches[resource].level = call == TENON_SAVEPOINT_RELEASE ? level - 1 : level;
        return TENON_OK;
    }
    (void)fail(TENON_ERESOURCE, "resource '%s' cannot %s a savepoint: %s", link_name(link),
               verbs[call], adapter->last_error());
    bool is_lost = result == XAER_RMFAIL || (result >= XA_RBBASE && result <= XA_RBEND);
    return is_lost ? doom(node) : TENON_ERESOURCE;
}

static int call_or_doom(struct tree_node *node, size_t resource, tenon_savepoint_call call,
                        savepoint_level level)
{
    int result = call_savepoint(node, resource, call, level);
    return result == TENON_ERESOURCE ? doom(node) : result;
}

static int raise_level(struct tree_node *node, size_t resource)
{
    return call_savepoint(node, resource, TENON_SAVEPOINT_SET,
                          node->tree->branches[resource].level + 1);
}

static int cover(struct tree_node *node, size_t resource)
{
    if (!has_savepoints(link_of(node, resource)) ||
        !contains(transaction_enlisted(node->tree->transaction), resource)) {
        return TENON_OK;
    }
    int result = TENON_OK;
    while (result == TENON_OK && !reaches(node, resource, node_level(node))) {
        result = raise_level(node, resource);
    }
    return result;
}

static enum lock_verdict take(struct tree_node *node, size_t resource, bool may_wait)
{
    struct tree_branch *branch = &node->tree->branches[resource];
    enum lock_verdict verdict =
        lock_request(&node->locker, &branch->lock, LOCK_MODE_EXCLUSIVE, may_wait);
    if (verdict == LOCK_WAITING) {
        verdict = lock_wait(&node->locker, LOCK_NO_DEADLINE);
    }
    if (verdict == LOCK_GRANTED) {
        node->held |= resource_bit(resource);
        if (node->floors[resource] == NOT_CLAIMED) {
            node->floors[resource] = branch->level;
        }
    }
    return verdict;
}

int branch_fetch(struct tree_node *node, size_t resource)
{
    const struct link *link = link_of(node, resource);
    if (!pthread_equal(link->thread, pthread_self()) && is_bound_to_thread(link)) {
        return fail(TENON_ESTATE,
                    "resource '%s' works only on the thread that called tx_open, so a spawned "
                    "subtransaction cannot use it",
                    link_name(link));
    }
    /* A spawned thread always asks, because that is how it learns that it has been cancelled. In an
     * open child, `link` may be that thread's own. */
    pthread_t top_thread = link_of(node->tree->root->top, resource)->thread;
    if (!pthread_equal(top_thread, pthread_self()) || !contains(node->held, resource)) {
        enum lock_verdict verdict = take(node, resource, true);
        if (verdict != LOCK_GRANTED) {
            return explain_refusal(node, verdict, "resource", link_name(link));
        }
    }
    int result = transaction_enlist(node->tree->transaction, resource);
    return result == TENON_OK ? cover(node, resource) : result;
}

int branches_take_all(struct tree_node *top)
{
    for (size_t i = 0; i < top->tree->branch_count; i++) {
        if (take(top, i, false) != LOCK_GRANTED) {
            return fail_no_memory();
        }
    }
    return TENON_OK;
}

int branches_borrow(struct tree_node *child)
{
    for (size_t i = 0; i < child->tree->branch_count; i++) {
        if (!contains(child->parent->held, i)) {
            continue;
        }
        if (!lock_lend(&child->locker, &child->tree->branches[i].lock)) {
            return fail_no_memory();
        }
        child->parent->held &= ~resource_bit(i);
        child->held |= resource_bit(i);
        child->lent |= resource_bit(i);
        /* If the child enlists it and aborts, the parent has the handle and needs its own cover. */
        child->floors[i] = child->start - 1;
    }
    return TENON_OK;
}

void branches_reconnect_idle(struct tree *tree)
{
    struct transaction *transaction = tree->transaction;
    resource_set enlisted = transaction_enlisted(transaction);
    struct saved_error before;
    error_save(&before);
    for (size_t i = 0; i < tree->branch_count; i++) {
        if (!contains(enlisted, i) && !is_bound_to_thread(&transaction->links[i])) {
            (void)installation_open_link(transaction->manager->installation,
                                         &transaction->links[i]);
        }
    }
    error_restore(&before);
}

void branches_offer(struct tree_node *node)
{
    for (size_t i = 0; i < node->tree->branch_count; i++) {
        if (contains(node->held, i) && !is_bound_to_thread(link_of(node, i))) {
            node->held &= ~resource_bit(i);
            lock_offer(&node->locker, &node->tree->branches[i].lock);
        }
    }
}

void branches_take_back(struct tree_node *node)
{
    for (size_t i = 0; i < node->tree->branch_count; i++) {
        if (node->floors[i] != NOT_CLAIMED) {
            lock_take_back(&node->locker, &node->tree->branches[i].lock);
            node->held |= resource_bit(i);
        }
    }
}

int branches_cover(struct tree_node *node)
{
    int result = TENON_OK;
    for (size_t i = 0; result == TENON_OK && i < node->tree->branch_count; i++) {
        result = contains(node->held, i) ? cover(node, i) : TENON_OK;
    }
    return result;
}

/* PostgreSQL refuses a release after a failed statement, and a rollback then saves the branch.
 * MariaDB and MySQL refuse only when the whole branch is lost. */
static bool may_refuse_release(const struct tree_node *node, size_t resource, savepoint_level level)
{
    if (!reaches(node, resource, level)) {
        return false; /* and its link may be in another thread's hands */
    }
    return !link_is_innodb(link_of(node, resource));
}

/* A release cannot be taken back. So it starts with a branch that may refuse, once the others that
 * may have proved with one more savepoint that they are sound. */
int branches_release(struct tree_node *node, savepoint_level level)
{
    size_t count = node->tree->branch_count;
    size_t first = 0;
    while (first < count && !may_refuse_release(node, first, level)) {
        first++;
    }
    int result = TENON_OK;
    for (size_t i = first + 1; result == TENON_OK && i < count; i++) {
        result = may_refuse_release(node, i, level) ? raise_level(node, i) : TENON_OK;
    }
    if (result == TENON_OK && first < count) {
        result = call_savepoint(node, first, TENON_SAVEPOINT_RELEASE, level);
    }
    for (size_t i = 0; result == TENON_OK && i < count; i++) {
        if (reaches(node, i, level)) {
            result = call_or_doom(node, i, TENON_SAVEPOINT_RELEASE, level);
        }
    }
    return result;
}

void branches_roll_back(struct tree_node *node, savepoint_level level)
{
    resource_set enlisted = transaction_enlisted(node->tree->transaction);
    for (size_t i = 0; i < node->tree->branch_count; i++) {
        const struct link *link = link_of(node, i);
        if (reaches(node, i, level)) {
            (void)call_or_doom(node, i, TENON_SAVEPOINT_ROLLBACK, level);
        } else if (node->floors[i] != NOT_CLAIMED && contains(enlisted, i) &&
                   !has_savepoints(link)) {
            (void)fail(TENON_EROLLEDBACK,
                       "resource '%s' has no savepoints, and had joined the transaction, so part "
                       "of its work cannot be undone (with enlist=\"on-use\" it joins only when "
                       "it is needed)",
                       link_name(link));
            (void)doom(node);
        }
    }
}

static void trim(struct tree_node *node, size_t resource, savepoint_level keep)
{
    if (reaches(node, resource, keep + 1)) {
        (void)call_or_doom(node, resource, TENON_SAVEPOINT_RELEASE, keep + 1);
    }
}

void branches_trim(struct tree_node *node)
{
    for (size_t i = 0; i < node->tree->branch_count; i++) {
        trim(node, i, node_level(node));
    }
}

void branches_trim_to_floors(struct tree_node *node)
{
    for (size_t i = 0; i < node->tree->branch_count; i++) {
        trim(node, i, node->floors[i]);
    }
}

void branches_pass_up(struct tree_node *child, bool parent_inherits)
{
    struct tree_node *parent = child->parent;
    resource_set returned = child->lent | (parent_inherits && !child->is_spawned ? child->held : 0);
    for (size_t i = 0; i < child->tree->branch_count; i++) {
        if (parent_inherits && child->floors[i] != NOT_CLAIMED &&
            parent->floors[i] == NOT_CLAIMED) {
            parent->floors[i] = child->floors[i];
        }
        if (contains(returned, i)) {
            lock_hand_back(&child->locker, &child->tree->branches[i].lock);
            parent->held |= resource_bit(i);
        }
    }
}
