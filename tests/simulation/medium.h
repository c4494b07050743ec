/* A file's bytes, twice: as the page cache has them, and as they would be after a power cut. */
#ifndef SIMULATION_MEDIUM_H
#define SIMULATION_MEDIUM_H

#include "tests/simulation/world.h"

enum {
    MEDIUM_PAGE = 4096,
    MEDIUM_PAGES = 16
};

struct medium {
    unsigned char *cached;
    unsigned char *durable;
    size_t size;
    size_t durable_size;
    size_t capacity;
    unsigned dirtied[MEDIUM_PAGES]; /* the number of a page's last write; 0 if it is clean */
    unsigned writes;
    bool has_stale_pages; /* clean, and yet not on the disk */
};

void medium_write(struct medium *medium, const void *data, size_t size, size_t offset);
void medium_sync(struct medium *medium);

/* Each dirty page reaches the disk whole, in part or not at all. The cache then takes it for clean,
 * as Linux does after a failed sync. */
void medium_sync_badly(struct medium *medium);

/* Reads the clean pages from the disk again. */
void medium_drop_cache(struct medium *medium);

void medium_lose_power(struct medium *medium);

#endif
