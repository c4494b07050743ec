/* A run as people and programs are shown it. docs/workflows.md lists the members.
 * Each call returns a new reference, or NULL if memory runs out. */
#ifndef TENON_SAGA_VIEW_H
#define TENON_SAGA_VIEW_H

#include "tm/saga/journal.h"

json_t *view_of_row(const struct run_row *row);

/* That, with `detail` and `variables`; and with `steps` and `history` if `in_full`. */
json_t *view_of_run(const struct journal *journal, bool in_full);

#endif
