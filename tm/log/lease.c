#include "tm/log/lease.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/platform.h"
#include "tm/log/row_store.h"

enum {
    RENEWALS_PER_LEASE = 4,
    RETRY_MS = 250,
    LEASES_BEFORE_EVICTION = 5,
    KEEPER_LOCK_WAIT_MS = 5000
};

struct dialect {
    const char *now_ms; /* NULL: the hosts' clocks have to do */
    const char *take_lock;
    const char *is_locked;
};

static const struct dialect *dialect_of(const struct link *link)
{
    static const struct dialect other = {NULL, NULL, NULL};
    static const struct dialect mysql = {
        "SELECT TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(3)) DIV 1000",
        "SELECT GET_LOCK(CONCAT('tenon-coordinator-', ?), 0)",
        "SELECT IS_USED_LOCK(CONCAT('tenon-coordinator-', ?)) IS NOT NULL"};
    static const struct dialect postgresql = {
        "SELECT CAST(EXTRACT(EPOCH FROM clock_timestamp()) * 1000 AS BIGINT)",
        "SELECT pg_try_advisory_lock(CAST(CAST('x' || ? AS BIT(64)) AS BIGINT))",
        "SELECT CASE WHEN pg_try_advisory_xact_lock_shared("
        "CAST(CAST('x' || ? AS BIT(64)) AS BIGINT)) THEN 0 ELSE 1 END"};

    switch (link_describe(link)->dialect) {
    case TENON_DIALECT_MARIADB:
    case TENON_DIALECT_MYSQL:
        return &mysql;
    case TENON_DIALECT_POSTGRESQL:
        return &postgresql;
    default:
        return &other;
    }
}

static bool has_session_locks(const struct link *link)
{
    return dialect_of(link)->take_lock != NULL && !link_describe(link)->clustered;
}

/* The database's time plus `offset_ms`, so that the hosts need not agree on it. */
static int database_time(struct link *link, long offset_ms, char time[SQL_VALUE_SIZE])
{
    const char *query = dialect_of(link)->now_ms;
    int64_t now = platform->wall_us() / 1000;
    if (query != NULL) {
        if (sql_read_value(link, &(struct sql){.text = query}, time) != TENON_SQL_OK) {
            return TENON_ERESOURCE;
        }
        now = strtoll(time, NULL, 10);
    }
    (void)snprintf(time, SQL_VALUE_SIZE, "%" PRId64, now + offset_ms);
    return TENON_OK;
}

static bool run(struct link *link, const char *text, const char *first, const char *second,
                uint64_t *rows)
{
    struct sql sql = {
        .text = text, .parameters = {first, second}, .lock_wait_ms = KEEPER_LOCK_WAIT_MS};
    bool succeeded = sql_run(link, &sql) == TENON_SQL_OK;
    if (rows != NULL) {
        *rows = sql.rows;
    }
    return succeeded;
}

static int enrol(struct lease *lease, struct link *link, const char *expiry, uint64_t *coordinator)
{
    uint64_t drawn;
    int result;
    if ((result = row_store_check_identity(lease->store, link)) != TENON_OK ||
        (result = store_draw_id(&drawn)) != TENON_OK) {
        return result;
    }
    struct coordinator_key key = coordinator_key(drawn);
    /* The lease first: a coordinator without one is evicted. */
    if (!run(link,
             "INSERT INTO tenon_lease (expires, coordinator) VALUES (CAST(? AS DECIMAL(19)), ?)",
             expiry, key.text, NULL) ||
        !run(link, "INSERT INTO tenon_coordinator (id) VALUES (?)", key.text, NULL, NULL)) {
        return TENON_ERESOURCE;
    }
    *coordinator = drawn;
    return TENON_OK;
}

static int renew(struct lease *lease, struct link *link, uint64_t *coordinator)
{
    char expiry[SQL_VALUE_SIZE];
    uint64_t rows = 0;

    if (link_open(link) != XA_OK || database_time(link, lease->duration_ms, expiry) != TENON_OK ||
        (*coordinator != 0 &&
         !run(link, "UPDATE tenon_lease SET expires = CAST(? AS DECIMAL(19)) WHERE coordinator = ?",
              expiry, coordinator_key(*coordinator).text, &rows))) {
        return TENON_ERESOURCE;
    }
    int result = rows > 0 ? TENON_OK : enrol(lease, link, expiry, coordinator);
    /* Every time, because a reconnect loses it. */
    if (result == TENON_OK && has_session_locks(link) &&
        !run(link, dialect_of(link)->take_lock, coordinator_key(*coordinator).text, NULL, NULL)) {
        result = TENON_ERESOURCE;
    }
    return result;
}

static int run_round(struct lease *lease, struct link *link)
{
    int64_t started = platform->monotonic_ms();
    pthread_mutex_lock(&lease->mutex);
    uint64_t before = lease->coordinator;
    lease->rounds_started++;
    pthread_mutex_unlock(&lease->mutex);

    uint64_t after = before;
    int result = renew(lease, link, &after);

    pthread_mutex_lock(&lease->mutex);
    if (after != before) {
        lease->coordinator = after;
    }
    lease->good_until = result == TENON_OK ? started + lease->duration_ms : 0;
    lease->result = result;
    error_save(&lease->error);
    lease->rounds_ended++;
    pthread_cond_broadcast(&lease->round_ended);
    pthread_mutex_unlock(&lease->mutex);
    return result;
}

