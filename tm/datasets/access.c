#include "tm/datasets/access.h"

#include <stdatomic.h>

#include "config/suggest.h"
#include "tm/commit/unit.h"
#include "tm/datasets/markers.h"
#include "tm/saga/saga.h"

struct described_table {
    struct described_table *next;
    struct table table;
};

int current_definitions(const struct definitions **definitions)
{
    struct edition *edition = NULL;
    struct saga *saga;
    int result = saga_of_thread(&saga);
    result = result == TENON_OK ? catalog_current(&saga->catalog, &edition) : result;
    *definitions = edition != NULL ? edition->definitions : NULL;
    return result;
}

int access_open(struct access *access)
{
    *access = (struct access){0};
    int result = current_definitions(&access->definitions);
    return result == TENON_OK ? workspace_acquire(manager_of_thread(), &access->workspace) : result;
}

void access_close(struct access *access)
{
    workspace_release(access->workspace);
    arena_clear(&access->arena);
    *access = (struct access){0};
}

int access_state(struct access *access, struct link **state)
{
    struct installation *installation = access->workspace->manager->installation;
    *state = state_link(installation, access->workspace->links);
    return state_require(installation, access->workspace->links, &dataset_schema);
}

int access_link(struct access *access, const struct dataset *dataset, struct link **link)
{
    if (dataset->resource < 0) {
        *link = NULL;
        (void)fail(TENON_ECONFIG, "dataset '%s': the configuration no longer has its resource '%s'",
                   dataset->name, dataset->resource_name);
        return TENON_ECONFIG;
    }
    size_t resource = (size_t)dataset->resource;
    if (access->transaction == NULL) {
        return workspace_link(access->workspace, resource, link);
    }
    *link = &access->transaction->links[resource];
    return transaction_join(access->transaction, resource);
}

static int refuse_dataset(const struct definitions *definitions, const char *name)
{
    struct suggestion suggestion;
    suggest_start(&suggestion, name);
    for (size_t i = 0; i < definitions->dataset_count; i++) {
        suggest_offer(&suggestion, definitions->datasets[i].name);
    }
    return fail(TENON_EINVAL, "there is no dataset called \"%.80s\"; %s", name,
                definitions->dataset_count > 0 ? suggest_text(&suggestion)
                                               : "the configuration's workflow files declare none");
}

int access_table(struct access *access, const char *dataset, const struct table **table)
{
    const struct dataset *definition = definitions_dataset(access->definitions, dataset);
    struct described_table *entry = access->tables;
    struct link *link;

    while (entry != NULL && entry->table.dataset != definition) {
        entry = entry->next;
    }
    if (entry != NULL) {
        *table = &entry->table;
        return TENON_OK;
    }
    if (definition == NULL) {
        return refuse_dataset(access->definitions, dataset);
    }
    entry = arena_array(&access->arena, 1, sizeof *entry);
    int result = entry != NULL ? access_link(access, definition, &link) : TENON_ENOMEM;
    if (result == TENON_OK &&
        (result = table_describe(&access->arena, link, definition, &entry->table)) == TENON_OK) {
        entry->next = access->tables;
        access->tables = entry;
        *table = &entry->table;
    }
    return result;
}

int access_savepoint(struct link *link, tenon_savepoint_call call, uint64_t *id)
{
    static _Atomic uint64_t next_id = UINT64_C(1) << 62;
    const tenon_adapter *adapter = link->resource->adapter;

    if (adapter->savepoint == NULL) {
        return fail(TENON_ECONFIG, "resource '%s' has no savepoints", link_name(link));
    }
    if (call == TENON_SAVEPOINT_SET) {
        *id = atomic_fetch_add(&next_id, 1);
    }
    int code = adapter->savepoint(link->session, call, *id);
    if (code == XA_OK && call == TENON_SAVEPOINT_ROLLBACK) {
        code = adapter->savepoint(link->session, TENON_SAVEPOINT_RELEASE, *id);
    }
    return code == XA_OK
               ? TENON_OK
               : fail(TENON_ERESOURCE, "resource '%s': %s", link_name(link), adapter->last_error());
}
