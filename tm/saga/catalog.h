/* Definitions by hash: those in the configuration's files, and those that stored runs began with.
 * Threads share a catalog, and what it returns lasts as long as it does.
 *
 * Calls that return int give TENON_OK or an error code, and set the last error. */
#ifndef TENON_SAGA_CATALOG_H
#define TENON_SAGA_CATALOG_H

#include "tm/commit/manager.h"
#include "tm/commit/unit.h"
#include "tm/saga/tables.h"

struct edition {
    struct definitions *definitions;
    char hash[33];
    char *text; /* as it is stored; only for the current one */
    atomic_bool is_stored;
    struct edition *next;
};

struct catalog {
    const struct config *config;
    pthread_mutex_t mutex; /* guards the two below */
    struct edition *editions;
    struct edition *current;
};

void catalog_init(struct catalog *catalog, const struct config *config);
void catalog_clear(struct catalog *catalog);

/* Reads the files, the first time that this succeeds. TENON_ECONFIG if they do not load. */
int catalog_current(struct catalog *catalog, struct edition **edition);

/* One of the current workflows; TENON_EINVAL if there is none of that name. */
int catalog_workflow(struct catalog *catalog, const char *name, struct edition **edition,
                     const struct workflow **workflow);

/* `state` is outside any unit. */
int catalog_find(struct catalog *catalog, struct link *state, const char *hash,
                 const struct definitions **definitions);

/* Whether catalog_store has succeeded, so that the tables are known to exist. */
bool catalog_has_stored(struct catalog *catalog);

/* Has to precede the first event that names the current edition. It may run a unit of its own. */
int catalog_store(struct edition *edition, struct workspace *workspace);

#endif