static void *keep(void *argument)
{
    struct lease *lease = argument;
    long period = lease->duration_ms / RENEWALS_PER_LEASE;
    long pause = period;
    struct link link;

    link_init(&link, lease->resource);
    while (worker_wait(&lease->keeper, pause) != WORKER_STOP) {
        pause = run_round(lease, &link) == TENON_OK || period < RETRY_MS ? period : RETRY_MS;
    }
    /* If this fails, the lease runs out by itself. */
    struct coordinator_key key = coordinator_key(lease_coordinator(lease));
    if (run(&link, "DELETE FROM tenon_lease WHERE coordinator = ?", key.text, NULL, NULL)) {
        (void)run(&link, "DELETE FROM tenon_coordinator WHERE id = ?", key.text, NULL, NULL);
    }
    (void)link_close(&link);
    return NULL;
}

void lease_init(struct lease *lease, struct store *store, struct resource *resource,
                long duration_ms)
{
    *lease = (struct lease){.store = store, .resource = resource, .duration_ms = duration_ms};
    worker_init(&lease->keeper);
    pthread_mutex_init(&lease->mutex, NULL);
    pthread_cond_init(&lease->round_ended, NULL);
}

void lease_finish(struct lease *lease)
{
    worker_finish(&lease->keeper);
    pthread_cond_destroy(&lease->round_ended);
    pthread_mutex_destroy(&lease->mutex);
}

/* Called with the mutex held. A round that is under way may have seen an older state of things. */
static int wait_for_new_round(struct lease *lease)
{
    int result = worker_start(&lease->keeper, keep, lease);
    if (result != TENON_OK) {
        return result;
    }
    uint64_t wanted = lease->rounds_started + 1;
    worker_wake(&lease->keeper);
    while (lease->rounds_ended < wanted) {
        pthread_cond_wait(&lease->round_ended, &lease->mutex);
    }
    if (lease->result != TENON_OK) {
        error_restore(&lease->error);
    }
    return lease->result;
}

int lease_hold(struct lease *lease, uint64_t *coordinator)
{
    pthread_mutex_lock(&lease->mutex);
    int result =
        platform->monotonic_ms() < lease->good_until ? TENON_OK : wait_for_new_round(lease);
    while (result == TENON_OK && lease->coordinator == 0) {
        result = wait_for_new_round(lease);
    }
    *coordinator = lease->coordinator;
    pthread_mutex_unlock(&lease->mutex);
    return result;
}

uint64_t lease_coordinator(struct lease *lease)
{
    pthread_mutex_lock(&lease->mutex);
    uint64_t coordinator = lease->coordinator;
    pthread_mutex_unlock(&lease->mutex);
    return coordinator;
}

void lease_lost(struct lease *lease, uint64_t coordinator)
{
    pthread_mutex_lock(&lease->mutex);
    if (lease->coordinator == coordinator) {
        lease->coordinator = 0;
    }
    pthread_mutex_unlock(&lease->mutex);
}

enum standing lease_inspect(struct link *link, uint64_t coordinator)
{
    struct coordinator_key key = coordinator_key(coordinator);
    char now[SQL_VALUE_SIZE];
    char is_locked[SQL_VALUE_SIZE];
    struct sql running = {.text = "SELECT 1 FROM tenon_lease "
                                  "WHERE coordinator = ? AND expires >= CAST(? AS DECIMAL(19))",
                          .parameters = {key.text, now}};
    struct sql lock = {.text = dialect_of(link)->is_locked, .parameters = {key.text}};

    if (database_time(link, 0, now) != TENON_OK || sql_run(link, &running) != TENON_SQL_OK) {
        return STANDING_UNKNOWN;
    }
    if (running.rows == 0) {
        return STANDING_ORPHANED;
    }
    if (!has_session_locks(link)) {
        return STANDING_LEASED;
    }
    if (sql_read_value(link, &lock, is_locked) != TENON_SQL_OK) {
        return STANDING_UNKNOWN;
    }
    return strcmp(is_locked, "0") == 0 ? STANDING_ORPHANED : STANDING_LIVE;
}

int lease_evict(struct link *link, long duration_ms)
{
    char limit[SQL_VALUE_SIZE];
    int result = database_time(link, -duration_ms * LEASES_BEFORE_EVICTION, limit);
    /* The delete repeats the condition, so a coordinator that renews just now stays. */
    if (result == TENON_OK) {
        result = row_sweep(link,
                           "SELECT coordinator FROM tenon_lease "
                           "WHERE expires < CAST(? AS DECIMAL(19))",
                           "DELETE FROM tenon_lease "
                           "WHERE coordinator = ? AND expires < CAST(? AS DECIMAL(19))",
                           limit);
    }
    if (result == TENON_OK) {
        result = row_sweep(link,
                           "SELECT id FROM tenon_coordinator "
                           "WHERE id NOT IN (SELECT coordinator FROM tenon_lease)",
                           "DELETE FROM tenon_coordinator WHERE id = ?", NULL);
    }
    return result;
}
