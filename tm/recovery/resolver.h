/* Recovery inside an application: one pass at start-up, then more on a thread of its own. What it
 * finds goes to the log handler. */
#ifndef TENON_RESOLVER_H
#define TENON_RESOLVER_H

#include "tm/base/worker.h"
#include "tm/log/installation.h"

struct resolver {
    struct installation *installation;
    struct worker worker;
    long pause_ms;            /* until the next pass */
    uint64_t last_complaints; /* a hash, so that the same ones are not repeated at every pass */
};

void resolver_init(struct resolver *resolver, struct installation *installation);

/* Makes a pass on the caller's links, without reconnecting them, and starts the thread. If the log
 * is damaged it still returns TENON_OK, and leaves that as the last error. */
int resolver_start(struct resolver *resolver, struct link *links);

/* Says that a transaction has been left unfinished. */
void resolver_wake(struct resolver *resolver);

void resolver_finish(struct resolver *resolver);

#endif
