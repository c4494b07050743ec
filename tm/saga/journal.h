/* A run as the state store has it.
 *
 * Every write is a compare-and-set on the run's row, and a step makes it in the unit that does its
 * work. So of two processes that race for a step, or of a step and a cancel, exactly one commits,
 * and after a commit with an unknown outcome it is safe to read and simply go on. Nothing else is
 * needed for a step or a compensation to take effect once.
 *
 * Calls that return int give TENON_OK or an error code, and set the last error. */
#ifndef TENON_SAGA_JOURNAL_H
#define TENON_SAGA_JOURNAL_H

#include "tm/saga/catalog.h"

/* Zero it before the first use. */
struct journal {
    struct run run;
    const struct definitions *definitions; /* of its workflow */
    struct run_row row;                    /* as it was last read or written */
    char *tail;                            /* likewise, the row's journal; NULL if not stored */
    size_t written;                        /* how many of the events are stored */
};

static inline bool journal_is_stored(const struct journal *journal)
{
    return journal->row.stamp != 0;
}

/* Replaces what `journal` holds; it is left empty if there is no such run. `state` is outside any
 * unit. `catalog` may be NULL for a transaction's run. */
int journal_read(struct journal *journal, struct catalog *catalog, struct link *state,
                 const char *id);

/* Stores the events that are new, as `plan` leaves the run, with `owner` (empty for none).
 * Outside a unit it is one statement, so the new events have to be short.
 * SAGA_CONFLICT if the stored run has changed. Unless the write commits, read the run again. */
int journal_write(struct journal *journal, struct link *state, const struct plan *plan,
                  const char *owner, int64_t now, bool in_unit);

/* The `due` that such a write would store. */
int64_t journal_due(const struct journal *journal, const struct plan *plan, const char *owner);

/* In a unit. SAGA_CONFLICT if the run has changed since `row` was read. */
int journal_delete(struct link *state, const struct run_row *row);

void journal_clear(struct journal *journal);

/* Milliseconds since 1970. */
int64_t saga_now(void);

#endif
