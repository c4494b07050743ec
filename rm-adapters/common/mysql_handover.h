/* When a session may finish a branch that another session prepared. */
#ifndef TENON_DRIVER_MYSQL_HANDOVER_H
#define TENON_DRIVER_MYSQL_HANDOVER_H

#include "rm-adapters/common/driver.h"

/* `text` is followed by a NUL, and may hold others. */
typedef void mysql_value_reader(void *context, const char *text, size_t length);

/* A connection, whichever client library carries it. */
struct mysql_channel {
    struct driver_connection *connection;
    /* Runs `sql`, and passes the last value of each row to `read` unless either is NULL. Gives 0,
     * or an error number after driver_fail. */
    unsigned (*ask)(struct driver_connection *connection, const char *sql, mysql_value_reader *read,
                    void *context);
    /* Runs `sql`, and drops the connection if that fails. Keeps the last error. */
    void (*tidy)(struct driver_connection *connection, const char *sql);
};

/* Where a prepared branch is, as far as the session that is to finish it knows. */
enum mysql_custody {
    MYSQL_DETACHED,
    MYSQL_AS_SERVER_IS_SET, /* MySQL pins it if its session began with xa_detach_on_prepare off */
    MYSQL_PINNED
};

/* XA_OK if `call`, the branch's XA COMMIT or XA ROLLBACK, may be sent now, or else XA_RETRY after
 * driver_fail. The caller checks whether the connection was lost. */
int mysql_handover_check(const struct mysql_channel *channel, tenon_xa_call call, const XID *xid,
                         enum mysql_custody custody);

/* Why mysql_handover_check cannot be certain for this user and what to do, or NULL if it can. */
const char *mysql_handover_warning(const struct mysql_channel *channel);

#endif
