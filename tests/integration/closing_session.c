/* Resetting a connection does all that closing it does, except to tell InnoDB. The session is then
 * killed while it opens a pipe, and does not notice until the pipe has a writer. */
#include "tests/integration/closing_session.h"

#include <check.h>
#include <fcntl.h>
#include <mysql.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/wait.h"

struct closing_session {
    MYSQL *handle;
    struct path pipe;
};

const XID closing_session_xid = {.formatID = 1, .gtrid_length = 7, .data = "closing"};

static void run(MYSQL *handle, const char *sql)
{
    ck_assert_msg(mysql_query(handle, sql) == 0, "%s: %s", sql, mysql_error(handle));
}

/* Returns once the statement is past the lock, after which it is bound to open the pipe. */
static void stall(struct closing_session *session, const struct server *server)
{
    struct path folder = scratch_folder();
    session->pipe = path_join(&folder, "pipe");
    ck_assert_int_eq(mkfifo(session->pipe.text, 0), 0);
    ck_assert_int_eq(chmod(session->pipe.text, S_IRUSR | S_IWUSR | S_IROTH), 0);

    unsigned long id = mysql_thread_id(session->handle);
    char sql[sizeof session->pipe.text + 96];
    (void)snprintf(sql, sizeof sql, "DO LOAD_FILE(IF(GET_LOCK('stall%lu', 0), '%s', ''))", id,
                   session->pipe.text);
    ck_assert_int_eq(mysql_send_query(session->handle, sql, strlen(sql)), 0);
    for (long started = now_ms();
         server_number(server, "SELECT IS_FREE_LOCK('stall%lu')", id) == 1;) {
        keep_waiting(started, "the session to reach the pipe");
    }
}

struct closing_session *closing_session_start(const struct server *server, const char *sql)
{
    struct closing_session *session = calloc(1, sizeof *session);
    ck_assert_ptr_nonnull(session);
    MYSQL *handle = session->handle = mysql_init(NULL);
    ck_assert_ptr_nonnull(mysql_real_connect(handle, NULL, server->user, NULL, SERVER_DATABASE, 0,
                                             server->socket.text, 0));
    run(handle, "XA START 'closing'");
    run(handle, sql);
    run(handle, "XA END 'closing'");
    run(handle, "XA PREPARE 'closing'");
    unsigned long id = mysql_thread_id(handle);
    ck_assert_int_eq(mysql_reset_connection(handle), 0);
    stall(session, server);
    server_sql(server, "KILL %lu", id);
    return session;
}

void closing_session_finish(struct closing_session *session)
{
    ck_assert_int_eq(close(open(session->pipe.text, O_WRONLY | O_CLOEXEC)), 0);
    mysql_close(session->handle);
    free(session);
}

void closing_session_sweep(const struct server *server)
{
    if (server_is_mysql() && server_mysql_version() < 80000) {
        server_sql(server, "XA ROLLBACK 'closing'");
    }
}
