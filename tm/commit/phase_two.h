/* What it means when a resource, told to finish a prepared branch, says that it has none. */
#ifndef TENON_PHASE_TWO_H
#define TENON_PHASE_TWO_H

#include "tm/commit/completion.h"

/* The XA result that the machine may believe, where the branch at `index` gave `result`. */
int phase_two_check(struct completion *completion, struct link *links, size_t index, int result);

#endif
