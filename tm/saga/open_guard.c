#include "tm/saga/open_guard.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "tm/log/row_store.h"
#include "tm/saga/tables.h"

static const struct schema_table tables[] = {
    {"tenon_guard",
     "name VARCHAR(32) NOT NULL, kind VARCHAR(1) NOT NULL, run VARCHAR(55) NOT NULL, "
     "batch VARCHAR(20) NOT NULL, PRIMARY KEY (run, batch, name, kind), "
     "UNIQUE (name, kind, run, batch)"},
    {NULL, NULL}};

static const struct schema guard_schema = {.component = "guards", .version = 1, .tables = tables};

#define RUN_NEEDS_GUARD                                                     \
    "EXISTS (SELECT 1 FROM tenon_run WHERE tenon_run.id = tenon_guard.run " \
    "AND due IS NOT NULL)"

struct guard_name {
    char text[33];
};

static struct guard_name name_of(const struct site_key *lock)
{
    struct guard_name name;
    (void)snprintf(name.text, sizeof name.text, "%016" PRIx64 "%016" PRIx64, lock->high, lock->low);
    return name;
}

static const char *kind_of(const struct site_key *lock)
{
    return lock->mode == LOCK_MODE_EXCLUSIVE ? "x" : "s";
}

int guards_install(struct workspace *workspace)
{
    return state_require(workspace->manager->installation, workspace->links, &guard_schema);
}

static int by_key(const void *left, const void *right)
{
    return memcmp(left, right, sizeof(struct site_key));
}

int guards_add(struct unit *unit, const char *run, size_t batch, struct site_key *locks,
               size_t count)
{
    struct number_text number = number_text((int64_t)batch);
    struct link *state;

    int result = unit_link(unit, unit->transaction.manager->installation->state_resource, &state);
    qsort(locks, count, sizeof *locks, by_key);
    for (size_t i = 0; i < count && result == TENON_OK; i++) {
        struct guard_name name = name_of(&locks[i]);
        struct sql insert = {
            .text = "INSERT INTO tenon_guard (name, kind, run, batch) VALUES (?, ?, ?, ?)",
            .parameters = {name.text, kind_of(&locks[i]), run, number.text}};
        if ((i == 0 || by_key(&locks[i - 1], &locks[i]) != 0) &&
            sql_run(state, &insert) != TENON_SQL_OK) {
            result = TENON_ERESOURCE;
        }
    }
    return result;
}

static int open_state(struct manager *manager, struct workspace **workspace, struct link **state)
{
    int result = workspace_acquire(manager, workspace);
    return result == TENON_OK
               ? workspace_link(*workspace, manager->installation->state_resource, state)
               : result;
}

int guards_lift_batch(struct manager *manager, const char *run, size_t batch)
{
    struct number_text number = number_text((int64_t)batch);
    struct sql lift = {.text = "DELETE FROM tenon_guard WHERE run = ? AND batch = ?",
                       .parameters = {run, number.text}};
    struct workspace *workspace;
    struct link *state;

    int result = open_state(manager, &workspace, &state);
    if (result == TENON_OK && sql_run(state, &lift) != TENON_SQL_OK) {
        result = TENON_ERESOURCE;
    }
    workspace_release(workspace);
    return result;
}

void guards_lift_all(struct link *state, const char *run)
{
    (void)sql_run(
        state, &(struct sql){.text = "DELETE FROM tenon_guard WHERE run = ?", .parameters = {run}});
}

void guards_sweep(struct manager *manager)
{
    struct workspace *workspace;
    struct link *state;
    if (open_state(manager, &workspace, &state) == TENON_OK) {
        (void)row_sweep(state, "SELECT DISTINCT run FROM tenon_guard WHERE NOT " RUN_NEEDS_GUARD,
                        "DELETE FROM tenon_guard WHERE run = ?", NULL);
    }
    workspace_release(workspace);
}

int guards_check(struct transaction *top, const struct site_key *lock)
{
    struct installation *installation = top->manager->installation;
    struct guard_name name = name_of(lock);
    struct txid_text own = txid_format(&top->id);
    /* An exclusive guard is in everybody's way, and a shared one in that of an exclusive request.
     */
    struct sql find = {
        .text = "SELECT 1 FROM tenon_guard WHERE name = ? AND kind >= ? "
                "AND run <> ? AND " RUN_NEEDS_GUARD,
        .parameters = {name.text, lock->mode == LOCK_MODE_EXCLUSIVE ? "s" : "x", own.text}};
    struct workspace *workspace;
    bool is_installed = false;

    int result = workspace_acquire(top->manager, &workspace);
    result = result == TENON_OK ? state_open_existing(installation, workspace->links) : result;
    if (result == TENON_OK && installation->state != NULL) {
        struct link *state = state_link(installation, workspace->links);
        result = schema_is_installed(&guard_schema, state, &is_installed);
        result = result == TENON_OK && is_installed ? tables_read(state, &find) : result;
    }
    workspace_release(workspace);
    return result == TENON_OK && find.rows > 0 ? TENON_ETIMEOUT : result;
}
