/* Two-phase commit as PostgreSQL speaks it, whichever client library carries it. */
#ifndef TENON_DRIVER_POSTGRESQL_XA_H
#define TENON_DRIVER_POSTGRESQL_XA_H

#include <stdbool.h>

#include <tenon_adapter.h>

enum {
    POSTGRESQL_GID_SIZE = 200, /* the server's limit, with the NUL */
    POSTGRESQL_STATEMENT_SIZE = 256,
    POSTGRESQL_FACT_COUNT = 6
};

/* A setting that lasts exactly as long as the branch's transaction. Unlike a query or a savepoint,
 * it leaves SET TRANSACTION open to the application. */
#define POSTGRESQL_MARK "SET LOCAL tenon.branch = 'on'"
#define POSTGRESQL_IS_MARKED "pg_catalog.current_setting('tenon.branch', true) = 'on'"

/* Makes the coming COMMIT wait for the disk, without weakening a stricter setting. */
#define POSTGRESQL_MAKE_DURABLE                                             \
    "SELECT pg_catalog.set_config('synchronous_commit', 'on', true) WHERE " \
    "pg_catalog.current_setting('synchronous_commit') = 'off'"

/* Bounds lock waits until the end of the transaction, or until they are restored. */
#define POSTGRESQL_LIMIT_LOCK_WAIT(value)                                              \
    "SELECT set_config('tenon.lock_timeout', current_setting('lock_timeout'), true), " \
    "set_config('lock_timeout', " value ", true)"
#define POSTGRESQL_RESTORE_LOCK_WAIT \
    "SELECT set_config('lock_timeout', current_setting('tenon.lock_timeout'), true)"

/* A branch can only be finished from its own database. */
#define POSTGRESQL_SCAN \
    "SELECT gid FROM pg_catalog.pg_prepared_xacts WHERE database = pg_catalog.current_database()"

#define POSTGRESQL_BACKEND_START "(extract(epoch FROM backend_start) * 1000000)::bigint"

/* One row of POSTGRESQL_FACT_COUNT columns, for postgresql_xa_learn. */
#define POSTGRESQL_FACTS                                                                      \
    "SELECT current_setting('server_version'), current_setting('max_prepared_transactions')," \
    " current_setting('fsync'), pg_is_in_recovery()::text, pid, " POSTGRESQL_BACKEND_START    \
    " FROM pg_catalog.pg_stat_get_activity(pg_backend_pid())"

struct postgresql_facts {
    tenon_session_info info; /* points into this struct */
    char server[96];
    const char *warnings[2];
    long pid;
    /* Ends that session from another one, and no later session that has the same pid. */
    char terminate[POSTGRESQL_STATEMENT_SIZE];
};

/* XA_OK, or XAER_RMERR after driver_fail if the server is a standby. */
int postgresql_xa_learn(struct postgresql_facts *facts,
                        const char *const row[POSTGRESQL_FACT_COUNT]);

/* The name of a prepared transaction, laid out as pgjdbc does: formatID_gtrid_bqual, the last two
 * in base64. It needs no escaping. `xid` must be valid. */
void postgresql_xa_gid(char gid[POSTGRESQL_GID_SIZE], const XID *xid);

/* False unless `gid` is exactly what postgresql_xa_gid makes of some XID. Zero-fills the XID. */
bool postgresql_xa_parse_gid(XID *xid, const char *gid);

/* Writes the statement for PREPARE, or for the COMMIT or ROLLBACK of a prepared branch. Returns the
 * command tag that proves its success. */
const char *postgresql_xa_statement(char statement[POSTGRESQL_STATEMENT_SIZE], tenon_xa_call call,
                                    const XID *xid);

/* Whether the SQLSTATE means that the connection is of no more use. */
bool postgresql_xa_connection_lost(const char *sqlstate);

/* Whether trying again to connect will bring the same refusal. */
bool postgresql_xa_login_refused(const char *sqlstate);

/* The XA_RB* code for a transaction that this error has aborted. */
int postgresql_xa_rollback_code(const char *sqlstate);

/* The XA result of a PREPARE, COMMIT or ROLLBACK that gave this error, after driver_fail.
 * After XAER_RMFAIL, drop the connection. */
int postgresql_xa_fail(const struct postgresql_facts *facts, tenon_xa_call call, long flags,
                       const char *sqlstate, const char *message);

tenon_sql_status postgresql_xa_sql_status(const char *sqlstate);

#endif
