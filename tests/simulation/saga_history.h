/* What has really become of each saga: a workflow's run, or a transaction with open children. */
#ifndef SIMULATION_SAGA_HISTORY_H
#define SIMULATION_SAGA_HISTORY_H

#include "tests/simulation/history.h"

enum {
    MOST_STORIES = 10,
    MOST_STEPS_IN_STORY = 5
};

enum story_end {
    UNDETERMINED,
    WORK_KEPT,
    WORK_UNDONE
};

/* Sets of steps are bit masks. */
struct story {
    const char *run;      /* its id in tenon_run */
    const char *workflow; /* NULL for a transaction */
    char name[4];         /* "r0" to "r9"; a key is "r0#s1#...", with the step's number */
    int failing_step;     /* or -1 */

    enum story_end end; /* as soon as anything has shown it */
    unsigned ever_done;
    struct deed *standing; /* committed and not compensated; newest first */

    /* A transaction's own. */
    const struct global *top;
    bool asked_to_commit;
    unsigned promised;  /* the open children that the application has been told are done */
    unsigned abandoned; /* those in closed children that it has rolled back */
    int deferrals, deliveries;
};

enum deed_kind {
    DEED_STEP,
    DEED_COMPENSATION,
    DEED_DELIVERY,
    DEED_TOP_LEVEL
};

/* What a transaction does for a story, if it commits. */
struct deed {
    enum deed_kind kind;
    struct story *story;
    const struct global *global;
    const char *key; /* of the step */
    int step;
    bool saw_step; /* a compensation ran when its step's work was there to be undone */
    struct deed *next;
};

void saga_history_reset(void);

/* NULL if there are too many. */
struct story *story_create(const char *workflow);
struct story *story_at(int index); /* NULL past the last */
struct story *story_of_key(const char *key);

/* The calling thread's transaction does this. */
void saga_history_attach(enum deed_kind kind, const char *key);
void saga_history_commit(struct deed *deed);

/* The library has said, or its deeds have shown, that the story ends so. */
void story_conclude(struct story *story, enum story_end end, const char *evidence);

/* The library has said that nothing is left to do for it, or for those steps. */
void story_check_complete(const struct story *story);
void story_check_undone(const struct story *story, unsigned steps);

/* The state of its row in tenon_run, or NULL if it has none. */
const char *story_stored_state(const struct story *story);

/* A story whose run has not ended, or NULL. */
const struct story *saga_history_unfinished(void);

/* Once everything has finished. */
void saga_history_check_ends(void);

#endif
