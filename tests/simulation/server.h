/* A database server: XA branches, tables, and the sessions that use them. */
#ifndef SIMULATION_SERVER_H
#define SIMULATION_SERVER_H

#include "tests/simulation/history.h"

struct server_kind {
    tenon_session_info info;
    bool votes_read_only;
    bool is_embedded; /* it runs in its client's process, and has one write lock */
    bool is_plain;    /* it has no extension table */
};

struct server {
    int index;
    const char *name;
    const struct server_kind *kind;
    int64_t down_until;
    struct database database;
    struct connection *connections; /* those that it takes for open */
    const struct branch *writer;    /* of an embedded one */
};

extern struct server servers[SERVER_COUNT];

enum request_kind {
    REQUEST_XA,
    REQUEST_SCAN,
    REQUEST_SQL,
    REQUEST_WORK, /* the application writes something */
    REQUEST_PING
};

struct request {
    enum request_kind kind;
    tenon_xa_call call;
    long flags;
    struct global *global; /* whose branch the XID names */
    const struct query *query;
    const char *const *parameters;
    int64_t lock_wait;
};

struct reply {
    int code; /* an XA result, or how many `xids` there are */
    struct db_result sql;
    const XID **xids;
};

enum request_stage {
    STAGE_IDLE,
    STAGE_ON_ITS_WAY,
    STAGE_BLOCKED,
    STAGE_ANSWERED
};

struct connection {
    struct server *server;
    struct sim_process *client;
    int number;
    bool is_broken; /* the client has hung up or been cut off; the server may not know yet */

    enum request_stage stage;
    struct request request;
    struct reply reply;
    int64_t lock_deadline;
    struct timer timer;

    struct branch *branch; /* not prepared, or else pinned to this session */
    const char *session_lock;
    struct connection *prev, *next;
};

void server_create(int index, const char *name, const struct server_kind *kind);

/* Carries out the connection's request. False, with nothing done, if it has to wait for a lock. */
bool server_answer(struct connection *connection, bool may_wait);

void server_end_session(struct connection *connection);

/* Forgets what it had not made durable. Its sessions have to be ended. */
void server_restart(struct server *server);

/* server_sql.c */
bool server_run_sql(struct connection *connection, bool may_wait);

#endif
