/* One thread's xa_open of one resource. It hides whether the resource has an extension table.
 *
 * Functions return XA results, and set the last error unless it is XA_OK or a read-only vote.
 * Only the thread that made a link may open, scan or close it. */
#ifndef TENON_LINK_H
#define TENON_LINK_H

#include <pthread.h>

#include "tm/base/report.h"
#include "tm/resource/resource.h"

struct link {
    struct resource *resource;
    pthread_t thread;
    int rmid;
    bool needs_close;         /* some xa_open has succeeded */
    bool is_open;             /* and no XAER_RMFAIL has come since */
    tenon_session *session;   /* NULL for a plain switch, and until it has opened */
    struct saved_error error; /* its own last failure */
};

void link_init(struct link *link, struct resource *resource);

/* A further connection beside the thread's usual one. Adapters only. */
void link_init_extra(struct link *link, struct resource *resource);
bool link_is_extra(const struct link *link);

/* Opens it, or reconnects it if it is broken. Never inside a branch that is not prepared. */
int link_open(struct link *link);
int link_close(struct link *link);

/* For a link that is not open: makes the reason the last error, and returns XAER_RMFAIL. */
int link_fail_as_closed(struct link *link);

const char *link_name(const struct link *link);

/* What the adapter knows of the server; for a plain switch, what XA promises. */
const tenon_session_info *link_describe(const struct link *link);

/* Whether the server is MariaDB or MySQL. */
bool link_is_innodb(const struct link *link);

struct link_call {
    struct link *link;
    const XID *xid;
    long flags;
    tenon_xa_call call;
    int result;
};

/* Makes the calls, all at once where the adapters can, and stores their results. A link that is
 * not open gives XAER_RMFAIL. Each failure is in its link's `error`. */
void link_call_all(struct link_call *calls, size_t count, long timeout_ms);

/* The same in two halves, between which only other links may be used. `point` names a crash point
 * that follows each request, or is NULL. */
void link_send_all(struct link_call *calls, size_t count, const char *point);
void link_collect_all(struct link_call *calls, size_t count, long timeout_ms, const char *point);

/* Whether its call leaves in the first half. */
bool link_can_send(const struct link *link);

int link_call(struct link *link, tenon_xa_call call, const XID *xid, long flags);

/* Every prepared or heuristic branch, in an array that the caller frees. */
int link_scan(struct link *link, XID **xids, size_t *count);

#endif
