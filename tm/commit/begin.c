/* Beginning a transaction, and enlisting resources in it. */
#include "tm/base/platform.h"
#include "tm/commit/layer.h"
#include "tm/log/row_store.h"
#include "xa/results.h"

enum {
    START_ATTEMPTS = 5,
    START_PAUSE_MS = 10
};

static _Thread_local struct transaction *current;

struct transaction *transaction_current(void)
{
    return current;
}

void transaction_set_current(struct transaction *transaction)
{
    current = transaction;
}

void transaction_attach(struct transaction *transaction, const struct transaction_layer *layer,
                        void *state)
{
    pthread_mutex_lock(&transaction->mutex);
    transaction->layer = layer;
    transaction->layer_state = state;
    pthread_mutex_unlock(&transaction->mutex);
}

resource_set transaction_enlisted(struct transaction *transaction)
{
    pthread_mutex_lock(&transaction->mutex);
    resource_set enlisted = transaction->enlisted;
    pthread_mutex_unlock(&transaction->mutex);
    return enlisted;
}

static bool registers_itself(const struct link *link)
{
    return !link->resource->is_companion && (link->resource->xa->flags & TMREGISTER) != 0;
}

/* A connection that broke while it was idle shows only now, so it gets one reconnect. */
static int insist_on_start(struct transaction *transaction, const struct link_call *call)
{
    int result = call->result;
    if (result != XA_OK) {
        error_restore(&call->link->error);
    }
    if (result == XAER_RMFAIL) {
        result = installation_open_link(transaction->manager->installation, call->link);
        if (result != XA_OK) {
            return result;
        }
        result = link_call(call->link, TENON_XA_START, call->xid, TMNOFLAGS);
        if (result == XAER_DUPID) {
            return XAER_RMFAIL; /* the first request arrived, and its session has yet to die */
        }
    }
    for (int attempt = 1; result == XA_RETRY && attempt < START_ATTEMPTS; attempt++) {
        platform->sleep_ms(START_PAUSE_MS);
        result = link_call(call->link, TENON_XA_START, call->xid, TMNOFLAGS);
    }
    return result;
}

/* Returns a TX result. Those that did start are enlisted in any case. */
static int start_branches(struct transaction *transaction, resource_set wanted)
{
    const struct installation *installation = transaction->manager->installation;
    struct link_call calls[CONFIG_MAX_RESOURCES];
    XID xids[CONFIG_MAX_RESOURCES];
    struct saved_error cause;
    size_t count = 0;
    int worst = TX_OK;

    for (size_t i = 0; i < installation->link_count; i++) {
        struct link *link = &transaction->links[i];
        if ((wanted & resource_bit(i)) != 0 && !registers_itself(link)) {
            xid_make(&xids[count], &transaction->id, link_name(link));
            calls[count] =
                (struct link_call){.link = link, .call = TENON_XA_START, .xid = &xids[count]};
            count++;
        }
    }
    link_call_all(calls, count, installation->config->reply_timeout_ms);
    for (size_t i = 0; i < count; i++) {
        int result = insist_on_start(transaction, &calls[i]);
        if (result == XA_OK) {
            transaction_add_branch(transaction, (size_t)calls[i].link->resource->index);
        } else if (worst == TX_OK) {
            error_save(&cause);
        }
        worst = tx_worse_result(worst, tx_result_of_start(result));
    }
    if (worst != TX_OK) {
        error_restore(&cause);
    }
    return worst;
}

/* Opens the links that are always enlisted and are not open. Returns a TX result. */
static int open_links(struct installation *installation, struct link *links, resource_set *always)
{
    *always = 0;
    for (size_t i = 0; i < installation->config->resource_count; i++) {
        if (links[i].resource->config->enlist_on_use) {
            continue;
        }
        *always |= resource_bit(i);
        int result = links[i].is_open ? XA_OK : installation_open_link(installation, &links[i]);
        if (result != XA_OK) {
            return tx_result_of_open_or_close(result);
        }
    }
    return TX_OK;
}

