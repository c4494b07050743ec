#include "rm-adapters/sqlite/engine.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "rm-adapters/common/sql_text.h"

enum {
    INTERRUPT_PATIENCE_MS = 200,
    INTERRUPT_TIMEOUT_MS = 2000
};

/* FULL leaves the removal of a rollback journal unsynced, and a power cut could undo the commit. */
#define MAKE_DURABLE "PRAGMA synchronous = EXTRA"

static const char *const no_warnings[] = {NULL};

static int run_own(struct sqlite_engine *engine, const char *sql)
{
    engine->finishing = true;
    int error = sqlite3_exec(engine->db, sql, NULL, NULL, NULL) & 0xff;
    engine->finishing = false;
    return error;
}

int sqlite_engine_attach(struct sqlite_engine *engine, sqlite3 *db, long busy_timeout_ms)
{
    const char *file = sqlite3_db_filename(db, "main");
    if (file == NULL || *file == '\0') {
        return driver_fail(XAER_INVAL, "an in-memory database cannot be shared; name a file");
    }
    if (sqlite3_db_readonly(db, "main") != 0) {
        /* SQLite settles for reading whatever kept it from opening the file for writing. */
        if (faccessat(AT_FDCWD, file, W_OK, AT_EACCESS) == 0) {
            return driver_fail(XAER_RMERR, "unable to open database file %s for writing", file);
        }
        return driver_fail(XAER_INVAL, "%s is read-only; check its permissions", file);
    }
    if (sqlite3_db_mutex(db) == NULL) {
        return driver_fail(XAER_INVAL, "SQLite runs without mutexes; use its serialized mode");
    }
    *engine = (struct sqlite_engine){
        .db = db,
        .info = {.server = engine->server,
                 .dialect = TENON_DIALECT_SQLITE,
                 .prepare = TENON_PREPARE_NEVER,
                 .prepare_hint = "SQLite has no two-phase commit",
                 .warnings = no_warnings},
        .busy_timeout_ms = busy_timeout_ms,
        .deadline = NO_DEADLINE,
    };
    (void)snprintf(engine->server, sizeof engine->server, "SQLite %s", sqlite3_libversion());
    sqlite_watch_for_fork();
    sqlite_hooks_install(engine);

    int error = run_own(engine, MAKE_DURABLE);
    if (error == SQLITE_OK) {
        error = sqlite3_prepare_v2(db, "ROLLBACK", -1, &engine->rollback, NULL);
    }
    if (error == SQLITE_OK) {
        return XA_OK;
    }
    bool lasting = error == SQLITE_NOTADB || error == SQLITE_CORRUPT;
    int code = driver_fail(lasting ? XAER_INVAL : XAER_RMERR, "%s: %s", file, sqlite3_errmsg(db));
    sqlite_engine_detach(engine);
    return code;
}

bool sqlite_engine_roll_back(struct sqlite_engine *engine)
{
    engine->rolled_back = true;
    if (!sqlite3_get_autocommit(engine->db)) {
        engine->finishing = true;
        (void)sqlite3_step(engine->rollback);
        (void)sqlite3_reset(engine->rollback);
        engine->finishing = false;
    }
    return sqlite3_get_autocommit(engine->db) != 0;
}

/* A write with RETURNING that was left half-read would commit by itself when it is reset. */
static void reset_statements(sqlite3 *db, bool readers_too)
{
    for (sqlite3_stmt *at = sqlite3_next_stmt(db, NULL); at != NULL;
         at = sqlite3_next_stmt(db, at)) {
        if (sqlite3_stmt_busy(at) && (readers_too || !sqlite3_stmt_readonly(at))) {
            (void)sqlite3_reset(at);
        }
    }
}

static void abandon_branch(struct sqlite_engine *engine)
{
    engine->deadline = NO_DEADLINE;
    reset_statements(engine->db, false);
    if (!sqlite_engine_roll_back(engine)) {
        /* After sqlite3_interrupt, nothing runs while any statement is in progress. */
        reset_statements(engine->db, true);
        (void)sqlite_engine_roll_back(engine);
    }
    engine->owes_rollback = !sqlite3_get_autocommit(engine->db);
    engine->in_branch = false;
}

int sqlite_engine_clear_up(struct sqlite_engine *engine)
{
    if (engine->owes_rollback && !sqlite_engine_roll_back(engine)) {
        return driver_fail(XAER_RMERR, "cannot roll back the last branch: %s",
                           sqlite3_errmsg(engine->db));
    }
    engine->owes_rollback = false;
    return XA_OK;
}

void sqlite_engine_detach(struct sqlite_engine *engine)
{
    if (engine->db != NULL) {
        abandon_branch(engine);
        (void)sqlite3_finalize(engine->rollback);
        sqlite_hooks_remove(engine->db);
        engine->db = NULL;
    }
}

