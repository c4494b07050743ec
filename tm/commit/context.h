/* What one thread has between its tx_open and tx_close. */
#ifndef TENON_CONTEXT_H
#define TENON_CONTEXT_H

#include "tm/commit/transaction.h"

struct context {
    struct manager *manager;
    COMMIT_RETURN when_return;
    TRANSACTION_CONTROL control;
    TRANSACTION_TIMEOUT timeout;
    resource_set working_outside; /* registered by ax_reg outside a transaction */
    bool in_transaction;
    struct transaction transaction;
    struct link links[]; /* one for each resource */
};

/* The calling thread's, or NULL. */
struct context *context_current(void);

/* These return TX results. */
int context_open(void);
int context_close(struct context *context);

/* A cancellation point in the middle of a call would leave mutexes held and others waiting. */
static inline int defer_cancellation(void)
{
    int before;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before);
    return before;
}

static inline void restore_cancellation(int before)
{
    pthread_setcancelstate(before, &before);
}

#endif
