/* How a higher model, such as nesting, attaches itself to a global transaction. A transaction
 * without a layer pays nothing for this.
 *
 * Beside the calls here, a layer may read a transaction's `links` (see tm/resource/link.h; and
 * link_init_extra for a connection of its own), `id`, and `manager->installation`. */
#ifndef TENON_LAYER_H
#define TENON_LAYER_H

#include "tm/commit/transaction.h"

/* None of these is called with a mutex of the core held. All but `on_cancel` and `on_fetch` run on
 * the thread that began the transaction. */
struct transaction_layer {
    /* In tx_commit, before anything else. TENON_ESTATE makes it TX_PROTOCOL_ERROR, with nothing
     * changed. To make it roll back, doom the transaction and return TENON_OK. After TENON_OK no
     * other thread may be using the transaction. */
    int (*before_commit)(void *state);

    /* In tx_rollback and at thread exit. The transaction is doomed by then, and its timeout still
     * runs. Returns when no other thread uses it. */
    void (*before_rollback)(void *state);

    /* After a timeout or transaction_cancel, on a thread of its own; the branches are being
     * interrupted. It should end the waits of the transaction's threads. */
    void (*on_cancel)(void *state);

    /* After phase two, which is never left to the courier if there is a layer. Frees `state`, and
     * returns the outcome to report. */
    tenon_outcome (*after_end)(void *state, tenon_outcome outcome);

    /* In place of transaction_enlist, when a thread fetches a handle, calls tenon_enlist, or a
     * resource calls ax_reg. It returns TENON_OK once the thread may use that branch. */
    int (*on_fetch)(void *state, size_t resource);
};

/* Once, by the thread that began the transaction. */
void transaction_attach(struct transaction *transaction, const struct transaction_layer *layer,
                        void *state);

/* The transaction in which the calling thread works, or NULL. */
struct transaction *transaction_current(void);

/* Lends a transaction to a thread that has not called tx_open; NULL ends that. Handle calls on the
 * thread then reach the transaction's branches, and TX calls give TX_PROTOCOL_ERROR. */
void transaction_set_current(struct transaction *transaction);

#endif
