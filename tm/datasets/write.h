/* The statements that write a batch of resolved changes. For apply.c. */
#ifndef TENON_DATASETS_WRITE_H
#define TENON_DATASETS_WRITE_H

#include "tm/datasets/change.h"

struct row_write {
    const struct change *change;
    const struct cell *before, *after;
};

/* The writes are of one table and kind, and of different rows. It is all or nothing.
 * TENON_ECONFLICT, with the database's reason as the last error, if that refuses them. */
int write_rows(struct link *link, const struct row_write *writes, size_t count);

#endif
