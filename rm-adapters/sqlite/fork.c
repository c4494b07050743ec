/* SQLite notes, for the whole process, which locks it holds on each file. A forked child inherits
 * the notes but not the locks. Its new connections would wait for ever on a lock noted as held, or
 * do without one that they think they have. Closing the inherited connections is no cure, since it
 * would roll back the parent's journal.
 *
 * The notes are filed by device and inode number. So the child gives SQLite a different device
 * number for every file, and its connections start notes of their own. */
#include <pthread.h>
#include <sys/stat.h>

#include "rm-adapters/sqlite/engine.h"

typedef int (*stat_call)(const char *path, struct stat *status);
typedef int (*fstat_call)(int descriptor, struct stat *status);

static sqlite3_vfs *unix_vfs;
static stat_call real_stat;
static fstat_call real_fstat;
static dev_t disguise;

/* No thread may hold these at the fork, or they stay locked in the child. Outermost first. */
static const int shared_mutexes[] = {SQLITE_MUTEX_STATIC_OPEN, SQLITE_MUTEX_STATIC_PRNG,
                                     SQLITE_MUTEX_STATIC_MAIN, SQLITE_MUTEX_STATIC_VFS1,
                                     SQLITE_MUTEX_STATIC_LRU,  SQLITE_MUTEX_STATIC_PMEM,
                                     SQLITE_MUTEX_STATIC_MEM};
enum {
    SHARED_MUTEX_COUNT = sizeof shared_mutexes / sizeof *shared_mutexes
};

static int disguise_result(int result, struct stat *status)
{
    if (result == 0) {
        status->st_dev += disguise;
    }
    return result;
}

static int disguised_stat(const char *path, struct stat *status)
{
    return disguise_result(real_stat(path, status), status);
}

static int disguised_fstat(int descriptor, struct stat *status)
{
    return disguise_result(real_fstat(descriptor, status), status);
}

/* The SQLite and ODBC adapters each have a copy of this file, and the mutexes are not recursive.
 * So one copy acts for both, and the name of a VFS that nobody uses says that it exists. */
static bool is_first_copy(void)
{
    static sqlite3_vfs marker;
    static const char name[] = "tenon-fork";
    sqlite3_mutex *mutex = sqlite3_mutex_alloc(SQLITE_MUTEX_STATIC_VFS3);
    sqlite3_mutex_enter(mutex);
    bool first = sqlite3_vfs_find(name) == NULL;
    if (first) {
        marker = *unix_vfs;
        marker.zName = name;
        (void)sqlite3_vfs_register(&marker, 0);
    }
    sqlite3_mutex_leave(mutex);
    return first;
}

static void lock_shared(void)
{
    for (size_t i = 0; i < SHARED_MUTEX_COUNT; i++) {
        sqlite3_mutex_enter(sqlite3_mutex_alloc(shared_mutexes[i]));
    }
}

static void unlock_shared(void)
{
    for (size_t i = SHARED_MUTEX_COUNT; i > 0; i--) {
        sqlite3_mutex_leave(sqlite3_mutex_alloc(shared_mutexes[i - 1]));
    }
}

static void start_afresh(void)
{
    unlock_shared();
    if (disguise == 0) {
        real_stat = (stat_call)unix_vfs->xGetSystemCall(unix_vfs, "stat");
        real_fstat = (fstat_call)unix_vfs->xGetSystemCall(unix_vfs, "fstat");
        (void)unix_vfs->xSetSystemCall(unix_vfs, "stat", (sqlite3_syscall_ptr)disguised_stat);
        (void)unix_vfs->xSetSystemCall(unix_vfs, "fstat", (sqlite3_syscall_ptr)disguised_fstat);
    }
    disguise += (dev_t)1 << 48; /* beyond any real device; each generation adds its own */
}

static void install(void)
{
    unix_vfs = sqlite3_vfs_find("unix");
    if (unix_vfs != NULL && unix_vfs->iVersion >= 3 && is_first_copy()) {
        (void)pthread_atfork(lock_shared, unlock_shared, start_afresh);
    }
}

void sqlite_watch_for_fork(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    (void)pthread_once(&once, install);
}
