/* What the two kinds of log hold durably, read from the disk's platters and the servers' committed
 * rows rather than from what the library says. */
#ifndef SIMULATION_DECISIONS_H
#define SIMULATION_DECISIONS_H

#include "tests/simulation/history.h"

/* These two bring the history up to date. */
void decisions_read_disk(void);
void decisions_see_row(const struct db_table *table, db_values before, db_values after);

/* Whether another process may conclude that the transaction will never be decided. */
bool decisions_prove_abort(const struct global *global);

/* Its server is about to forget its heuristic outcome. */
void decisions_check_note(const struct branch *branch);

/* A transaction whose decision has been neither dropped nor retired, or NULL. */
const struct global *decisions_find_open(void);

#endif
