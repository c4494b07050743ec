/* The application's way to a resource with driver="mariadb": MariaDB or MySQL. */
#ifndef TENON_MARIADB_H
#define TENON_MARIADB_H

#include <mysql.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The calling thread's connection to `resource`. Inside a transaction its statements belong to that
 * transaction, which a resource marked enlist="on-use" joins now. Outside one they autocommit.
 *
 * Errors: NULL, with the cause in tenon_last_error, if the thread has not called tx_open, the name
 * is unknown or another driver's, or the server cannot be reached.
 *
 * Ownership: the handle is Tenon's, and keeps its address until tx_close. Never close or reset it,
 * change its user or turn on reconnection. Tenon reconnects between transactions, which discards
 * session variables, temporary tables and prepared statements.
 *
 * Results: Tenon discards those left unread when the transaction ends. Finish or free a result of
 * mysql_use_result first, or the transaction rolls back.
 *
 * Threads: only the calling thread may use the handle, and never a forked child. */
MYSQL *tenon_mariadb(const char *resource);

#ifdef __cplusplus
}
#endif

#endif
