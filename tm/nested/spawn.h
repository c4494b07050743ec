/* Children that run on threads of their own. */
#ifndef TENON_SPAWN_H
#define TENON_SPAWN_H

#include "tm/nested/tree.h"

/* For a parent that is about to undo them: cancels its unjoined children, and waits for their
 * threads. The application can still join them, which tells it that they were rolled back. */
void spawn_cancel_children(struct tree_node *parent);

/* Frees what is left of the children that this thread cancelled and never joined. */
void spawn_forget_cancelled(void);

#endif
