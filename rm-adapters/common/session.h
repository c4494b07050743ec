/* A session: one thread's connection for one rmid, and the branch that it works on. */
#ifndef TENON_DRIVER_SESSION_H
#define TENON_DRIVER_SESSION_H

#include <stdatomic.h>

#include "rm-adapters/common/driver.h"
#include "rm-adapters/common/socket.h"

enum branch_state {
    BRANCH_NONE,
    BRANCH_ACTIVE,
    BRANCH_SUSPENDED,
    BRANCH_ENDED,
    BRANCH_PREPARED
};

/* A result that is reported later, when the thread's last error may be another session's. */
struct kept_result {
    int code;
    char text[DRIVER_ERROR_SIZE];
};

/* A call between `send` and `collect`. */
struct pending_call {
    enum {
        PENDING_NONE,
        PENDING_ANSWERED, /* without the driver: see `answer` */
        PENDING_SENT,
        PENDING_ABANDONED /* the driver got ROLLBACK instead, because the branch is doomed */
    } stage;
    tenon_xa_call call;
    long flags;
    bool own; /* it names the session's branch */
    struct kept_result answer;
};

struct scan {
    bool open;
    XID *xids;
    size_t count;
    size_t position;
};

struct tenon_session {
    int rmid;
    struct driver_options *options;
    struct driver_connection *connection;

    enum branch_state state;
    XID xid;
    struct kept_result doom; /* XA_RB* once the branch can only roll back, else XA_OK */
    atomic_bool interrupted;
    struct pending_call pending;
    struct scan scan;

    tenon_session *next_in_thread;
    /* Guarded by the lock of the list of all sessions. */
    tenon_session *prev, *next;
    struct known_socket socket;
};

/* The calling thread's session, or NULL. */
tenon_session *session_find(int rmid);

/* Makes and connects a session for the calling thread. */
int session_open(int rmid, const char *open_string);

/* Reconnects if need be. */
int session_connect(tenon_session *session);

void session_close(tenon_session *session);

#endif
