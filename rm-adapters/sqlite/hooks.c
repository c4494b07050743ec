/* The callbacks through which SQLite keeps the application's work inside the branch, and waits its
 * turn for the write lock. */
#include "rm-adapters/sqlite/engine.h"

/* SQLite has no queue for its lock: waiters poll, and would never catch the instant between the
 * transactions of a busy connection. So after each turn, a connection stands back for longer than
 * a poll takes. This needs no shared state, and so works between processes too. */
enum {
    POLL_MS = 1,
    PAUSE_MS = 2,
    TURN_MS = 40,
    INSTRUCTIONS_PER_CHECK = 1000
};

static void pause_ms(long duration)
{
    struct timespec pause = {.tv_nsec = duration * 1000000};
    (void)nanosleep(&pause, NULL);
}

void sqlite_take_turn(struct sqlite_engine *engine)
{
    int64_t now = monotonic_ms();
    if (now - engine->last_active > PAUSE_MS) {
        engine->turn_began = now;
    } else if (now - engine->turn_began > TURN_MS) {
        pause_ms(PAUSE_MS);
        engine->turn_began = now;
    }
}

static int must_stop(void *context)
{
    const struct sqlite_engine *engine = context;
    if (engine->in_branch && !engine->finishing && atomic_load(&engine->interrupted)) {
        return 1;
    }
    return engine->deadline != NO_DEADLINE && monotonic_ms() >= engine->deadline;
}

static int keep_waiting(void *context, int attempts)
{
    struct sqlite_engine *engine = context;
    int64_t now = monotonic_ms();
    if (attempts == 0) {
        engine->busy_since = now;
    }
    if (now - engine->busy_since >= engine->busy_timeout_ms || must_stop(engine)) {
        return 0;
    }
    pause_ms(POLL_MS);
    return 1;
}

static int authorize(void *context, int action, const char *first, const char *second,
                     const char *database, const char *trigger)
{
    (void)first;
    (void)second;
    (void)database;
    (void)trigger;
    const struct sqlite_engine *engine = context;
    if (!engine->in_branch || engine->finishing) {
        return SQLITE_OK;
    }
    bool lost = engine->rolled_back || atomic_load(&engine->interrupted);
    return lost || action == SQLITE_TRANSACTION ? SQLITE_DENY : SQLITE_OK;
}

/* The authorizer does not see statements that were prepared earlier. This turns their commit,
 * explicit or automatic, into a rollback. */
static int veto_commit(void *context)
{
    const struct sqlite_engine *engine = context;
    return (engine->in_branch && !engine->finishing) || engine->owes_rollback;
}

static void note_rollback(void *context)
{
    struct sqlite_engine *engine = context;
    engine->rolled_back = true;
    engine->owes_rollback = false;
}

void sqlite_hooks_install(struct sqlite_engine *engine)
{
    (void)sqlite3_busy_handler(engine->db, keep_waiting, engine);
    (void)sqlite3_set_authorizer(engine->db, authorize, engine);
    (void)sqlite3_commit_hook(engine->db, veto_commit, engine);
    (void)sqlite3_rollback_hook(engine->db, note_rollback, engine);
    sqlite3_progress_handler(engine->db, INSTRUCTIONS_PER_CHECK, must_stop, engine);
}

void sqlite_hooks_remove(sqlite3 *db)
{
    (void)sqlite3_busy_handler(db, NULL, NULL);
    (void)sqlite3_set_authorizer(db, NULL, NULL);
    (void)sqlite3_commit_hook(db, NULL, NULL);
    (void)sqlite3_rollback_hook(db, NULL, NULL);
    sqlite3_progress_handler(db, 0, NULL, NULL);
}
