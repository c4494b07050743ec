#ifndef TENON_DATASETS_STEP_H
#define TENON_DATASETS_STEP_H

#include "config/dataset.h"
#include "tm/datasets/arena.h"
#include "tm/saga/action.h"

/* A <change>'s key, and an edit for each of its parts, with the variables put in.
 * TENON_OK, or an error code with the last error set. */
int step_fill_change(struct arena *arena, const json_t *variables,
                     const struct declared_change *change, const char **key,
                     const tenon_edit **edits);

#endif
