/* Tenon's adapter for PostgreSQL, on libpq. See docs/postgresql.md. */
#ifndef TENON_POSTGRESQL_H
#define TENON_POSTGRESQL_H

#include <libpq-fe.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The calling thread's connection to `resource`. Between tx_begin and tx_commit, whatever runs on
 * it belongs to the global transaction. NULL on failure; tenon_last_error says why.
 *
 * Ownership: Tenon's. It stays at this address until tx_close, across reconnects, which lose the
 * session's settings and prepared statements. Do not call PQfinish. Inside a transaction, do not
 * send BEGIN, COMMIT or ROLLBACK; savepoints and SET TRANSACTION are fine.
 *
 * Threads: only the thread that fetched it may use it. A forked child calls tx_open and fetches
 * its own. */
PGconn *tenon_postgresql(const char *resource);

#ifdef __cplusplus
}
#endif

#endif
