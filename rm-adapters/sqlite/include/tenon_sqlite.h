/* Tenon's adapter for SQLite. See docs/sqlite.md. */
#ifndef TENON_SQLITE_H
#define TENON_SQLITE_H

#include <sqlite3.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The calling thread's connection to `resource`. Between tx_begin and tx_commit, whatever runs on
 * it belongs to the global transaction, and BEGIN, COMMIT and ROLLBACK fail with SQLITE_AUTH.
 * NULL on failure; tenon_last_error says why.
 *
 * Ownership: Tenon's. It stays at this address until tx_close; finalize your statements by then.
 * Do not close it, and do not replace its authorizer, its busy or progress handler, or its commit
 * or rollback hook: they keep the work inside the transaction.
 *
 * Threads: only the thread that fetched it may use it. A forked child must not touch it or its
 * statements; the child calls tx_open and fetches its own. */
sqlite3 *tenon_sqlite(const char *resource);

#ifdef __cplusplus
}
#endif

#endif
