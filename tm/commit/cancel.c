/* Dooming a transaction, and freeing its locks from outside its own thread. */
#include <stdio.h>

#include "tm/base/platform.h"
#include "tm/commit/layer.h"

static void *interrupt_link(void *argument)
{
    const struct link *link = argument;
    link->resource->adapter->interrupt(link->session);
    return NULL;
}

/* A vendor's branch belongs to the application's thread, and has to wait for its next TX call. */
static bool can_interrupt(const struct link *link)
{
    return link->session != NULL && link->resource->adapter->interrupt != NULL;
}

/* Each branch gets a thread, so that a server that is slow to answer keeps no other's locks. */
static void *run_canceller(void *argument)
{
    struct transaction *transaction = argument;
    pthread_t threads[CONFIG_MAX_RESOURCES];
    size_t count = 0;

    pthread_mutex_lock(&transaction->mutex);
    resource_set branches = transaction->to_interrupt;
    const struct transaction_layer *layer = transaction->layer;
    void *state = transaction->layer_state;
    pthread_mutex_unlock(&transaction->mutex);

    for (size_t i = 0; i < CONFIG_MAX_RESOURCES; i++) {
        if ((branches & resource_bit(i)) == 0 || !can_interrupt(&transaction->links[i])) {
            continue;
        }
        if (thread_start(&threads[count], interrupt_link, &transaction->links[i]) == TENON_OK) {
            count++;
        } else {
            (void)interrupt_link(&transaction->links[i]);
        }
    }
    if (layer != NULL) {
        layer->on_cancel(state);
    }
    while (count > 0) {
        pthread_join(threads[--count], NULL);
    }
    return NULL;
}

/* These three need the mutex. */

static void start_canceller(struct transaction *transaction)
{
    if (!transaction->is_cancelled) {
        transaction->to_interrupt = transaction->enlisted;
        transaction->is_cancelled =
            thread_start(&transaction->canceller, run_canceller, transaction) == TENON_OK;
    }
}

static void doom(struct transaction *transaction)
{
    if (transaction->state == TX_ACTIVE) {
        transaction->state = TX_ROLLBACK_ONLY;
        error_save(&transaction->reason);
    }
}

static void notice_deadline(struct transaction *transaction)
{
    if (transaction->timeout > 0 && transaction->state == TX_ACTIVE &&
        platform->monotonic_ms() >= transaction->watch.deadline) {
        transaction->state = TX_TIMEOUT_ROLLBACK_ONLY;
        (void)snprintf(transaction->reason.text, sizeof transaction->reason.text,
                       "the transaction ran past its timeout of %ld s", transaction->timeout);
    }
}

static void expire(void *context)
{
    struct transaction *transaction = context;
    pthread_mutex_lock(&transaction->mutex);
    notice_deadline(transaction);
    start_canceller(transaction);
    pthread_mutex_unlock(&transaction->mutex);
}

int transaction_arm_timeout(struct transaction *transaction)
{
    const TRANSACTION_TIMEOUT longest = INT32_MAX; /* 68 years, and no overflow */
    if (transaction->timeout == 0) {
        return TENON_OK;
    }
    int64_t seconds = transaction->timeout < longest ? transaction->timeout : longest;
    transaction->watch = (struct watch){.deadline = platform->monotonic_ms() + seconds * 1000,
                                        .expire = expire,
                                        .context = transaction};
    int result = watchdog_add(&transaction->manager->watchdog, &transaction->watch);
    if (result != TENON_OK) {
        transaction->timeout = 0;
    }
    return result;
}

bool transaction_disarm(struct transaction *transaction)
{
    if (transaction->timeout > 0) {
        watchdog_remove(&transaction->manager->watchdog, &transaction->watch);
    }
    pthread_mutex_lock(&transaction->mutex);
    notice_deadline(transaction);
    transaction->timeout = 0;
    bool was_cancelled = transaction->is_cancelled;
    pthread_mutex_unlock(&transaction->mutex);
    if (was_cancelled) {
        pthread_join(transaction->canceller, NULL);
    }
    return was_cancelled;
}

void transaction_doom(struct transaction *transaction)
{
    pthread_mutex_lock(&transaction->mutex);
    notice_deadline(transaction);
    doom(transaction);
    pthread_mutex_unlock(&transaction->mutex);
}

void transaction_cancel(struct transaction *transaction)
{
    pthread_mutex_lock(&transaction->mutex);
    doom(transaction);
    start_canceller(transaction);
    pthread_mutex_unlock(&transaction->mutex);
}

TRANSACTION_STATE transaction_state(struct transaction *transaction)
{
    pthread_mutex_lock(&transaction->mutex);
    notice_deadline(transaction);
    TRANSACTION_STATE state = transaction->state;
    pthread_mutex_unlock(&transaction->mutex);
    return state;
}

int transaction_check(struct transaction *transaction)
{
    /* The reason does not change once the state has. */
    if (transaction_state(transaction) == TX_ACTIVE) {
        return TENON_OK;
    }
    error_restore(&transaction->reason);
    return TENON_EROLLEDBACK;
}

void transaction_add_branch(struct transaction *transaction, size_t resource)
{
    pthread_mutex_lock(&transaction->mutex);
    transaction->enlisted |= resource_bit(resource);
    bool is_too_late = transaction->is_cancelled;
    pthread_mutex_unlock(&transaction->mutex);
    if (is_too_late && can_interrupt(&transaction->links[resource])) {
        (void)interrupt_link(&transaction->links[resource]);
    }
}
