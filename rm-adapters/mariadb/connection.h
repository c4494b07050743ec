/* The MariaDB and MySQL driver.
 *
 * 1. Only `connect` makes a new server session. After any failure that leaves the session's state
 *    unknown the connection is dropped, and the server rolls back what was not prepared.
 * 2. Every reply is read, or the connection is dropped.
 * 3. A prepared branch that leaves a session which is closing can be "committed" by another with
 *    no effect. So a branch is detached as it is prepared, or else guarded: see finish.c.
 * 4. `victim` is all that another thread touches.
 */
#ifndef TENON_MARIADB_CONNECTION_H
#define TENON_MARIADB_CONNECTION_H

#include <mysql.h>
#include <pthread.h>

#include "rm-adapters/common/driver.h"
#include "rm-adapters/common/mysql_xa.h"
#include "rm-adapters/common/socket.h"

enum {
    CACHED_STATEMENTS = 32,
    MAX_WARNINGS = 6,
    VALUE_SIZE = 160
};

enum protocol {
    PROTOCOL_DETACHING, /* XA, and a branch leaves the session as it is prepared */
    PROTOCOL_PINNED,    /* XA, and a prepared branch stays with the session */
    PROTOCOL_PLAIN      /* local transactions, for a server that cannot prepare */
};

enum branch_stage {
    STAGE_NONE,
    STAGE_WORKING,
    STAGE_ATTACHED, /* prepared, and still this session's */
    STAGE_DETACHED  /* prepared by this session, and now anybody's */
};

struct branch {
    enum branch_stage stage;
    XID xid;
    int doom;            /* XA_RB* once it must not commit, else XA_OK */
    const char *escape;  /* why some of its work may be committed, or NULL */
    bool was_autocommit; /* and the driver has turned that off for the branch */
};

/* The call between `send` and `collect`. */
struct request {
    tenon_xa_call call;
    XID xid;
    long flags;
    bool sent; /* false if `send` has left it all to `collect`, or could not send */
};

/* What it takes to end the server session from another thread. */
struct victim {
    struct known_socket socket;
    size_t node;
    unsigned long id;
    /* An id may be reused by a restarted server or another node. This query gives `proof` only on
     * the server that gave out this one. */
    char witness[2 * VALUE_SIZE];
    char proof[VALUE_SIZE];
};

struct cached_statement {
    char *sql;
    MYSQL_STMT *handle;
};

struct driver_connection {
    MYSQL mysql; /* the application's handle */
    bool initialized;
    bool connected;
    const struct driver_options *options;
    size_t node; /* which host of the list */
    unsigned long id;
    unsigned unread; /* replies */

    struct mysql_xa_version version;
    enum protocol protocol;
    tenon_session_info info;
    char server[VALUE_SIZE];
    const char *warnings[MAX_WARNINGS + 1];

    long long rollbacks; /* PROTOCOL_PLAIN: the server's count, after the last one of ours */
    struct branch branch;
    struct request request;
    struct cached_statement statements[CACHED_STATEMENTS]; /* the latest used first */

    pthread_mutex_t victim_mutex;
    struct victim victim;
};

/* connection.c */

struct driver_connection *connection_create(const struct driver_options *options);
void connection_destroy(struct driver_connection *connection);

/* Closes the handle. Nothing may use it until it is dialled again. */
void connection_close(struct driver_connection *connection);

/* Runs `work` where it is a transaction of its own: on `connection` with autocommit on, or on a
 * short-lived one if the application is in the middle of something. False if there is none. */
bool connection_borrow(struct driver_connection *connection,
                       void (*work)(struct driver_connection *, void *), void *context);

/* dial.c */

size_t dial_node_count(const struct driver_options *options);
long dial_timeout_ms(const struct driver_options *options);

/* Logs in to host number `node`, in place of any earlier session. As `connect` in driver.h. */
int dial(struct driver_connection *connection, size_t node);

/* survey.c */

/* Learns what a new session's server can do, and sets the session up. As `connect` in driver.h. */
int survey(struct driver_connection *connection);

/* Whether a Galera node is synced and in the primary component. */
bool survey_node_is_healthy(struct driver_connection *connection);

/* transaction.c: `send`, `collect` and `savepoint` of driver.h. */

void transaction_send(struct driver_connection *connection, tenon_xa_call call, const XID *xid,
                      long flags);
int transaction_collect(struct driver_connection *connection, long timeout_ms);
int transaction_savepoint(struct driver_connection *connection, tenon_savepoint_call call,
                          uint64_t id);

/* Makes the session ready for a statement of ours in the branch, sending nothing. XA_OK or XA_RB*.
 */
int transaction_check_branch(struct driver_connection *connection);

/* Right after a rollback: XA_OK, or XA_HEURMIX if the server could not undo everything. */
int transaction_check_undone(struct driver_connection *connection);

/* xa.c and plain.c: the requests on a branch that is not prepared, in each protocol. */

void xa_send(struct driver_connection *connection);
int xa_collect(struct driver_connection *connection);
void plain_send(struct driver_connection *connection);
int plain_collect(struct driver_connection *connection);

/* Sets a new session up so that a transaction which ends early can be noticed. */
void plain_track_transactions(struct driver_connection *connection);

/* Whether the server says that the open transaction is not the one that the branch began. */
bool plain_has_restarted(struct driver_connection *connection);

/* Sends the statement for `call` on the request's XID. */
bool xa_send_statement(struct driver_connection *connection, tenon_xa_call call, long flags);

/* finish.c: prepared branches. */

void finish_send(struct driver_connection *connection);
int finish_collect(struct driver_connection *connection);
int finish_scan(struct driver_connection *connection, long timeout_ms, XID **xids, size_t *count);

/* PROTOCOL_PINNED: the owner's lock on the request's XID. Taking it only sends. */
bool finish_send_lock(struct driver_connection *connection);
void finish_unlock(struct driver_connection *connection);

/* interrupt.c */

/* Records a new session as the victim. */
void interrupt_aim(struct driver_connection *connection);
void interrupt(struct driver_connection *connection);

/* execute.c */

tenon_sql_status execute(struct driver_connection *connection, const tenon_statement *statement,
                         uint64_t *rows);

/* statements.c. Like all that follow, they give a native error number, or 0. */

unsigned statements_get(struct driver_connection *connection, const char *sql, MYSQL_STMT **handle);
unsigned statements_fail(struct driver_connection *connection, MYSQL_STMT *handle);
void statements_clear(struct driver_connection *connection);

/* results.c: pass the current result's rows to the statement's `on_row`, and count them. */

unsigned results_deliver_text(struct driver_connection *connection,
                              const tenon_statement *statement, uint64_t *rows);
unsigned results_deliver_bound(struct driver_connection *connection, MYSQL_STMT *handle,
                               const tenon_statement *statement, uint64_t *rows);

#endif
