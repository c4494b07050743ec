/* A branch that is built in, and keeps what it has to say in the state store.
 *
 * It stands for everything that a top-level transaction's open children have registered. That is
 * durable from the first child's commit, so the branch counts as prepared from then on, and the
 * transaction's one decision settles it like any other branch, through any crash.
 *
 * `state` is a connected link to the state store, outside any branch. The calls return XA results
 * and set the last error. */
#ifndef TENON_COMPANION_H
#define TENON_COMPANION_H

#include <stdbool.h>
#include <stddef.h>

#include "xa/xid.h"

struct link;

struct companion {
    /* Both can be repeated, and XAER_RMFAIL asks for a retry. If nothing is registered, `commit`
     * gives XA_OK and `roll_back` XAER_NOTA.
     * If this is the only branch its commit is the decision. That call is made once, and gives
     * XA_RBROLLBACK if recovery has rolled it back, or may have and nothing is left to tell. */
    int (*commit)(struct link *state, const struct txid *id, bool is_decision);
    int (*roll_back)(struct link *state, const struct txid *id);

    /* The transactions that have had neither call yet, in an array that the caller frees. */
    int (*scan)(struct link *state, struct txid **ids, size_t *count);
};

/* From a constructor. Without it the branch exists, but cannot be enlisted and is never listed. */
void companion_register(const struct companion *companion);

/* For link.c. `link` is the companion's own, in an array with all its thread's others. */
int companion_call(struct link *link, int call, const XID *xid, long flags);
int companion_scan(struct link *link, XID **xids, size_t *count);

#endif
