#include "tm/saga/peers.h"

#include <stdlib.h>
#include <string.h>

#include "tm/base/platform.h"
#include "tm/base/report.h"
#include "tm/saga/tables.h"

enum {
    FIRST_PAUSE_MS = 2,
    LONGEST_PAUSE_MS = 200,
    LEAST_PATIENCE_MS = 1000
};

struct store *owner_store(const struct installation *installation)
{
    return installation->files != NULL ? installation->files : installation->rows;
}

void roll_call_init(struct roll_call *call, const struct installation *installation,
                    struct link *links)
{
    *call = (struct roll_call){
        .visit = {.store = owner_store(installation), .links = links, .read_only = true}};
}

static int ignore_decision(void *context, const struct txid *id, const char *resources)
{
    (void)context;
    (void)id;
    (void)resources;
    return TENON_OK;
}

static int ignore_note(void *context, const struct note *note)
{
    (void)context;
    (void)note;
    return TENON_OK;
}

static int ignore_problem(void *context, const char *message)
{
    (void)context;
    (void)message;
    return TENON_OK;
}

enum standing roll_call_ask(struct roll_call *call, const char *owner)
{
    static const struct store_reader reader = {ignore_decision, ignore_note, ignore_problem, NULL};
    struct store *store = call->visit.store;
    struct txid id;

    if (!call->is_begun) {
        call->is_begun = true;
        call->is_readable = store->ops->read(&call->visit, &reader) == TENON_OK;
    }
    if (!call->is_readable) {
        return STANDING_LIVE;
    }
    /* Taking a run over is always safe, so an owner that nobody can vouch for counts as gone. */
    if (!txid_parse(owner, &id) || !store_owns(store, &id)) {
        return STANDING_ORPHANED;
    }
    enum standing standing = store->ops->standing(&call->visit, &id, false);
    return standing == STANDING_ORPHANED || standing == STANDING_LEASED ? standing : STANDING_LIVE;
}

void roll_call_finish(struct roll_call *call)
{
    if (call->is_begun) {
        struct saved_error cause;
        error_save(&cause);
        (void)call->visit.store->ops->leave(&call->visit);
        error_restore(&cause);
    }
}

static void copy_resources(void *context, size_t count, const char *const *names,
                           const tenon_value *values)
{
    (void)names;
    if (count == 1) {
        (void)snprintf(context, RESOURCE_LIST_SIZE, "%s", sql_text(&values[0]));
    }
}

/* TENON_ETIMEOUT while the branch is still prepared. */
static int look_for_branch(struct workspace *workspace, const struct txid *id, const char *name)
{
    const struct installation *installation = workspace->manager->installation;
    int resource = installation_find(installation, name);
    struct link *link;
    XID wanted;
    XID *xids = NULL;
    size_t count = 0;

    if (resource < 0 || (size_t)resource == installation->state_resource ||
        (size_t)resource == installation->companion) {
        return TENON_OK;
    }
    int result = workspace_link(workspace, (size_t)resource, &link);
    if (result == TENON_OK && link_scan(link, &xids, &count) != XA_OK) {
        return TENON_ERESOURCE;
    }
    xid_make(&wanted, id, name);
    for (size_t i = 0; i < count; i++) {
        if (xid_matches(&xids[i], &wanted)) {
            result = fail(TENON_ETIMEOUT, "resource '%s' has yet to commit transaction %s", name,
                          txid_format(id).text);
        }
    }
    free(xids);
    return result;
}

static int look_for_branches(struct workspace *workspace, const struct txid *id)
{
    struct txid_text key = txid_format(id);
    char resources[RESOURCE_LIST_SIZE] = "";
    struct sql decision = {
        .text = "SELECT resources FROM tenon_decision WHERE id = ? AND state = 'commit'",
        .parameters = {key.text},
        .on_row = copy_resources,
        .context = resources};
    struct link *state;

    int result =
        workspace_link(workspace, workspace->manager->installation->state_resource, &state);
    result = result == TENON_OK ? tables_read(state, &decision) : result;
    for (char *rest = resources; result == TENON_OK && rest != NULL;) {
        result = look_for_branch(workspace, id, strsep(&rest, ","));
    }
    return result;
}

int unit_await_delivery(struct workspace *workspace, const char *unit)
{
    struct manager *manager = workspace->manager;
    long patience = manager->installation->config->retry_ms;
    int64_t limit =
        platform->monotonic_ms() + (patience > LEAST_PATIENCE_MS ? patience : LEAST_PATIENCE_MS);
    struct txid id;

    int result = txid_parse(unit, &id) ? look_for_branches(workspace, &id) : TENON_OK;
    for (long pause = FIRST_PAUSE_MS; result != TENON_OK && platform->monotonic_ms() < limit;
         pause = pause < LONGEST_PAUSE_MS ? pause * 2 : pause) {
        resolver_wake(&manager->resolver);
        platform->sleep_ms(pause);
        result = look_for_branches(workspace, &id);
    }
    return result == TENON_OK ? TENON_OK
                              : fail(TENON_ERESOURCE, "the run has to wait for its last step: %s",
                                     tenon_last_error());
}
