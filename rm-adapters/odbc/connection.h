/* One session's ODBC connection, and what each kind of database has to supply. */
#ifndef TENON_ODBC_CONNECTION_H
#define TENON_ODBC_CONNECTION_H

#include "rm-adapters/common/mysql_handover.h"
#include "rm-adapters/common/mysql_xa.h"
#include "rm-adapters/common/postgresql_xa.h"
#include "rm-adapters/common/socket.h"
#include "rm-adapters/odbc/link.h"
#include "rm-adapters/odbc/watchdog.h"
#include "rm-adapters/sqlite/engine.h"

enum {
    KEYWORDS_SIZE = 128,
    SQL_SIZE = 768
};

struct call {
    tenon_xa_call kind;
    XID xid;
    long flags;
    long timeout_ms;
};

struct xid_list {
    XID *xids;
    size_t count;
    bool damaged;
};

/* Results are as in struct driver. */
struct dialect {
    /* Optional. Writes the connection keywords that the protocol depends on. */
    void (*pin)(const struct driver_options *options, char keywords[KEYWORDS_SIZE]);
    /* After each connect: sets `info`, and readies the session. */
    int (*survey)(struct driver_connection *connection);
    /* Whether the link's last error means that the connection is gone. */
    bool (*is_lost)(const struct link *link);
    /* Any call but FORGET. It keeps `in_branch` up to date. */
    int (*call)(struct driver_connection *connection, const struct call *call);
    int (*savepoint)(struct driver_connection *connection, tenon_savepoint_call kind, uint64_t id);
    tenon_sql_status (*execute)(struct driver_connection *connection,
                                const tenon_statement *statement, uint64_t *rows);

    /* The rest are for a database that is known to be at the end of a socket. */
    int (*recover)(struct driver_connection *connection, struct xid_list *list);
    /* Ends the session that `victim` describes, through another connection. */
    void (*kill)(struct link *side, const char *victim);
};

extern const struct dialect mysql_dialect;
extern const struct dialect postgresql_dialect;
extern const struct dialect sqlite_dialect;
extern const struct dialect other_dialect;

struct mysql_state {
    tenon_session_info info;
    char server[ROW_TEXT_SIZE];
    const char *warnings[5];
    bool mariadb;
    bool needs_procedure; /* to run XA RECOVER */
    bool holds_prepared;  /* the session is pinned by the branch that it prepared */
    XID detached;         /* the last branch that left this session */
};

struct other_state {
    tenon_session_info info;
    char server[2 * ROW_TEXT_SIZE];
    const char *warnings[2];
    bool has_savepoints;
};

struct driver_connection {
    const struct driver_options *options;
    const struct dialect *dialect; /* NULL until the first connect */
    const tenon_session_info *info;
    struct link link;
    bool broken;
    bool in_branch; /* started, and neither prepared nor finished */
    bool escaped;   /* some of the branch's work may have been committed */
    struct call call;
    struct watchdog watchdog;
    bool kill_when_late; /* set while the watchdog is not armed */

    struct mysql_state mysql;
    struct postgresql_facts postgresql;
    unsigned long branch_number; /* PostgreSQL's */
    struct sqlite_engine sqlite;
    struct other_state other;

    /* What another thread needs to end the session. It never touches the link. */
    pthread_mutex_t target_mutex;
    struct known_socket socket;
    char victim[POSTGRESQL_STATEMENT_SIZE];
};

/* connect.c */
int connection_connect(struct driver_connection *connection);
/* A second connection to the same source. Call link_destroy even if it fails. */
bool connection_open_side(const struct driver_connection *connection, struct link *side,
                          long timeout_ms);
/* As far as can be told without a round trip. */
bool connection_alive(struct driver_connection *connection);
/* Makes the server give up the session, and the application's statements fail. */
void connection_drop(struct driver_connection *connection);
void connection_aim(struct driver_connection *connection, const char *victim);
/* From any thread. `kill` also stops a statement that the server is running. */
void connection_cut(struct driver_connection *connection, bool kill);
/* Passes on whether a call on the link `worked`. If not, calls driver_fail with its error, and
 * drops a connection that is lost. */
bool connection_check(struct driver_connection *connection, bool worked);
/* link_ask, checked. A broken connection is not used. */
bool connection_ask(struct driver_connection *connection, const char *sql, struct row *row);
/* XAER_RMFAIL if the connection is broken, else `code`. */
int connection_failure(const struct driver_connection *connection, int code);

/* driver.c */
int common_savepoint(struct driver_connection *connection, tenon_savepoint_call kind, uint64_t id);
int fail_local_work(int code);
int fail_ended_by_application(void);
int fail_escaped(void);
/* The slot for one more XID, which counts once `count` is raised. NULL sets `damaged`. */
XID *xid_list_next(struct xid_list *list);

/* mysql.c */
struct mysql_channel mysql_channel_of(struct driver_connection *connection);

/* mysql_survey.c */
int mysql_survey(struct driver_connection *connection);
int mysql_recover(struct driver_connection *connection, struct xid_list *list);

/* sqlite.c: call before connecting, so that the SQLite dialect can find the driver's database. */
void sqlite_expect_open(void);

#endif
