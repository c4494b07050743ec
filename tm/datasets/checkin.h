/* One call of tenon_checkin, as its source files share it.
 *
 *   1. A unit's rows and its marker commit in one transaction.
 *   2. Every unit that is marked as applied must be in the file, with the digest that it had then.
 *      So no edit can be dropped because its unit "is done", or doubled by moving or renaming it.
 *   3. All progress follows from the markers. After a crash, a race or a doubtful commit, the file
 *      is simply gone through again.
 *
 * Calls that return int give TENON_OK, an error code or MARKERS_STALE. */
#ifndef TENON_DATASETS_CHECKIN_H
#define TENON_DATASETS_CHECKIN_H

#include "tm/datasets/apply.h"
#include "tm/datasets/checkout.h"
#include "tm/datasets/markers.h"

enum part_state {
    PART_SKIPPED,
    PART_DONE,
    PART_PARTIAL, /* it stays, although a vital unit inside it has failed */
    PART_CONFLICT,
    PART_ROLLED_BACK,
    PART_COMPENSATED,
    PART_STUCK
};

struct part_list {
    struct part **items;
    size_t count;
};

/* A unit, ready to be checked in. */
struct part {
    const struct checkout_unit *unit;
    struct changes changes; /* its own rows, by the server's tables, in the order of writing */
    size_t changed_rows;
    char digest[RANDOM_ID_SIZE];
    struct part_list needs;    /* the units that must have been applied */
    struct part_list follows;  /* the siblings that this puts before it */
    struct part_list children; /* in the order of running */
    size_t position, end;      /* of it, and after its descendants, in `sequence` */
    enum {
        UNPLACED,
        BEING_PLACED,
        PLACED
    } placing;

    bool is_marked, has_undo; /* in the state store */
    bool is_written;          /* in the transaction that is open */
    bool is_new;              /* this call has committed it, or may have */
    enum part_state state;
    struct changes undo;
    struct conflicts conflicts;
};

struct checkin {
    tenon_checkout *checkout;
    struct access access;
    struct part *parts;        /* by the index of their units */
    struct part_list sequence; /* all, each before its children, in the order of running */
    bool has_edits;
    struct markers markers;
    tenon_progress progress;
    void *context;
    size_t rows_done, row_count;
};

/* checkin_plan.c: checks the whole file against the server's datasets, and orders the units. */
int checkin_plan(struct checkin *checkin);

/* checkin_commit.c: each is one transaction at most. */

/* Applies what is left of the part's own rows and, if it is atomic, of the units inside it. A
 * conflict shows in the states. */
int checkin_apply(struct checkin *checkin, struct part *part, bool records_undo);

/* Undoes what checkin_apply recorded. TENON_ESTATE if the rules refuse. */
int checkin_undo(struct checkin *checkin, struct part *part);

/* Forgets how to undo the part and all inside it. */
int checkin_close(struct checkin *checkin, struct part *part);

#endif
