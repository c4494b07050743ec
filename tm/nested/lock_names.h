/* The locks that have names. One exists only while it is claimed or waited for.
 * The table's mutex is held for all of these. */
#ifndef TENON_LOCK_NAMES_H
#define TENON_LOCK_NAMES_H

#include "tm/nested/lock_table.h"

struct lock *lock_names_find(const char *name);

/* NULL if memory runs out. */
struct lock *lock_names_find_or_add(const char *name);

size_t lock_names_count(void);
void lock_names_remove(struct lock *lock);

/* For a forked child: starts afresh, without visiting its parent's locks. */
void lock_names_abandon(void);

#endif
