/* Drives the commit machine against real resources and a real store. Commit, rollback and recovery
 * all end a transaction through it. A completion holds no pointer to a thread's links, so another
 * thread can carry it on. */
#ifndef TENON_COMPLETION_H
#define TENON_COMPLETION_H

#include "tm/base/report.h"
#include "tm/commit/machine.h"

struct completion_branch {
    int resource; /* the index of the link that reaches it */
    XID xid;
};

struct completion {
    struct store *store;
    struct txid id;
    long retry_ms; /* for how long to repeat what has to succeed */
    struct completion_branch branches[CONFIG_MAX_RESOURCES];
    struct machine machine;   /* the caller starts it */
    struct saved_error cause; /* the failure that explains the outcome; may be preset */
};

void completion_init(struct completion *completion, struct store *store, const struct txid *id,
                     long retry_ms);

/* Runs until a written decision to commit is durable, and returns true; or else to the end. */
bool completion_decide(struct completion *completion, struct link *links);

/* Runs to the end. The decision stays in the store. */
void completion_finish(struct completion *completion, struct link *links);

/* What is recorded of a branch that has a `heuristic`. */
struct note completion_note(const struct completion *completion, size_t index);

#endif