int sqlite_engine_check_branch(const struct sqlite_engine *engine)
{
    if (atomic_load(&engine->interrupted)) {
        return driver_fail(XA_RBTIMEOUT, "the branch was interrupted");
    }
    if (engine->rolled_back || sqlite3_get_autocommit(engine->db)) {
        return driver_fail(XA_RBROLLBACK, "SQLite rolled the transaction back, after an error or "
                                          "the application's own COMMIT or ROLLBACK");
    }
    return XA_OK;
}

static int start(struct sqlite_engine *engine)
{
    sqlite3 *db = engine->db;
    if (sqlite_engine_clear_up(engine) != XA_OK) {
        return XAER_RMERR;
    }
    if (!sqlite3_get_autocommit(db) || sqlite3_txn_state(db, NULL) != SQLITE_TXN_NONE) {
        return driver_fail(XAER_OUTSIDE, "the connection has a local transaction or an unfinished "
                                         "statement; finish it first");
    }
    sqlite_take_turn(engine);
    int error = run_own(engine, MAKE_DURABLE "; BEGIN IMMEDIATE");
    if (error != SQLITE_OK) {
        return driver_fail(XAER_RMERR, "%s%s", sqlite3_errmsg(db),
                           error == SQLITE_BUSY ? "; another transaction has the write lock" : "");
    }
    engine->in_branch = true;
    engine->rolled_back = false;
    atomic_store(&engine->interrupted, false);
    return XA_OK;
}

static int commit(struct sqlite_engine *engine)
{
    int code = sqlite_engine_check_branch(engine);
    int error = code == XA_OK ? run_own(engine, "COMMIT") : SQLITE_OK;
    if (error != SQLITE_OK) {
        /* After an I/O error, only the next reader learns whether the commit reached the disk. */
        code = error == SQLITE_CONSTRAINT            ? XA_RBINTEGRITY
               : error == SQLITE_BUSY                ? XA_RBTRANSIENT
               : !sqlite3_get_autocommit(engine->db) ? XA_RBOTHER
                                                     : XAER_RMFAIL;
        (void)driver_fail(code, "%s", sqlite3_errmsg(engine->db));
    }
    abandon_branch(engine);
    return code;
}

static int dispatch(struct sqlite_engine *engine, tenon_xa_call call, long flags)
{
    if (call == TENON_XA_START) {
        return start(engine);
    }
    if (call == TENON_XA_FORGET) {
        return XA_OK;
    }
    if (!engine->in_branch) {
        return driver_fail(XAER_NOTA, "SQLite has no prepared branches");
    }
    if (call == TENON_XA_END) {
        return sqlite_engine_check_branch(engine);
    }
    if ((flags & TMONEPHASE) != 0) {
        return commit(engine);
    }
    abandon_branch(engine);
    return call == TENON_XA_ROLLBACK ? XA_OK
                                     : driver_fail(XA_RBPROTO, "%s", engine->info.prepare_hint);
}

int sqlite_engine_call(struct sqlite_engine *engine, tenon_xa_call call, long flags,
                       long timeout_ms)
{
    sqlite3_mutex_enter(sqlite3_db_mutex(engine->db));
    engine->deadline = deadline_after(timeout_ms);
    int code = dispatch(engine, call, flags);
    engine->deadline = NO_DEADLINE;
    engine->last_active = monotonic_ms();
    sqlite3_mutex_leave(sqlite3_db_mutex(engine->db));
    return code;
}

/* The progress handler makes a running statement give up the mutex. sqlite3_interrupt is only the
 * second choice, because it would stop the ROLLBACK too if the application has a cursor open. */
void sqlite_engine_interrupt(struct sqlite_engine *engine)
{
    atomic_store(&engine->interrupted, true);
    sqlite3_mutex *mutex = sqlite3_db_mutex(engine->db);
    for (int64_t began = monotonic_ms(); sqlite3_mutex_try(mutex) != SQLITE_OK;) {
        int64_t waited = monotonic_ms() - began;
        if (waited > INTERRUPT_TIMEOUT_MS) {
            return;
        }
        if (waited > INTERRUPT_PATIENCE_MS) {
            sqlite3_interrupt(engine->db);
        }
        (void)sqlite3_sleep(1);
    }
    if (engine->in_branch) {
        (void)sqlite_engine_roll_back(engine);
    }
    sqlite3_mutex_leave(mutex);
}

int sqlite_engine_savepoint(struct sqlite_engine *engine, tenon_savepoint_call call, uint64_t id)
{
    char sql[SQL_TEXT_SAVEPOINT_SIZE];
    sql_text_savepoint(sql, call, id);
    sqlite3_mutex_enter(sqlite3_db_mutex(engine->db));
    int code = sqlite_engine_check_branch(engine);
    if (code == XA_OK && sqlite3_exec(engine->db, sql, NULL, NULL, NULL) != SQLITE_OK) {
        bool lost = call == TENON_SAVEPOINT_ROLLBACK || engine->rolled_back;
        code = driver_fail(lost ? XA_RBOTHER : XAER_RMERR, "%s", sqlite3_errmsg(engine->db));
    }
    sqlite3_mutex_leave(sqlite3_db_mutex(engine->db));
    return code;
}
