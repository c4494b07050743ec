/* What the switches of scripted_rm_switch.c ask of scripted_rm.c. */
#ifndef TENON_TEST_SCRIPTED_RM_MODEL_H
#define TENON_TEST_SCRIPTED_RM_MODEL_H

#include "tests/support/scripted_rm.h"

enum {
    RM_COUNT = 4
};

/* Carries out any call; `xid` is NULL unless it is about a branch. Returns an XA result. */
int rm_perform(char rm, enum rm_call call, const XID *xid, long flags);

/* Lists prepared and heuristic branches, passing over the first `skip`. Returns how many. */
int rm_list(char rm, XID *xids, long count, long skip);

/* Adds an active branch without a call. */
void rm_adopt(char rm, const XID *xid);

#endif
