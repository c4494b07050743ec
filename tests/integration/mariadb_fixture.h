/* One server with the table item (id, amount), and short ways to drive the adapter against it. */
#ifndef TENON_TEST_MARIADB_FIXTURE_H
#define TENON_TEST_MARIADB_FIXTURE_H

#include <tenon_adapter.h>
#include <tenon_mariadb.h>

#include "tests/support/server.h"
#include "tests/support/suite.h"
#include "tests/support/wait.h"

/* Values of rmid. */
enum {
    FIRST,
    SECOND
};

extern struct xa_switch_t tenon_mariadb_switch;
extern const tenon_adapter tenon_mariadb_adapter;

extern const struct xa_switch_t *const xa;
extern const tenon_adapter *const adapter;
extern struct server *server;

#define assert_xa(call, expected)                                                         \
    do {                                                                                  \
        int actual = (call);                                                              \
        ck_assert_msg(actual == (int)(expected), "%s gave %d, not %s: %s", #call, actual, \
                      #expected, adapter->last_error());                                  \
    } while (0)

void fixture_start(const char *const *flags);
void fixture_start_default(void);

/* A server on which prepared branches are not detached. */
void fixture_start_pinning(void);

/* A test case whose server `start` makes with fixture_start. Each test begins with the items 1 and
 * 2, both of amount 0, and must leave nothing prepared. */
TCase *fixture_case(Suite *suite, const char *name, void (*start)(void));

int open_with(int rmid, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Opens over the socket as root, and returns the handle. */
MYSQL *open_session(int rmid);

/* Opens over TCP as "app", who has rights on the test database only. */
MYSQL *open_as_app(int rmid, int port);

MYSQL *handle_of(int rmid);
const tenon_session_info *info_of(int rmid);

XID make_xid(const char *gtrid);

void run_sql(MYSQL *handle, const char *sql);
long select_number(MYSQL *handle, const char *sql);

/* The committed amount of an item. */
long amount_of(int id);

/* Starts a branch on an open session, and runs `sql` in it unless that is NULL. */
XID start_with(int rmid, const char *gtrid, const char *sql);

/* The same, and then ends and prepares it. */
XID prepare_with(int rmid, const char *gtrid, const char *sql);

/* Ends the branch with TMSUCCESS, and gives the result of committing it in one phase. */
int end_and_commit(int rmid, XID *xid);

/* Repeats xa_commit or xa_rollback for as long as the branch is in another session's hands. */
int finish_patiently(int (*finish)(XID *, int, long), XID *xid, int rmid);

/* Proves that the session can take a new branch through both phases. */
void assert_session_works(int rmid);

/* Runs a statement without values through the extension table. */
tenon_sql_status execute_sql(int rmid, const char *sql, uint64_t *rows);

/* Kills the session on the server, and waits until it is gone. */
void kill_session(int rmid);

/* Waits until the server shows a statement that is LIKE `pattern`. */
void await_statement(const char *pattern);

enum deadlock_route {
    IN_QUERY,
    IN_EXTENSION_TABLE,
    IN_PREPARED_STATEMENT /* which is then closed, so that the handle shows no error */
};

/* Locks item 1 in the session's transaction, and then makes it the victim of a deadlock over item
 * 2. */
void lose_deadlock(int rmid, enum deadlock_route route);

#endif
