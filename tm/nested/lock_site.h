/* Where the processes of an installation exclude each other. A site acts for a whole process, whose
 * own locks never conflict there. It knows names only by their hashes and never queues. One thread
 * at a time uses it. Failures set the last error. */
#ifndef TENON_LOCK_SITE_H
#define TENON_LOCK_SITE_H

#include <tenon.h>
#include <tenon_adapter.h>

#include "tm/nested/lock_table.h"

/* The shared and the exclusive lock of a name are taken and dropped separately. */
struct site_lock {
    struct site_key {
        uint64_t high, low;
        uint64_t mode; /* an enum lock_mode, this wide so that the key has no padding */
    } key;
    int64_t place; /* set by `take`, for `drop` */
};

struct lock_site {
    /* TENON_ETIMEOUT if another process is in the way. */
    int (*take)(struct lock_site *site, struct site_lock *lock);
    int (*drop)(struct lock_site *site, const struct site_lock *lock);

    /* TENON_OK if every lock that was taken and not dropped still excludes others. */
    int (*verify)(struct lock_site *site);

    /* Frees the site and all its locks. */
    void (*close)(struct lock_site *site);
};

/* The file "locks" in the log directory. */
int lock_file_open(struct lock_site **site, const char *directory);

/* A connection to the log's database that nothing else uses. */
struct lock_session {
    const char *resource; /* its name, for messages */
    const tenon_adapter *adapter;
    tenon_session *session;
    long reply_timeout_ms;
    void (*close)(void *context);
    void *context;
};

enum {
    ADVISORY_EXACT_LOCKS = 512 /* beyond these, a process takes one lock that covers every name */
};

/* Advisory locks. `installation` keeps them apart from those of other logs on the same server.
 * The site closes the session, also if this call fails. */
int lock_advisory_open(struct lock_site **result, const struct lock_session *session,
                       uint64_t installation);

#endif
