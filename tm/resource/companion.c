#include "tm/resource/companion.h"

#include <stdlib.h>

#include "tm/resource/link.h"

static const struct companion *registered;

void companion_register(const struct companion *companion)
{
    registered = companion;
}

static struct link *state_link(struct link *link)
{
    struct link *state = link - link->resource->index + link->resource->state_index;
    return link_open(state) == XA_OK ? state : NULL;
}

int companion_call(struct link *link, int call, const XID *xid, long flags)
{
    char name[MAXBQUALSIZE + 1];
    struct txid id;

    if (registered == NULL || !xid_read(xid, &id, name)) {
        return fail(XAER_INVAL, "this build has no open subtransactions");
    }
    if (call != TENON_XA_COMMIT && call != TENON_XA_ROLLBACK) {
        return XA_OK;
    }
    struct link *state = state_link(link);
    if (state == NULL) {
        return XAER_RMFAIL;
    }
    return call == TENON_XA_COMMIT ? registered->commit(state, &id, (flags & TMONEPHASE) != 0)
                                   : registered->roll_back(state, &id);
}

int companion_scan(struct link *link, XID **xids, size_t *count)
{
    struct txid *ids = NULL;

    *xids = NULL;
    *count = 0;
    if (registered == NULL) {
        return XA_OK;
    }
    struct link *state = state_link(link);
    int result = state != NULL ? registered->scan(state, &ids, count) : XAER_RMFAIL;
    if (result == XA_OK) {
        *xids = calloc(*count + 1, sizeof **xids);
        result = *xids != NULL ? XA_OK : fail(XAER_RMERR, "out of memory");
    }
    for (size_t i = 0; result == XA_OK && i < *count; i++) {
        xid_make(&(*xids)[i], &ids[i], link_name(link));
    }
    free(ids);
    return result;
}
