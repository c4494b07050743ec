/* Marks on the rows that an unfinished saga has written.
 *
 *   1. A mark is committed, on a connection of its own, while the writer holds the row's lock. So
 *      whoever locks the row next sees it.
 *   2. It counts only while its saga is unfinished, so nothing has to remove it in time. A step
 *      that rolled back may leave one, which errs on the safe side.
 *
 * Calls give TENON_OK or an error code, and set the last error. The marks of `access->saga` never
 * count. */
#ifndef TENON_DATASETS_PENDING_H
#define TENON_DATASETS_PENDING_H

#include "tm/datasets/access.h"
#include "tm/datasets/change.h"

/* Marks the rows that these write, if the access and their dataset ask for it. */
int pending_mark(struct access *access, const struct change *changes, size_t count);

/* Before locking: waits for the rows whose dataset says so. TENON_ETIMEOUT if they stay pending. */
int pending_await(struct access *access, const struct change *changes, size_t count);

/* After locking, for changes to one table. Adds a conflict for each pending row that the dataset
 * refuses; TENON_ETIMEOUT for one that it would wait for. */
int pending_check(struct access *access, const struct change *changes, size_t count,
                  struct conflicts *conflicts);

/* Waits for one row, whatever its dataset says. */
int pending_await_row(struct access *access, const struct change *change, long timeout_ms);

#endif
