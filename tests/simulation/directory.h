/* The names on the simulated disk, for disk.c. The calls are those of `struct platform`. */
#ifndef SIMULATION_DIRECTORY_H
#define SIMULATION_DIRECTORY_H

#include <errno.h>

#include "tests/simulation/disk.h"

enum {
    LOCK_BYTES = 2,
    CALL_TIME = 10,
    SYNC_TIME = 600
};

struct inode {
    struct medium medium;
    uint64_t number;
    unsigned failed_syncs;
    const char *name; /* its latest, for the trace */
    const struct handle *locks[LOCK_BYTES];
    struct inode *next;
};

static inline int refuse(int cause)
{
    errno = cause;
    return -1;
}

/* It may fill up at this very call. */
bool disk_is_full(void);

/* See disk_take_news. */
void directory_note_news(void);

/* NULL and errno on failure. */
struct inode *directory_open(const char *path, int flags);

int directory_make(const char *path);
int directory_sync(const char *path);
int directory_list(const char *path, int (*visit)(void *, const char *), void *context);
int directory_link(const char *from, const char *to);
int directory_rename(const char *from, const char *to);
int directory_unlink(const char *path);

#endif
