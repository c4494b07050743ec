/* The TX calls and their state table. */
#include "tm/commit/context.h"
#include "tm/commit/layer.h"

static _Thread_local tenon_outcome last_outcome;

static void forget_parent(void)
{
    last_outcome = TENON_OUTCOME_NONE;
}

__attribute__((constructor)) static void guard_outcome_across_fork(void)
{
    (void)pthread_atfork(NULL, NULL, forget_parent);
}

enum place_in_table {
    ANYWHERE,
    OUTSIDE_TRANSACTION,
    INSIDE_TRANSACTION
};

static bool is_lent_a_transaction(const struct context *context)
{
    const struct transaction *current = transaction_current();
    return current != NULL && (context == NULL || current->top != &context->transaction);
}

static int refuse_in_child(const char *call)
{
    return fail(TX_PROTOCOL_ERROR, "%s: not allowed inside a subtransaction", call);
}

/* The thread's context, or NULL if the call is a protocol error. */
static struct context *context_for(const char *call, enum place_in_table needed)
{
    struct context *context = context_current();
    if (is_lent_a_transaction(context)) {
        (void)refuse_in_child(call);
    } else if (context == NULL) {
        (void)fail(TX_PROTOCOL_ERROR, "%s: this thread has not called tx_open", call);
    } else if (needed == OUTSIDE_TRANSACTION && context->in_transaction) {
        (void)fail(TX_PROTOCOL_ERROR, "%s: this thread is in a transaction; end that first", call);
    } else if (needed == INSIDE_TRANSACTION && !context->in_transaction) {
        (void)fail(TX_PROTOCOL_ERROR, "%s: this thread is not in a transaction", call);
    } else {
        return context;
    }
    return NULL;
}

int tx_open(void)
{
    if (is_lent_a_transaction(context_current())) {
        return refuse_in_child("tx_open");
    }
    if (context_current() != NULL) {
        return TX_OK;
    }
    error_clear();
    int cancellation = defer_cancellation();
    int result = context_open();
    restore_cancellation(cancellation);
    return result;
}

int tx_close(void)
{
    if (context_current() == NULL && transaction_current() == NULL) {
        return TX_OK;
    }
    struct context *context = context_for("tx_close", OUTSIDE_TRANSACTION);
    if (context == NULL) {
        return TX_PROTOCOL_ERROR;
    }
    int cancellation = defer_cancellation();
    int result = context_close(context);
    restore_cancellation(cancellation);
    return result;
}

static int begin(struct context *context)
{
    if (context->working_outside != 0) {
        return fail(TX_OUTSIDE, "resource '%s' has local work open",
                    link_name(&context->links[__builtin_ctzll(context->working_outside)]));
    }
    int result = transaction_begin(&context->transaction, context->manager, context->links,
                                   context->timeout);
    if (result == TX_OK) {
        context->in_transaction = true;
        transaction_set_current(&context->transaction);
    }
    return result;
}

int tx_begin(void)
{
    struct context *context = context_for("tx_begin", OUTSIDE_TRANSACTION);
    if (context == NULL) {
        return TX_PROTOCOL_ERROR;
    }
    int cancellation = defer_cancellation();
    int result = begin(context);
    restore_cancellation(cancellation);
    if (result == TX_OK) {
        error_clear();
    }
    return result;
}

/* The outcome of the transaction that has ended is never hidden by that of the new begin. */
static int chain(struct context *context, int outcome)
{
    struct saved_error ended;
    error_save(&ended);
    if (begin(context) == TX_OK) {
        error_restore(&ended);
        return outcome;
    }
    return fail(outcome + TX_NO_BEGIN, "%.500s%sthe next transaction could not begin: %s",
                ended.text, ended.text[0] != '\0' ? "; and " : "", tenon_last_error());
}

static int end(const char *call, bool wants_commit)
{
    struct context *context = context_for(call, INSIDE_TRANSACTION);
    if (context == NULL) {
        return TX_PROTOCOL_ERROR;
    }
    int cancellation = defer_cancellation();
    struct ending ending = wants_commit
                               ? transaction_commit(&context->transaction, context->when_return)
                               : transaction_roll_back(&context->transaction);
    int result = ending.tx_result;
    if (result != TX_PROTOCOL_ERROR) {
        last_outcome = ending.outcome;
        context->in_transaction = false;
        transaction_set_current(NULL);
        if (context->control == TX_CHAINED && result != TX_FAIL) {
            result = chain(context, result);
        }
    }
    restore_cancellation(cancellation);
    return result;
}

int tx_commit(void)
{
    return end("tx_commit", true);
}

int tx_rollback(void)
{
    return end("tx_rollback", false);
}

tenon_outcome tenon_last_outcome(void)
{
    return last_outcome;
}

int tx_info(TXINFO *info)
{
    struct context *context = context_for("tx_info", ANYWHERE);
    if (context == NULL) {
        return TX_PROTOCOL_ERROR;
    }
    if (info != NULL) {
        *info = (TXINFO){.when_return = context->when_return,
                         .transaction_control = context->control,
                         .transaction_timeout = context->timeout,
                         .transaction_state = TX_ACTIVE};
        xid_make_null(&info->xid);
        if (context->in_transaction) {
            xid_make(&info->xid, &context->transaction.id, "");
            info->transaction_state = transaction_state(&context->transaction);
        }
    }
    return context->in_transaction ? 1 : 0;
}

int tx_set_commit_return(COMMIT_RETURN when_return)
{
    struct context *context = context_for("tx_set_commit_return", ANYWHERE);
    if (context == NULL) {
        return TX_PROTOCOL_ERROR;
    }
    if (when_return != TX_COMMIT_COMPLETED && when_return != TX_COMMIT_DECISION_LOGGED) {
        return fail(TX_EINVAL,
                    "tx_set_commit_return: %ld is neither TX_COMMIT_COMPLETED nor "
                    "TX_COMMIT_DECISION_LOGGED",
                    when_return);
    }
    context->when_return = when_return;
    return TX_OK;
}

int tx_set_transaction_control(TRANSACTION_CONTROL control)
{
    struct context *context = context_for("tx_set_transaction_control", ANYWHERE);
    if (context == NULL) {
        return TX_PROTOCOL_ERROR;
    }
    if (control != TX_UNCHAINED && control != TX_CHAINED) {
        return fail(TX_EINVAL,
                    "tx_set_transaction_control: %ld is neither TX_UNCHAINED nor TX_CHAINED",
                    control);
    }
    context->control = control;
    return TX_OK;
}

int tx_set_transaction_timeout(TRANSACTION_TIMEOUT timeout)
{
    struct context *context = context_for("tx_set_transaction_timeout", ANYWHERE);
    if (context == NULL) {
        return TX_PROTOCOL_ERROR;
    }
    if (timeout < 0) {
        return fail(TX_EINVAL, "tx_set_transaction_timeout: %ld is negative", timeout);
    }
    context->timeout = timeout;
    return TX_OK;
}
