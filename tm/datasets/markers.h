/* What the state store remembers of check-ins.
 *
 * tenon_checkin has a numbered row, a turn, for each time that a unit of a file was applied or
 * undone. It is written in that unit's own transaction, and under the number that follows the last
 * one read. So of two processes that check in one file, or a retry and a commit still in flight,
 * only one can act on what both have read.
 *
 * tenon_checkin_undo has, in pages, the inverse changes of the units that may still be undone.
 *
 * Calls that return int give TENON_OK or an error code, and set the last error. */
#ifndef TENON_DATASETS_MARKERS_H
#define TENON_DATASETS_MARKERS_H

#include "tm/datasets/arena.h"
#include "tm/log/schema.h"

extern const struct schema dataset_schema;

enum {
    /* Not an error code: the turns that were read are out of date. */
    MARKERS_STALE = 1
};

/* In place of a digest: the turn applied nothing, or what it applied has been undone. */
#define MARKER_VOID "void"

struct marker {
    const char *unit;
    const char *digest; /* of the unit's rows */
    bool has_undo;
};

struct markers {
    const char *file;
    struct marker *items; /* as they were read */
    size_t count;
    size_t turns; /* with those written since */
};

int markers_read(struct arena *arena, struct link *state, struct markers *markers);

/* MARKERS_STALE if the turn is taken. */
int markers_add(struct link *state, struct markers *markers, const char *unit, const char *digest);

/* Voids the turn that applied the unit. */
int markers_void(struct link *state, const char *file, const char *unit);

int markers_store_undo(struct link *state, const char *file, const char *unit, const char *text);
int markers_drop_undo(struct link *state, const char *file, const char *unit);
int markers_read_undo(struct arena *arena, struct link *state, const char *file, const char *unit,
                      const char **text);

/* Passes on the id of each file that is part-way through a compensated unit. */
int markers_list_unfinished(struct link *state, void (*visit)(void *context, const char *file),
                            void *context);

#endif
