/* While calls keep failing, SQLite and the adapters would poll for many seconds. Their sleeps are
 * cut short then, and the adapters' clock jumps ahead. The core has a seam for its own clock. */
#include <dlfcn.h>
#include <link.h>
#include <stdatomic.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "tests/faults/injector.h"

static atomic_long skipped_seconds;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)

int usleep(useconds_t duration)
{
    return faults_keep_striking() ? 0 : NEXT(usleep)(duration);
}

int nanosleep(const struct timespec *duration, struct timespec *left)
{
    if (!faults_keep_striking()) {
        return NEXT(nanosleep)(duration, left);
    }
    skipped_seconds++;
    return 0;
}

int clock_gettime(clockid_t clock, struct timespec *now)
{
    struct dl_find_object caller;
    int result = NEXT(clock_gettime)(clock, now);
    if (skipped_seconds > 0 && _dl_find_object(__builtin_return_address(0), &caller) == 0 &&
        strstr(caller.dlfo_link_map->l_name, "/libtenon-") != NULL) {
        now->tv_sec += skipped_seconds;
    }
    return result;
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
