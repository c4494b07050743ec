#include "tm/commit/phase_two.h"

#include <stdlib.h>

#include "xa/results.h"

/* "Unknown XID" and its kin are also what a resource says while another session still holds the
 * branch, or when its driver has lost the connection. Only a scan shows that it is gone. */
static int confirm_gone(struct link *link, const XID *xid, int result)
{
    XID *listed;
    size_t count;
    if (link_scan(link, &listed, &count) != XA_OK) {
        return XA_RETRY;
    }
    for (size_t i = 0; i < count; i++) {
        result = xid_matches(&listed[i], xid) ? XA_RETRY : result;
    }
    free(listed);
    return result;
}

int phase_two_check(struct completion *completion, struct link *links, size_t index, int result)
{
    struct link *link = &links[completion->branches[index].resource];
    struct machine_branch *branch = &completion->machine.branches[index];
    const struct store_ops *ops = completion->store->ops;
    bool is_commit = completion->machine.call == TENON_XA_COMMIT;

    if (branch->state != BRANCH_PREPARED ||
        !(result == XAER_NOTA || result == XAER_RMERR || (is_commit && xa_is_rollback(result)))) {
        return result;
    }
    result = confirm_gone(link, &completion->branches[index].xid, result);
    /* The resource may have gone its own way, told recovery, and been allowed to forget. */
    if (result == XAER_NOTA && ops->find_heuristic != NULL) {
        const char *name = link_name(link);
        if (ops->find_heuristic(completion->store, links, &completion->id, name, &result) !=
            TENON_OK) {
            return XA_RETRY;
        }
    }
    /* Recovery may have committed it. Until the store can say, that is no sign of damage. */
    if (result == XAER_NOTA && is_commit && !branch->was_asked && ops->was_recovered != NULL &&
        ops->was_recovered(completion->store, links, &completion->id, &branch->was_asked) !=
            TENON_OK) {
        return XA_RETRY;
    }
    return result;
}
