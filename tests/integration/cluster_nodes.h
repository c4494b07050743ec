/* A MariaDB Galera cluster on loopback. Its calls follow the rules of server.h. */
#ifndef TENON_TEST_CLUSTER_NODES_H
#define TENON_TEST_CLUSTER_NODES_H

#include "tests/support/server.h"

enum {
    NODES = 3
};

extern struct server *nodes[NODES];

void cluster_start(void);
void cluster_stop(void);

/* Restarts the nodes that are down, and waits until all are in step. */
void cluster_heal(void);

/* Cuts `node` off from the others, but not from its clients. cluster_heal undoes it. */
void cluster_isolate(int node);

/* Waits until the others have noticed that `node` is gone, and take writes again. */
void cluster_await_loss(int node);

/* Until the observer is closed, `node` applies nothing that the others commit, and yet calls itself
 * Synced. */
struct observer *cluster_make_lag(int node);

#endif
