/* What one piece of work on datasets carries along: its memory, the tables that it has described,
 * and its way to the databases. Set the first three members, zero the rest, and clear `arena` at
 * the end. Calls that return int give TENON_OK or an error code, and set the last error. */
#ifndef TENON_DATASETS_ACCESS_H
#define TENON_DATASETS_ACCESS_H

#include "tm/commit/transaction.h"
#include "tm/datasets/table.h"

struct workspace;

struct access {
    const struct definitions *definitions;
    struct transaction *transaction; /* may change between calls */
    struct workspace *workspace;     /* serves while `transaction` is NULL */

    struct arena arena; /* holds whatever the calls that take an access return */
    struct described_table *tables;
    const char *location; /* for the location-time rule: where the work was done, or NULL */

    /* See pending.h. */
    const char *saga; /* the id of the one that is working, or NULL */
    bool marks_pending;
    bool ignores_pending;
};

/* Those in the files of the calling thread's configuration. They last until its tx_close. */
int current_definitions(const struct definitions **definitions);

/* Sets one up for the calling thread, with a workspace and no transaction. */
int access_open(struct access *access);

/* Clears the arena and releases the workspace. Call it even if access_open has failed. */
void access_close(struct access *access);

/* The workspace's link to the state store, with the datasets' tables. Not inside its unit. */
int access_state(struct access *access, struct link **state);

/* The dataset's connection, enlisted if there is a transaction. */
int access_link(struct access *access, const struct dataset *dataset, struct link **link);

/* Reads the catalogue the first time. TENON_EINVAL if there is no such dataset. */
int access_table(struct access *access, const char *dataset, const struct table **table);

/* A savepoint whose number no nested transaction uses. It is made with `*id` 0. After
 * TENON_SAVEPOINT_ROLLBACK it is released too. The last error changes only on failure. */
int access_savepoint(struct link *link, tenon_savepoint_call call, uint64_t *id);

#endif
