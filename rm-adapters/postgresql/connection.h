/* One libpq connection, and what the driver's files share about it. */
#ifndef TENON_POSTGRESQL_CONNECTION_H
#define TENON_POSTGRESQL_CONNECTION_H

#include <libpq-fe.h>
#include <pthread.h>

#include "rm-adapters/common/deadline.h"
#include "rm-adapters/common/driver.h"
#include "rm-adapters/common/postgresql_xa.h"
#include "rm-adapters/common/socket.h"

enum {
    REASON_SIZE = 400
};

/* What the application's results have shown since the branch began. PostgreSQL lets it end the
 * transaction, and this finds that out without asking the server each time. */
struct watch {
    bool paused; /* the results are Tenon's own */
    bool committed;
    bool maybe_rolled_back; /* ROLLBACK TO SAVEPOINT has the same tag as ROLLBACK */
    bool worked_since;      /* since that rollback */
    bool began_again;       /* likewise */
    bool must_prepare; /* it has, or may have, effects: no point in asking whether it only read */
    bool aborted;      /* by this error: */
    char sqlstate[6];
    char reason[REASON_SIZE];
};

/* The call between `send` and `collect`. */
struct call {
    tenon_xa_call kind;
    long flags;
    const char *tag; /* the reply that proves success */
    int code;        /* the result, if nothing was sent */
    char reason[DRIVER_ERROR_SIZE];
};

struct driver_connection {
    const struct driver_options *options;
    PGconn *handle;
    PQnoticeReceiver pass_notice;
    bool lent;                  /* the application has the handle, so it must keep its address */
    bool known;                 /* `facts` are about the handle's current session */
    bool broken;                /* whatever libpq thinks */
    char farewell[REASON_SIZE]; /* the server's reason for closing the connection */
    struct postgresql_facts facts;

    bool in_branch; /* started, and neither prepared nor finished */
    bool read_only; /* as of the last END */
    bool escaped;   /* some of the branch's work may have been committed */
    struct watch watch;
    struct call call;

    /* What `interrupt` uses from another thread. It never touches the handle. */
    pthread_mutex_t target_mutex;
    struct known_socket socket;
    PGcancel *cancel;
    char terminate[POSTGRESQL_STATEMENT_SIZE]; /* empty behind a pooler */
};

/* connect.c */
int connection_connect(struct driver_connection *connection);
/* Begins to connect, with notices silenced. XA_OK, or as `connect`. */
int connection_dial(const struct driver_options *options, PGconn **handle);
/* As far as can be told without waiting. */
bool connection_alive(struct driver_connection *connection);
void connection_drop(struct driver_connection *connection);
/* Drops it, and calls driver_fail with the cause. */
int connection_lost(struct driver_connection *connection, int code);
/* libpq forgets a query of the application's if it cannot wait for the reply, and then takes that
 * reply for the next query's. This drops such a connection, and gives XAER_RMFAIL. */
int connection_out_of_step(struct driver_connection *connection);

/* reply.c */
struct reply {
    PGresult *result;     /* the first error, else the wanted result; the caller clears it */
    const char *sqlstate; /* NULL unless it is an error */
    const char *message;
};
/* Reads every outstanding result, and keeps the last. XA_OK; or XAER_RMFAIL, with the connection
 * dropped and nothing to clear. */
int reply_read(struct driver_connection *connection, int64_t deadline, struct reply *reply);
/* Likewise, but keeps number `wanted`, counting from 0. The pipeline has to begin with an empty
 * query and end with its only sync: those two show that the results are its own. */
int reply_read_pipeline(struct driver_connection *connection, int64_t deadline, size_t wanted,
                        struct reply *reply);
/* Sends Tenon's own `sql` and reads its last result, as reply_read does. */
int reply_ask(struct driver_connection *connection, const char *sql, int64_t deadline,
              struct reply *reply);
/* Reads what the application left unread, so that the watch sees it. XA_OK or XAER_RMFAIL. */
int reply_drain(struct driver_connection *connection, int64_t deadline);
/* False if the deadline passes first. */
bool reply_wait(const PGconn *handle, short events, int64_t deadline);

/* watch.c */
bool watch_install(struct driver_connection *connection);

/* calls.c */
void calls_send(struct driver_connection *connection, tenon_xa_call kind, const XID *xid,
                long flags);
int calls_collect(struct driver_connection *connection, long timeout_ms);
int calls_savepoint(struct driver_connection *connection, tenon_savepoint_call kind, uint64_t id);
int calls_recover(struct driver_connection *connection, long timeout_ms, XID **xids, size_t *count);

/* execute.c */
tenon_sql_status execute_statement(struct driver_connection *connection,
                                   const tenon_statement *statement, uint64_t *rows);

/* interrupt.c */
void interrupt_aim(struct driver_connection *connection);
void interrupt_session(struct driver_connection *connection);

#endif
