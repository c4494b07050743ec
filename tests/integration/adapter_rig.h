/* Drives one adapter's switch and extension table as a transaction manager would, with no Tenon
 * core behind it. Each test gets the table item(id, amount) holding the one row (1, 100). */
#ifndef TENON_TEST_ADAPTER_RIG_H
#define TENON_TEST_ADAPTER_RIG_H

#include <tenon_adapter.h>

#include "tests/support/server.h"
#include "tests/support/suite.h"
#include "tests/support/wait.h"

#define RIG_RESOURCE "resource"

enum {
    RIG_RMID = 7,
    RIG_TEXT_SIZE = 1024
};

/* Each test program supplies these. `port` is 0 to go straight to the server, or a proxy's. */
extern struct xa_switch_t *const rig_switch;
extern const tenon_adapter *const rig_adapter;
const char *rig_open_string(int port);
bool rig_work(const char *sql); /* through the application's handle */
const void *rig_handle(void);

extern struct server *rig_server;
extern _Thread_local XID rig_xid; /* of the last rig_start */

/* A case whose tests find the table ready and a session open. */
TCase *rig_case(Suite *suite, const char *name, void (*start_server)(void));

/* What every adapter owes, and what those with a server owe besides. */
void rig_add_contract(TCase *tests);
void rig_add_server_contract(TCase *tests);

#define assert_code(call, expected)                                                                \
    do {                                                                                           \
        int code_ = (int)(call);                                                                   \
        ck_assert_msg(code_ == (int)(expected), "%s gave %d, not %s: %s", #call, code_, #expected, \
                      rig_adapter->last_error());                                                  \
    } while (0)

/* Closes the session, and opens it again with this string. */
int rig_open(const char *format, ...) __attribute__((format(printf, 1, 2)));
int rig_reconnect(void);
tenon_session *rig_session(void);
const tenon_session_info *rig_info(void);

int rig_start(void);
int rig_end(void);
int rig_prepare(void);
int rig_commit(long flags);
int rig_rollback(void);
int rig_recover(XID *xids, long count);

/* Starts a branch that sets the amount to 50. */
void rig_start_writing(void);

/* Ends the branch and commits it in one phase. */
void rig_finish(void);

/* As another client sees it. */
long rig_amount(void);

/* Runs `sql` through `execute`, and leaves the first column of its last row in rig_value. */
tenon_sql_status rig_execute(const char *sql);
extern _Thread_local char rig_value[RIG_TEXT_SIZE];

/* A query that runs for minutes. */
const char *rig_slow_query(void);

/* Ends every session on the server from outside, and waits until they are gone. */
void rig_kill_sessions(void);

#endif
