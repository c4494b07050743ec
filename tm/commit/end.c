/* Ending a transaction: setting up its completion, and saying how it went. */
#include "tm/base/crash_point.h"
#include "tm/commit/counters.h"
#include "tm/commit/layer.h"
#include "tm/log/row_store.h"

static size_t list_branches(const struct transaction *transaction, struct completion *completion)
{
    size_t count = 0;
    for (size_t i = 0; i < transaction->manager->installation->link_count; i++) {
        if ((transaction->enlisted & resource_bit(i)) != 0) {
            struct completion_branch *branch = &completion->branches[count++];
            branch->resource = (int)i;
            xid_make(&branch->xid, &transaction->id, link_name(&transaction->links[i]));
        }
    }
    return count;
}

/* The resource whose commit has to carry the decision, or -1. */
static int deciding_resource(const struct transaction *transaction)
{
    bool has_several = (transaction->enlisted & (transaction->enlisted - 1)) != 0;
    return transaction->store->place == PLACE_ROW && has_several
               ? row_store_resource(transaction->store)->index
               : -1;
}

static void start_machine(struct transaction *transaction, struct completion *completion,
                          bool wants_commit, bool is_failed)
{
    size_t count = list_branches(transaction, completion);
    if (!wants_commit || is_failed) {
        machine_roll_back(&completion->machine, count, wants_commit, is_failed);
        return;
    }
    int last = -1;
    for (size_t i = 0; i < count; i++) {
        last = completion->branches[i].resource == deciding_resource(transaction) ? (int)i : last;
    }
    machine_commit(&completion->machine, count, last);
}

static bool any_thread_can_finish(const struct completion *completion, const struct link *links)
{
    for (size_t i = 0; i < completion->machine.count; i++) {
        if (completion->machine.branches[i].state == BRANCH_PREPARED &&
            link_describe(&links[completion->branches[i].resource])->pinned_by_prepare) {
            return false;
        }
    }
    return true;
}

static void explain(const struct completion *completion, struct ending ending)
{
    static const char *const summaries[] = {
        [TENON_OUTCOME_COMMITTED] = "was committed",
        [TENON_OUTCOME_PENDING] = "is committed, and recovery will finish delivering that",
        [TENON_OUTCOME_ROLLED_BACK] = "was rolled back",
        [TENON_OUTCOME_COMPENSATING] =
            "was rolled back, but some compensations have yet to succeed",
        [TENON_OUTCOME_MIXED] = "is partly committed and partly rolled back; see 'tenon status'",
        [TENON_OUTCOME_IN_DOUBT] = "is in doubt; look at the data before repeating it"};

    if (ending.tx_result == TX_OK && ending.outcome == TENON_OUTCOME_COMPENSATING) {
        (void)fail(TX_OK, "transaction %s %s", txid_format(&completion->id).text,
                   summaries[ending.outcome]);
    } else if (ending.tx_result == TX_OK) {
        error_clear();
    } else {
        (void)fail(ending.tx_result, "%.800s; transaction %s %s", completion->cause.text,
                   txid_format(&completion->id).text, summaries[ending.outcome]);
    }
}

/* The application's handles have to work again, even if it does not begin another transaction. */
static void reconnect_interrupted(const struct transaction *transaction)
{
    for (size_t i = 0; i < transaction->manager->installation->link_count; i++) {
        if ((transaction->enlisted & resource_bit(i)) != 0) {
            (void)link_open(&transaction->links[i]);
        }
    }
}

/* `was_cancelled` is from transaction_disarm: the transaction is this thread's alone by now. */
static struct ending complete(struct transaction *transaction, bool wants_commit, bool is_failed,
                              bool was_cancelled, bool may_return_early)
{
    int64_t since = counters_clock();
    struct manager *manager = transaction->manager;
    struct parcel parcel;
    struct completion *completion = &parcel.completion;
    struct ending ending = {.tx_result = TX_OK, .outcome = TENON_OUTCOME_PENDING};

    completion_init(completion, transaction->store, &transaction->id,
                    manager->installation->config->retry_ms);
    if (wants_commit && is_failed) {
        completion->cause = transaction->reason;
    }
    parcel.sender = transaction->links;
    start_machine(transaction, completion, wants_commit, is_failed);
    store_claim(transaction->store, &parcel.claim, &transaction->id);
    if ((transaction->enlisted & resource_bit(manager->installation->companion)) != 0) {
        store_release(transaction->store, &transaction->companion_claim);
    }

    bool is_handed_over = completion_decide(completion, transaction->links) && may_return_early &&
                          any_thread_can_finish(completion, transaction->links) &&
                          courier_accept(&manager->courier, &parcel);
    if (!is_handed_over) {
        courier_deliver_now(&manager->courier, &parcel, transaction->links);
        ending.tx_result = machine_tx_result(&completion->machine);
        ending.outcome = machine_outcome(&completion->machine);
    }
    if (was_cancelled) {
        reconnect_interrupted(transaction);
    }
    if (transaction->layer != NULL) {
        ending.outcome = transaction->layer->after_end(transaction->layer_state, ending.outcome);
    }
    pthread_mutex_destroy(&transaction->mutex);
    count_ending(ending.outcome, since);
    explain(completion, ending);
    return ending;
}

struct ending transaction_commit(struct transaction *transaction, COMMIT_RETURN when_return)
{
    const struct transaction_layer *layer = transaction->layer;
    if (layer != NULL && layer->before_commit(transaction->layer_state) != TENON_OK) {
        return (struct ending){.tx_result = TX_PROTOCOL_ERROR};
    }
    /* From here on the timeout cannot strike: it has either done so, or never will. */
    bool was_cancelled = transaction_disarm(transaction);
    crash_point("commit.start");

    int decider = deciding_resource(transaction);
    if (transaction->state == TX_ACTIVE && decider >= 0) {
        (void)transaction_enlist(transaction, (size_t)decider);
    }
    return complete(transaction, true, transaction->state != TX_ACTIVE, was_cancelled,
                    when_return == TX_COMMIT_DECISION_LOGGED && layer == NULL);
}

struct ending transaction_roll_back(struct transaction *transaction)
{
    bool is_failed = transaction_state(transaction) != TX_ACTIVE;
    if (transaction->layer != NULL) {
        (void)fail(TENON_EROLLEDBACK, "the top-level transaction is being rolled back");
        transaction_doom(transaction);
        transaction->layer->before_rollback(transaction->layer_state);
    }
    bool was_cancelled = transaction_disarm(transaction);
    return complete(transaction, false, is_failed, was_cancelled, false);
}
