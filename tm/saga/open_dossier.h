/* The registrations of one top-level transaction, kept as a run that has no workflow and the
 * transaction's id. This is the registrar of tm/nested/open.h.
 *
 * The transaction enlists the companion branch before its first registration, so its decision
 * settles the run whatever happens to this process (open_companion.c). */
#ifndef TENON_SAGA_OPEN_DOSSIER_H
#define TENON_SAGA_OPEN_DOSSIER_H

#include "tm/nested/open.h"
#include "tm/saga/catalog.h"

const char *dossier_id(const struct dossier *dossier);
const struct edition *dossier_edition(const struct dossier *dossier);

/* The fields that every registration has; NULL if memory runs out. */
json_t *dossier_new_registration(struct dossier *dossier, const char *name, const char *scope);

/* These take over the reference to `fields`, which may be NULL. */
json_t *event_to_register(json_t *fields);
int dossier_defer(struct dossier *dossier, json_t *fields);

/* open_companion.c. Records the end of transaction `id`, unless that has been done. XA results. */
int open_companion_roll_back(struct link *state, const struct txid *id);

#endif
