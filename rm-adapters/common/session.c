#include "rm-adapters/common/session.h"

#include <pthread.h>
#include <stdlib.h>
#include <utlist.h>

#include "rm-adapters/common/options.h"

/* No destructor: the transaction manager closes a thread's sessions when the thread exits, and
 * must still find them then. */
static _Thread_local tenon_session *thread_sessions;

/* Every thread's sessions, for the fork handler. */
static pthread_mutex_t all_mutex = PTHREAD_MUTEX_INITIALIZER;
static tenon_session *all_sessions;

static void lock_all(void)
{
    pthread_mutex_lock(&all_mutex);
}

static void unlock_all(void)
{
    pthread_mutex_unlock(&all_mutex);
}

/* The sessions are not freed: the application may still hold their handles, and a client library
 * that closes a connection says goodbye on it. */
static void disown_sessions(void)
{
    for (tenon_session *session = all_sessions; session != NULL; session = session->next) {
        socket_disown(&session->socket);
        session->socket.descriptor = -1;
    }
    thread_sessions = NULL;
    unlock_all();
}

__attribute__((constructor)) static void watch_for_fork(void)
{
    (void)pthread_atfork(lock_all, unlock_all, disown_sessions);
}

tenon_session *session_find(int rmid)
{
    tenon_session *session = NULL;
    LL_SEARCH_SCALAR2(thread_sessions, session, rmid, rmid, next_in_thread);
    return session;
}

int session_connect(tenon_session *session)
{
    atomic_store(&session->interrupted, false);
    int code = adapter_driver.connect(session->connection);
    struct known_socket socket = socket_identify(adapter_driver.socket(session->connection));
    lock_all();
    session->socket = socket;
    unlock_all();
    return code;
}

int session_open(int rmid, const char *open_string)
{
    tenon_session *session = calloc(1, sizeof *session);
    if (session == NULL) {
        return driver_fail(XAER_RMERR, "out of memory");
    }
    session->rmid = rmid;
    session->socket.descriptor = -1;
    LL_PREPEND2(thread_sessions, session, next_in_thread);
    lock_all();
    DL_APPEND(all_sessions, session);
    unlock_all();

    int code = options_parse(open_string, adapter_driver.option_names, &session->options);
    if (code == XA_OK) {
        session->connection = adapter_driver.create(session->options);
        code = session->connection != NULL ? session_connect(session)
                                           : driver_fail(XAER_RMERR, "out of memory");
    }
    if (code != XA_OK) {
        session_close(session);
    }
    return code;
}

void session_close(tenon_session *session)
{
    if (session->connection != NULL) {
        adapter_driver.destroy(session->connection);
    }
    lock_all();
    DL_DELETE(all_sessions, session);
    unlock_all();
    LL_DELETE2(thread_sessions, session, next_in_thread);
    options_free(session->options);
    free(session->scan.xids);
    free(session);
}
