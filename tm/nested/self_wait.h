/* An open child that waits for a row of its own ancestor would wait for ever, and the database sees
 * no deadlock: to it the two are strangers. So once a child has run for a while, a thread asks the
 * databases whom it waits for, and cancels it if that is an ancestor. */
#ifndef TENON_SELF_WAIT_H
#define TENON_SELF_WAIT_H

#include "tm/commit/transaction.h"

struct tree_node;

struct self_wait {
    struct transaction *child;
    const struct tree_node *parent;
    struct watch watch;
    struct worker worker;
};

/* TENON_EDEADLOCK if any open child of `parent` would have to wait for an ancestor. */
int self_wait_refuse_certain(const struct tree_node *parent);

int self_wait_start(struct self_wait *self_wait, struct transaction *child,
                    const struct tree_node *parent);
void self_wait_stop(struct self_wait *self_wait);

#endif
