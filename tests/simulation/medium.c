#include "tests/simulation/medium.h"

#include <string.h>

#include "tests/simulation/tally.h"

static unsigned char *enlarged(const unsigned char *bytes, size_t size, size_t capacity)
{
    unsigned char *larger = world_allocate(capacity);
    return size > 0 ? memcpy(larger, bytes, size) : larger;
}

void medium_write(struct medium *medium, const void *data, size_t size, size_t offset)
{
    size_t end = offset + size;
    if (end > medium->capacity) {
        size_t capacity = end <= MEDIUM_PAGE ? MEDIUM_PAGE : MEDIUM_PAGE * MEDIUM_PAGES;
        if (end > capacity) {
            violate(MODEL_IS_COMPLETE, "a file grows to %zu bytes", end);
        }
        medium->cached = enlarged(medium->cached, medium->capacity, capacity);
        medium->durable = enlarged(medium->durable, medium->capacity, capacity);
        medium->capacity = capacity;
    }
    if (size == 0) {
        return;
    }
    memcpy(medium->cached + offset, data, size);
    medium->size = end > medium->size ? end : medium->size;
    medium->writes++;
    for (size_t page = offset / MEDIUM_PAGE; page * MEDIUM_PAGE < end; page++) {
        medium->dirtied[page] = medium->writes;
    }
}

void medium_sync(struct medium *medium)
{
    for (size_t page = 0; page < MEDIUM_PAGES; page++) {
        if (medium->dirtied[page] != 0) {
            size_t at = page * MEDIUM_PAGE;
            memcpy(medium->durable + at, medium->cached + at, MEDIUM_PAGE);
            medium->dirtied[page] = 0;
        }
    }
    medium->durable_size = medium->size;
}

/* At any byte, which is harsher than a real disk's sectors. */
static void tear(unsigned char *durable, const unsigned char *cached)
{
    size_t end = MEDIUM_PAGE;
    while (durable[end - 1] == cached[end - 1]) {
        end--;
    }
    size_t cut = (size_t)draw((int)end);
    if (one_in(2)) {
        memcpy(durable, cached, cut);
    } else {
        memcpy(durable + cut, cached + cut, end - cut);
    }
    tally(SEEN_WRITE_TORN);
}

void medium_sync_badly(struct medium *medium)
{
    unsigned first_lost = medium->writes;
    unsigned last_kept = 0;
    for (size_t page = 0; page < MEDIUM_PAGES; page++) {
        unsigned write = medium->dirtied[page];
        size_t at = page * MEDIUM_PAGE;
        medium->dirtied[page] = 0;
        if (write == 0 || memcmp(medium->durable + at, medium->cached + at, MEDIUM_PAGE) == 0) {
            continue;
        }
        if (one_in(2)) {
            memcpy(medium->durable + at, medium->cached + at, MEDIUM_PAGE);
            last_kept = write > last_kept ? write : last_kept;
            continue;
        }
        if (one_in(2)) {
            tear(medium->durable + at, medium->cached + at);
        } else {
            tally(SEEN_WRITE_LOST);
        }
        medium->has_stale_pages = true;
        first_lost = write < first_lost ? write : first_lost;
    }
    if (last_kept > first_lost) {
        tally(SEEN_WRITES_REORDERED);
    }
    medium->durable_size = one_in(2) ? medium->size : medium->durable_size;
}

void medium_drop_cache(struct medium *medium)
{
    for (size_t at = 0; medium->has_stale_pages && at < medium->capacity; at += MEDIUM_PAGE) {
        if (medium->dirtied[at / MEDIUM_PAGE] == 0) {
            memcpy(medium->cached + at, medium->durable + at, MEDIUM_PAGE);
        }
    }
    medium->has_stale_pages = false;
}

void medium_lose_power(struct medium *medium)
{
    medium_sync_badly(medium);
    medium_drop_cache(medium);
    medium->size = medium->durable_size;
}
