/* Tenon's adapter for ODBC data sources, on unixODBC. See docs/odbc.md. */
#ifndef TENON_ODBC_H
#define TENON_ODBC_H

#include <sql.h>
#include <sqlext.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The calling thread's connection to `resource`. Between tx_begin and tx_commit, whatever runs on
 * it belongs to the global transaction. NULL on failure; tenon_last_error says why.
 *
 * Ownership: Tenon's. It stays at this address until tx_close, across reconnects. Do not disconnect
 * or free it, change SQL_ATTR_AUTOCOMMIT, or call SQLEndTran inside a transaction.
 *
 * Statement handles are yours, but ODBC frees them when a connection closes, and any TX call may
 * replace a broken connection. So free them before the next TX call.
 *
 * Threads: only the thread that fetched it may use it. A forked child calls tx_open and fetches
 * its own. */
SQLHDBC tenon_odbc(const char *resource);

#ifdef __cplusplus
}
#endif

#endif
