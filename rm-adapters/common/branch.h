/* The order of the calls on a session's branch. These are tenon_adapter's entries. */
#ifndef TENON_DRIVER_BRANCH_H
#define TENON_DRIVER_BRANCH_H

#include "rm-adapters/common/session.h"

enum {
    /* How long a call through the switch, which takes no timeout, waits for the server. */
    SWITCH_TIMEOUT_MS = 30000
};

void branch_send(tenon_session *session, tenon_xa_call call, const XID *xid, long flags);
int branch_collect(tenon_session *session, long timeout_ms);
void branch_interrupt(tenon_session *session);
int branch_savepoint(tenon_session *session, tenon_savepoint_call call, uint64_t id);
tenon_sql_status branch_execute(tenon_session *session, const tenon_statement *statement,
                                uint64_t *rows);

/* XA_OK if `flags` holds only `allowed` ones. */
int check_flags(long flags, long allowed);

#endif
