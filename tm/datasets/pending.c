#include "tm/datasets/pending.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "tm/base/platform.h"
#include "tm/commit/unit.h"
#include "tm/datasets/markers.h"
#include "tm/datasets/statement.h"
#include "tm/saga/tables.h"

enum {
    GROUP_SIZE = 60,             /* rows in a statement */
    SWEEP_SIZE = GROUP_SIZE / 2, /* each has two parameters */
    SWEEP_TURNS = 4,             /* for each group that is marked, which holds its step up little */
    HASH_SIZE = 33,
    TEXT_SIZE = GROUP_SIZE * 72 + 512,
    POLL_MS = 20,
    HOUR_MS = 3600 * 1000
};

#define IS_LIVE                                                                                   \
    "(EXISTS (SELECT 1 FROM tenon_run r WHERE r.id = tenon_pending.owner AND r.due IS NOT NULL) " \
    "OR EXISTS (SELECT 1 FROM tenon_checkin_undo u WHERE u.file_id = tenon_pending.owner))"

/* Some rows, for one statement. */
struct group {
    struct access *access;
    const struct change *changes[GROUP_SIZE];
    char hashes[GROUP_SIZE][HASH_SIZE];
    char owners[GROUP_SIZE][RUN_ID_SIZE]; /* out: empty where there is none */
    size_t count;
};

/* By table, so that all the datasets on it share their marks. */
static int group_add(struct group *group, const struct change *change)
{
    const struct dataset *dataset = change->table->dataset;
    struct cell key = key_format(&group->access->arena, change->table, change->original);
    if (key.text == NULL) {
        return TENON_ENOMEM;
    }
    XXH64_hash_t seed = XXH3_64bits(dataset->resource_name, strlen(dataset->resource_name));
    seed = XXH3_64bits_withSeed(dataset->table, strlen(dataset->table), seed);
    XXH128_hash_t hash = XXH3_128bits_withSeed(key.text, key.length, seed);
    (void)snprintf(group->hashes[group->count], HASH_SIZE, "%016" PRIx64 "%016" PRIx64, hash.high64,
                   hash.low64);
    group->changes[group->count++] = change;
    return TENON_OK;
}

/* The state store, outside whatever transaction the thread is in. */
static int on_the_side(struct group *group, int (*work)(struct group *group, struct link *state))
{
    struct manager *manager = manager_of_thread();
    struct workspace *workspace = NULL;
    if (manager == NULL) {
        return TENON_ESTATE;
    }
    struct installation *installation = manager->installation;
    int result = workspace_acquire(manager, &workspace);
    if (result == TENON_OK &&
        (result = state_require(installation, workspace->links, &saga_schema)) == TENON_OK &&
        (result = state_require(installation, workspace->links, &dataset_schema)) == TENON_OK) {
        result = work(group, state_link(installation, workspace->links));
    }
    workspace_release(workspace);
    return result;
}

struct stale_marks {
    char hashes[SWEEP_SIZE][HASH_SIZE];
    char owners[SWEEP_SIZE][RUN_ID_SIZE];
    size_t count;
};

static void take_stale(void *context, size_t count, const char *const *names,
                       const tenon_value *values)
{
    struct stale_marks *stale = context;
    (void)count;
    (void)names;
    if (stale->count < SWEEP_SIZE) {
        (void)snprintf(stale->hashes[stale->count], HASH_SIZE, "%s", sql_text(&values[0]));
        (void)snprintf(stale->owners[stale->count++], RUN_ID_SIZE, "%s", sql_text(&values[1]));
    }
}

static bool delete_stale(struct link *state, const struct stale_marks *stale, const char *limit)
{
    char text[TEXT_SIZE];
    struct sql sql = {.text = text, .parameters = {limit}, .lock_wait_ms = 1000};
    char *end =
        stpcpy(text, link_is_innodb(state) ? "DELETE p FROM tenon_pending p FORCE INDEX (PRIMARY)"
                                           : "DELETE FROM tenon_pending");
    for (size_t i = 0; i < stale->count; i++) {
        end = stpcpy(end, i == 0 ? " WHERE written < ? AND (" : " OR ");
        end = stpcpy(end, "row_hash = ? AND owner = ?");
        sql.parameters[1 + 2 * i] = stale->hashes[i];
        sql.parameters[2 + 2 * i] = stale->owners[i];
    }
    (void)stpcpy(end, ")");
    return sql_run(state, &sql) == TENON_SQL_OK && sql.rows > 0;
}

