/* What an open child has asked to have registered by its commit. Its closed children share it, from
 * any thread. */
#ifndef TENON_SAGA_OPEN_DUTIES_H
#define TENON_SAGA_OPEN_DUTIES_H

#include "tm/nested/open.h"
#include "tm/saga/event.h"

/* For the datasets: has row changes inverted if the calling thread's open child is compensated,
 * unless that names a compensation. It borrows `changes`. Outside an open child it does nothing. */
int open_record_changes(json_t *changes);

/* The rest is for open_dossier.c. */

struct duties *duties_create(void);
void duties_free(struct duties *duties);

/* Forgets those that were added inside `scope`. */
void duties_drop(struct duties *duties, const char *scope);

/* Appends the events that register them for the child whose scope is `scope`. */
int duties_to_events(const struct duties *duties, const char *scope, json_t *events);

#endif
