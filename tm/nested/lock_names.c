#include "tm/nested/lock_names.h"

#include <stdlib.h>
#include <string.h>

#include "tm/base/hash.h"

struct named_lock {
    struct lock lock; /* first, so that its address is the entry's */
    UT_hash_handle hh;
    char name[];
};

static struct named_lock *named_locks;

struct lock *lock_names_find(const char *name)
{
    struct named_lock *entry;
    HASH_FIND(hh, named_locks, name, (unsigned)strlen(name), entry);
    return entry != NULL ? &entry->lock : NULL;
}

struct lock *lock_names_find_or_add(const char *name)
{
    struct lock *lock = lock_names_find(name);
    if (lock != NULL) {
        return lock;
    }
    size_t length = strlen(name);
    struct named_lock *entry = calloc(1, sizeof *entry + length + 1);
    if (entry == NULL) {
        return NULL;
    }
    entry->lock.named = true;
    memcpy(entry->name, name, length + 1);
    HASH_ADD_KEYPTR(hh, named_locks, entry->name, (unsigned)length, entry);
    if (entry->hh.tbl == NULL) {
        free(entry);
        return NULL;
    }
    return &entry->lock;
}

size_t lock_names_count(void)
{
    return HASH_COUNT(named_locks);
}

void lock_names_remove(struct lock *lock)
{
    struct named_lock *entry = (struct named_lock *)lock;
    HASH_DELETE(hh, named_locks, entry);
    free(entry);
}

void lock_names_abandon(void)
{
    named_locks = NULL;
}