/* Deletes some marks whose hashes begin with `*position` or more, and says whether there may be
 * others. It finds them first, as a DELETE would lock every mark and run that it looked at. */
static bool sweep_some(struct link *state, const char *limit, uint32_t *position)
{
    char text[TEXT_SIZE];
    char from[sizeof "ffffffff"];
    struct stale_marks stale = {.count = 0};
    struct sql find = {
        .text = text, .parameters = {from, limit}, .on_row = take_stale, .context = &stale};
    (void)snprintf(from, sizeof from, "%08" PRIx32, *position);
    (void)snprintf(text, sizeof text,
                   "SELECT row_hash, owner FROM tenon_pending WHERE row_hash >= ? AND written < ? "
                   "AND NOT " IS_LIVE " ORDER BY row_hash LIMIT %d",
                   SWEEP_SIZE);
    if (sql_run(state, &find) != TENON_SQL_OK || stale.count == 0 ||
        !delete_stale(state, &stale, limit)) {
        return false;
    }
    memcpy(from, stale.hashes[stale.count - 1], sizeof from - 1);
    *position = (uint32_t)strtoul(from, NULL, 16);
    return stale.count == SWEEP_SIZE;
}

/* A young mark may belong to a run whose first step has yet to commit. */
static void sweep_now_and_then(struct link *state, int64_t now)
{
    static _Atomic int64_t next_sweep;
    static _Atomic uint32_t next_position;
    if (now < next_sweep) {
        return;
    }
    next_sweep = now + HOUR_MS;
    struct number_text limit = number_text(now - 24L * HOUR_MS);
    uint32_t position = next_position;
    bool has_more = true;
    for (int turn = 0; turn < SWEEP_TURNS && has_more; turn++) {
        has_more = sweep_some(state, limit.text, &position);
    }
    next_position = has_more ? position : 0;
    if (has_more) {
        next_sweep = now;
    }
}

/* PostgreSQL refuses to write one row twice in a statement. */
static bool is_repeated(const struct group *group, size_t index)
{
    for (size_t i = 0; i < index; i++) {
        if (strcmp(group->hashes[i], group->hashes[index]) == 0) {
            return true;
        }
    }
    return false;
}

/* A mark that an earlier attempt has left is made young again, or the sweep would take it. */
static int write_marks(struct group *group, struct link *state)
{
    int64_t now = platform->wall_us() / 1000;
    struct number_text written = number_text(now);
    char text[TEXT_SIZE];
    struct sql sql = {.text = text};
    size_t count = 0;

    sweep_now_and_then(state, now);
    char *end = stpcpy(text, "INSERT INTO tenon_pending (row_hash, owner, written) VALUES ");
    for (size_t i = 0; i < group->count; i++) {
        if (!is_repeated(group, i)) {
            end = stpcpy(stpcpy(end, i > 0 ? ", ('" : "('"), group->hashes[i]);
            end = stpcpy(stpcpy(stpcpy(end, "', ?, "), written.text), ")");
            sql.parameters[count++] = group->access->saga;
        }
    }
    end = stpcpy(end, link_is_innodb(state) ? " ON DUPLICATE KEY UPDATE"
                                            : " ON CONFLICT (row_hash, owner) DO UPDATE SET");
    (void)stpcpy(stpcpy(end, " written = "), written.text);
    return statement_code(sql_run(state, &sql));
}

static void take_owner(void *context, size_t count, const char *const *names,
                       const tenon_value *values)
{
    struct group *group = context;
    const char *own = group->access->saga;
    const char *owner = sql_text(&values[1]);
    (void)count;
    (void)names;
    for (size_t i = 0; i < group->count && (own == NULL || strcmp(own, owner) != 0); i++) {
        if (strcmp(group->hashes[i], sql_text(&values[0])) == 0) {
            (void)snprintf(group->owners[i], RUN_ID_SIZE, "%s", owner);
        }
    }
}

static int read_owners(struct group *group, struct link *state)
{
    char text[TEXT_SIZE];
    struct sql sql = {.text = text, .on_row = take_owner, .context = group};
    char *end = stpcpy(text, "SELECT row_hash, owner FROM tenon_pending WHERE row_hash IN (");
    for (size_t i = 0; i < group->count; i++) {
        end = stpcpy(end, i > 0 ? ", ?" : "?");
        sql.parameters[i] = group->hashes[i];
        group->owners[i][0] = '\0';
    }
    (void)stpcpy(end, ") AND " IS_LIVE);
    return tables_read(state, &sql);
}