int transaction_begin_empty(struct transaction *transaction, struct manager *manager,
                            struct link *links, struct store *store, TRANSACTION_TIMEOUT timeout)
{
    int result = store_issue(store, links, &transaction->id);
    if (result != TENON_OK) {
        return result;
    }
    transaction->manager = manager;
    transaction->links = links;
    transaction->store = store;
    transaction->top = transaction;
    transaction->timeout = timeout;
    transaction->layer = NULL;
    transaction->layer_state = NULL;
    transaction->state = TX_ACTIVE;
    transaction->enlisted = 0;
    transaction->is_cancelled = false;
    pthread_mutex_init(&transaction->mutex, NULL);
    result = transaction_arm_timeout(transaction);
    if (result != TENON_OK) {
        pthread_mutex_destroy(&transaction->mutex);
    }
    return result;
}

int transaction_begin(struct transaction *transaction, struct manager *manager, struct link *links,
                      TRANSACTION_TIMEOUT timeout)
{
    resource_set always;
    int result = open_links(manager->installation, links, &always);
    if (result != TX_OK) {
        return result;
    }
    result = transaction_begin_empty(transaction, manager, links,
                                     installation_store(manager->installation), timeout);
    if (result != TENON_OK) {
        return result == TENON_ECONFIG ? TX_FAIL : TX_ERROR;
    }
    result = start_branches(transaction, always);
    if (result != TX_OK) {
        struct saved_error cause;
        error_save(&cause);
        (void)transaction_roll_back(transaction);
        error_restore(&cause);
    }
    return result;
}

/* A branch that is not prepared has to be the one that decides, or else the only one. */
static int check_can_take_part(const struct transaction *transaction, const struct link *link)
{
    const struct installation *installation = transaction->manager->installation;
    bool decides = transaction->store->place == PLACE_ROW &&
                   row_store_resource(transaction->store) == link->resource;

    if (decides || link_describe(link)->prepare == TENON_PREPARE_SUPPORTED) {
        return TENON_OK;
    }
    if (link_is_extra(link)) {
        return fail(
            TENON_ERESOURCE,
            "resource '%s' cannot prepare, so it can commit together with Tenon's state only "
            "if it holds that state; use <log resource=\"%s\"/>",
            link_name(link), link_name(link));
    }
    return installation->config->resource_count == 1
               ? TENON_OK
               : fail(TENON_ERESOURCE,
                      "resource '%s' cannot prepare, which was not known when this transaction "
                      "began; begin it again",
                      link_name(link));
}

/* Beside the companion, a lone resource that cannot prepare is no longer alone. */
static int check_companion(const struct transaction *transaction)
{
    const struct link *only = &transaction->links[0];
    if (transaction->manager->installation->config->resource_count == 1 &&
        transaction->store->place == PLACE_FILE &&
        link_describe(only)->prepare != TENON_PREPARE_SUPPORTED) {
        return fail(TENON_ERESOURCE,
                    "resource '%s' cannot prepare, so open subtransactions need "
                    "<log resource=\"%s\"/>",
                    link_name(only), link_name(only));
    }
    return TENON_OK;
}

static int start_late(struct transaction *transaction, size_t resource)
{
    struct link *link = &transaction->links[resource];
    bool is_companion = link->resource->is_companion;

    if (link_is_extra(link) && link->resource->adapter == NULL && !is_companion) {
        return fail(TENON_ERESOURCE,
                    "resource '%s' is a plain XA switch, which works only in its thread's own TX "
                    "transaction",
                    link_name(link));
    }
    if (!link->is_open &&
        installation_open_link(transaction->manager->installation, link) != XA_OK) {
        return TENON_ERESOURCE;
    }
    int result =
        is_companion ? check_companion(transaction) : check_can_take_part(transaction, link);
    if (result == TENON_OK && start_branches(transaction, resource_bit(resource)) != TX_OK) {
        result = TENON_ERESOURCE;
    }
    if (result == TENON_OK && is_companion) {
        store_claim(transaction->store, &transaction->companion_claim, &transaction->id);
    }
    return result;
}

int transaction_enlist(struct transaction *transaction, size_t resource)
{
    if ((transaction_enlisted(transaction) & resource_bit(resource)) != 0) {
        return TENON_OK;
    }
    int result = start_late(transaction, resource);
    if (result != TENON_OK) {
        transaction_doom(transaction);
    }
    return result;
}
