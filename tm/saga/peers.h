/* Two questions about other processes: does a run's owner live, and has its last unit arrived? */
#ifndef TENON_SAGA_PEERS_H
#define TENON_SAGA_PEERS_H

#include "tm/commit/unit.h"

/* The store that issues owners' ids. The file log is preferred: its locks show a death at once. */
struct store *owner_store(const struct installation *installation);

/* One look at that store. It says nothing of owners that were written after it began. */
struct roll_call {
    struct visit visit;
    bool is_begun;
    bool is_readable;
};

void roll_call_init(struct roll_call *call, const struct installation *installation,
                    struct link *links);

/* STANDING_ORPHANED, STANDING_LEASED, or STANDING_LIVE for all else. */
enum standing roll_call_ask(struct roll_call *call, const char *owner);
void roll_call_finish(struct roll_call *call);

/* A unit is committed once its decision is, but until each branch has been told, later work does
 * not see its effects: a compensation would find nothing to undo. This waits for that, for as long
 * as <commit retry>. TENON_OK, or an error code with the last error set. */
int unit_await_delivery(struct workspace *workspace, const char *unit);

#endif
