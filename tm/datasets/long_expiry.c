/* Expiry in the background, on the thread that carries on runs. */
#include "tm/commit/unit.h"
#include "tm/datasets/long.h"
#include "tm/saga/saga.h"

static void expire_overdue(struct saga *saga)
{
    struct arena arena = {0};
    struct workspace *workspace;
    struct long_record *records = NULL;
    size_t count = 0;

    /* Recovery reports a state store that is down. */
    if (workspace_acquire(saga->manager, &workspace) == TENON_OK) {
        (void)long_list(&arena, saga->manager->installation, workspace->links, true, &records,
                        &count);
        workspace_release(workspace);
    }
    for (size_t i = 0; i < count && !saga->is_stopping; i++) {
        struct long_record now;
        if (long_inspect_in(saga, records[i].id, &now) != TENON_OK) {
            report(TENON_LOG_WARNING, "long transaction %s is overdue: %s", records[i].id,
                   tenon_last_error());
        } else if (now.state == TENON_LONG_EXPIRED) {
            report(TENON_LOG_INFO, "long transaction %s has expired", now.id);
        }
    }
    arena_clear(&arena);
}

__attribute__((constructor)) static void register_expiry(void)
{
    saga_set_sweeper(expire_overdue);
}
