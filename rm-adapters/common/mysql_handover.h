/* When a session may finish a pinned branch that another session prepared. */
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

/* XA_OK if XA COMMIT or XA ROLLBACK of the branch may be sent now, or else XA_RETRY after
 * driver_fail. The caller checks whether the connection was lost. */
int mysql_handover_check(const struct mysql_channel *channel, const XID *xid);

/* The same, for a session of MySQL that detaches its own branches. Another session pins its
 * branches if it began under a different setting. */
int mysql_handover_check_if_pinned(const struct mysql_channel *channel, const XID *xid);

/* Why mysql_handover_check cannot be certain for this user and what to do, or NULL if it can. */
const char *mysql_handover_warning(const struct mysql_channel *channel);

#endif
