/* XA as MariaDB and MySQL speak it, whichever client library carries it. */
#ifndef TENON_DRIVER_MYSQL_XA_H
#define TENON_DRIVER_MYSQL_XA_H

#include <stdbool.h>

#include <tenon_adapter.h>

enum {
    MYSQL_XA_LOCK_SIZE = 2 * XIDDATASIZE + 128,
    MYSQL_XA_STATEMENT_SIZE = 2 * XIDDATASIZE + 64,
    MYSQL_XA_PREPARING_SIZE = 2 * MYSQL_XA_STATEMENT_SIZE + 128
};

/* Whether the server can store this XID. It takes formatIDs from 0 to 2^31 - 1 only. */
bool mysql_xa_valid_xid(const XID *xid);

/* Writes the statement for any call but FORGET, which the server lacks. `xid` must be valid. */
void mysql_xa_statement(char statement[MYSQL_XA_STATEMENT_SIZE], tenon_xa_call call, const XID *xid,
                        long flags);

enum mysql_xa_lock_call {
    MYSQL_XA_LOCK,
    MYSQL_XA_UNLOCK,
    MYSQL_XA_IS_FREE
};

/* For the lock that a session holds for as long as a prepared branch stays with it. */
void mysql_xa_lock_statement(char statement[MYSQL_XA_LOCK_SIZE], enum mysql_xa_lock_call call,
                             const XID *xid);

/* A query that gives 1 while some session is running the branch's XA PREPARE. */
void mysql_xa_preparing_query(char query[MYSQL_XA_PREPARING_SIZE], const XID *xid);

/* Reads a row of plain XA RECOVER: three numbers as text, then `size` raw bytes. The XID is
 * zero-filled. False if the row is malformed. */
bool mysql_xa_parse_row(XID *xid, const char *format_id, const char *gtrid_length,
                        const char *bqual_length, const char *data, size_t size);

/* Whether the native error means that the connection is of no more use. */
bool mysql_xa_connection_lost(unsigned error);

/* The XA result of a call whose statement gave the native `error`, which may be 0.
 * After XA_RB* the session may still need XA ROLLBACK. After XAER_RMFAIL, drop the connection. */
int mysql_xa_result(bool mariadb, tenon_xa_call call, long flags, unsigned error);

tenon_sql_status mysql_xa_sql_status(unsigned error);

struct mysql_xa_version {
    bool mariadb;
    long number; /* 10.11.9 is 101109; 0 if it cannot be read */
};

/* Reads the text of VERSION(), or of the handshake. */
struct mysql_xa_version mysql_xa_parse_version(const char *text);

/* Why this version cannot keep a prepared branch and what to do, or NULL if it can. */
const char *mysql_xa_version_refusal(struct mysql_xa_version version);

/* How this version can lose data although it keeps prepared branches, or NULL. */
const char *mysql_xa_version_warning(struct mysql_xa_version version, bool binlog);

#endif