/* The position of a pending row, or the count. */
static size_t first_pending(const struct group *group)
{
    size_t at = 0;
    while (at < group->count && group->owners[at][0] == '\0') {
        at++;
    }
    return at;
}

static int wait_for(struct group *group, long timeout_ms)
{
    int64_t started = platform->monotonic_ms();
    int result;
    while ((result = on_the_side(group, read_owners)) == TENON_OK &&
           first_pending(group) < group->count) {
        if (platform->monotonic_ms() - started >= timeout_ms) {
            const struct change *change = group->changes[first_pending(group)];
            const char *key =
                key_format(&group->access->arena, change->table, change->original).text;
            return fail(TENON_ETIMEOUT, "dataset '%s', row %.200s: it is pending in '%s'",
                        change->table->name, key != NULL ? key : "",
                        group->owners[first_pending(group)]);
        }
        platform->sleep_ms(POLL_MS);
    }
    return result;
}

/* Calls `act` on groups of the changes that `selects` picks. */
static int in_groups(struct access *access, const struct change *changes, size_t count,
                     bool (*selects)(const struct access *access, const struct change *change),
                     int (*act)(struct group *group, void *context), void *context)
{
    struct group group;
    int result = TENON_OK;
    group.access = access;
    group.count = 0;
    for (size_t i = 0; result == TENON_OK && i < count; i++) {
        if (selects(access, &changes[i])) {
            result = group_add(&group, &changes[i]);
        }
        if (result == TENON_OK &&
            (group.count == GROUP_SIZE || (group.count > 0 && i + 1 == count))) {
            result = act(&group, context);
            group.count = 0;
        }
    }
    return result;
}

static bool is_marked(const struct access *access, const struct change *change)
{
    return access->marks_pending && change->table->dataset->pending != PENDING_IGNORE &&
           change->origin != ORIGIN_UNDO && change_writes(change);
}

static int mark_group(struct group *group, void *context)
{
    (void)context;
    return on_the_side(group, write_marks);
}

int pending_mark(struct access *access, const struct change *changes, size_t count)
{
    return in_groups(access, changes, count, is_marked, mark_group, NULL);
}

static bool is_checked(const struct access *access, const struct change *change)
{
    enum pending_policy policy = change->table->dataset->pending;
    return (policy == PENDING_REFUSE || policy == PENDING_WAIT) && change->origin != ORIGIN_UNDO &&
           !access->ignores_pending;
}

static bool is_awaited(const struct access *access, const struct change *change)
{
    return is_checked(access, change) && change->table->dataset->pending == PENDING_WAIT;
}

static int await_group(struct group *group, void *context)
{
    (void)context;
    return wait_for(group, ROW_LOCK_WAIT_S * 1000L);
}

int pending_await(struct access *access, const struct change *changes, size_t count)
{
    return in_groups(access, changes, count, is_awaited, await_group, NULL);
}

/* Waiting now, with the row locked, would keep its saga from undoing it. */
static int check_group(struct group *group, void *conflicts)
{
    struct arena *arena = &group->access->arena;
    if (is_awaited(group->access, group->changes[0])) {
        return wait_for(group, 0);
    }
    int result = on_the_side(group, read_owners);
    for (size_t i = 0; result == TENON_OK && i < group->count; i++) {
        if (group->owners[i][0] != '\0') {
            result = conflicts_add_row(arena, conflicts, group->changes[i], "pending",
                                       arena_format(arena,
                                                    "it is pending in '%s', which may yet undo it",
                                                    group->owners[i]));
            result = result == TENON_ECONFLICT ? TENON_OK : result;
        }
    }
    return result;
}

int pending_check(struct access *access, const struct change *changes, size_t count,
                  struct conflicts *conflicts)
{
    return in_groups(access, changes, count, is_checked, check_group, conflicts);
}

int pending_await_row(struct access *access, const struct change *change, long timeout_ms)
{
    struct group group = {.access = access};
    int result = group_add(&group, change);
    return result == TENON_OK ? wait_for(&group, timeout_ms) : result;
}
