/* Branches on an open SQLite connection, which may be this adapter's or an ODBC driver's.
 * A branch is one BEGIN IMMEDIATE transaction. */
#ifndef TENON_SQLITE_ENGINE_H
#define TENON_SQLITE_ENGINE_H

#include <sqlite3.h>
#include <stdatomic.h>

#include "rm-adapters/common/deadline.h"
#include "rm-adapters/common/driver.h"

enum {
    SQLITE_ENGINE_BUSY_TIMEOUT_MS = 5000
};

/* The connection's own mutex guards all but `interrupted`. SQLite holds it while it calls a hook.
 */
struct sqlite_engine {
    sqlite3 *db;
    sqlite3_stmt *rollback; /* prepared ahead, so that it needs no memory */
    tenon_session_info info;
    char server[32];

    bool in_branch;
    bool finishing;     /* the BEGIN, COMMIT or ROLLBACK that is running is Tenon's */
    bool rolled_back;   /* the branch's transaction is gone */
    bool owes_rollback; /* a branch has ended, but its ROLLBACK failed */
    atomic_bool interrupted;

    long busy_timeout_ms;
    int64_t busy_since;
    int64_t deadline; /* of the call that is running */
    int64_t turn_began;
    int64_t last_active;
};

/* XA_OK, XAER_RMERR or XAER_INVAL. The engine must keep its address until it is detached. */
int sqlite_engine_attach(struct sqlite_engine *engine, sqlite3 *db, long busy_timeout_ms);

/* Rolls back what is open. The caller closes the connection. */
void sqlite_engine_detach(struct sqlite_engine *engine);

/* As in struct driver. */
int sqlite_engine_call(struct sqlite_engine *engine, tenon_xa_call call, long flags,
                       long timeout_ms);
void sqlite_engine_interrupt(struct sqlite_engine *engine);
int sqlite_engine_savepoint(struct sqlite_engine *engine, tenon_savepoint_call call, uint64_t id);
tenon_sql_status sqlite_engine_execute(struct sqlite_engine *engine,
                                       const tenon_statement *statement, uint64_t *rows);

/* XA_OK, or XA_RB* after driver_fail if the branch can no longer commit. */
int sqlite_engine_check_branch(const struct sqlite_engine *engine);

/* Rolls back the open transaction, if any. False if it stays open. */
bool sqlite_engine_roll_back(struct sqlite_engine *engine);

/* Tries again to roll back a branch that has ended. XA_OK, or XAER_RMERR after driver_fail. */
int sqlite_engine_clear_up(struct sqlite_engine *engine);

/* hooks.c */
void sqlite_hooks_install(struct sqlite_engine *engine);
void sqlite_hooks_remove(sqlite3 *db);
/* Call before taking the write lock. Pauses if this connection has had it to itself for a while. */
void sqlite_take_turn(struct sqlite_engine *engine);

/* fork.c: lets a forked child open a file that its parent has open. */
void sqlite_watch_for_fork(void);

#endif
