/* A session that closes with a prepared branch does this, in order:
 *
 *   1. It is marked as killed.
 *   2. It offers the XID to other sessions.
 *   3. It frees its named locks.
 *   4. InnoDB lets go of its transaction.
 *
 * An XA COMMIT between 2 and 4 succeeds and commits nothing, and no length of time rules that out.
 * The owner holds a lock named after the XID, so once that is free the owner is past 1. InnoDB does
 * not say which transaction has which XID. But if every session that it then shows with a prepared
 * transaction is alive, none of them is the owner, which is therefore past 4.
 *
 * InnoDB shows that in two places, and either is proof. Its monitor is always current, but may be
 * incomplete. The table innodb_trx may be an old copy, and does not tell prepared transactions from
 * others. Both need the PROCESS privilege. A user without it can only wait, and hope. */
#include "rm-adapters/common/mysql_handover.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "rm-adapters/common/innodb_monitor.h"
#include "rm-adapters/common/mysql_xa.h"

enum {
    PAUSE_MS = 150, /* the server renews innodb_trx only after 100 ms without a reader */
    PRIVILEGE_MISSING = 1227,
    QUERY_SIZE = 512
};

/* MariaDB says "Busy" if it could not look at a session, which may have been killed. */
#define LIVE_SESSIONS "information_schema.processlist WHERE command NOT IN ('Killed', 'Busy')"

enum finding {
    RELEASED,
    MAYBE_HELD,
    NO_PRIVILEGE,
    NO_ANSWER /* the last error says why */
};

/* The sessions that may be the owner. */
struct suspects {
    bool are_known;
    struct session_set sessions;
};

static void read_truth(void *context, const char *text, size_t length)
{
    *(bool *)context = length == 1 && text[0] == '1';
}

/* Whether a query gives 1, in `*truth`. False if it fails. */
static bool ask_whether(const struct mysql_channel *channel, const char *sql, bool *truth)
{
    *truth = false;
    return channel->ask(channel->connection, sql, read_truth, truth) == 0;
}

/* An owner that has not let go is in every list. */
static void narrow_suspects(void *context, const char *text, size_t length)
{
    struct suspects *suspects = context;
    struct session_set holders;
    if (!innodb_monitor_holders(text, length, &holders)) {
        return;
    }
    if (suspects->are_known) {
        session_set_intersect(&holders, &suspects->sessions);
    }
    free(suspects->sessions.ids);
    suspects->sessions = holders;
    suspects->are_known = true;
}

static void clear_suspect(void *context, const char *text, size_t length)
{
    (void)length;
    session_set_remove(context, strtoull(text, NULL, 10));
}

static enum finding consult_monitor(const struct mysql_channel *channel, struct suspects *suspects)
{
    /* To print every lock, MySQL lets the list change under it, and can skip a transaction. */
    bool is_steady = false;
    if (!ask_whether(channel, "SELECT NOT @@innodb_status_output_locks", &is_steady)) {
        return NO_ANSWER;
    }
    unsigned error = channel->ask(channel->connection, "SHOW ENGINE INNODB STATUS",
                                  is_steady ? narrow_suspects : NULL, suspects);
    if (error != 0) {
        return error == PRIVILEGE_MISSING ? NO_PRIVILEGE : NO_ANSWER;
    }
    if (suspects->sessions.count > 0 &&
        channel->ask(channel->connection, "SELECT CAST(id AS CHAR) FROM " LIVE_SESSIONS,
                     clear_suspect, &suspects->sessions) != 0) {
        return NO_ANSWER;
    }
    return suspects->are_known && suspects->sessions.count == 0 ? RELEASED : MAYBE_HELD;
}

/* The copy is new enough if it shows this very query, which takes a transaction to be shown in. */
static bool table_shows_release(const struct mysql_channel *channel)
{
    static atomic_uint serial;
    char sql[QUERY_SIZE];
    (void)snprintf(sql, sizeof sql,
                   "SELECT MAX(trx_mysql_thread_id = CONNECTION_ID() AND trx_query LIKE "
                   "'%%(look %u)%%') AND MIN(trx_mysql_thread_id = 0 OR trx_mysql_thread_id IN "
                   "(SELECT id FROM " LIVE_SESSIONS ")) FROM information_schema.innodb_trx",
                   atomic_fetch_add(&serial, 1));
    /* Refused inside a transaction of the application's, which START TRANSACTION would commit. */
    if (channel->ask(channel->connection, "SET TRANSACTION READ ONLY", NULL, NULL) != 0) {
        return false;
    }
    bool released = false;
    bool answered = channel->ask(channel->connection, "START TRANSACTION WITH CONSISTENT SNAPSHOT",
                                 NULL, NULL) == 0 &&
                    ask_whether(channel, sql, &released);
    channel->tidy(channel->connection, "ROLLBACK AND NO CHAIN NO RELEASE");
    return answered && released;
}

static void pause_for_server(void)
{
    struct timespec left = {.tv_nsec = PAUSE_MS * 1000000L};
    while (nanosleep(&left, &left) != 0 && errno == EINTR) {
        /* Sleep for the rest. */
    }
}

static int fail_unanswered(void)
{
    return driver_fail(XA_RETRY,
                       "cannot tell whether the session that prepared the branch has let go of "
                       "it: %s",
                       driver_last_error());
}

static int await_innodb(const struct mysql_channel *channel, struct suspects *suspects)
{
    enum finding finding = consult_monitor(channel, suspects);
    if (finding == NO_PRIVILEGE) {
        pause_for_server();
        return XA_OK;
    }
    if (finding == MAYBE_HELD) {
        pause_for_server();
        finding = consult_monitor(channel, suspects);
    }
    if (finding == RELEASED || (finding == MAYBE_HELD && table_shows_release(channel))) {
        return XA_OK;
    }
    if (finding != MAYBE_HELD) {
        return fail_unanswered();
    }
    if (suspects->sessions.count > 0) {
        return driver_fail(XA_RETRY,
                           "session %llu is closing and may not have let go of the branch yet, so "
                           "the server could lose the outcome",
                           suspects->sessions.ids[0]);
    }
    return driver_fail(XA_RETRY,
                       "cannot tell whether the session that prepared the branch has let go of it: "
                       "SHOW ENGINE INNODB STATUS may be incomplete, and innodb_trx is stale or "
                       "shows a closing session; turn innodb_status_output_locks off, or poll "
                       "innodb_trx less often");
}

static int fail_held(void)
{
    return driver_fail(XA_RETRY, "the session that prepared the branch has not let go of it yet");
}

/* Only a rollback can overtake a prepare whose reply was lost. It would find no branch yet, or one
 * that is half detached. */
static bool is_being_prepared(const struct mysql_channel *channel, const XID *xid)
{
    char sql[MYSQL_XA_PREPARING_SIZE];
    bool is_running = false;
    mysql_xa_preparing_query(sql, xid);
    return ask_whether(channel, sql, &is_running) && is_running;
}

static int check_lock(const struct mysql_channel *channel, const XID *xid)
{
    char sql[MYSQL_XA_LOCK_SIZE];
    mysql_xa_lock_statement(sql, MYSQL_XA_IS_FREE, xid);
    bool is_free = false;
    if (!ask_whether(channel, sql, &is_free)) {
        return fail_unanswered();
    }
    return is_free ? XA_OK : fail_held();
}

int mysql_handover_check(const struct mysql_channel *channel, tenon_xa_call call, const XID *xid,
                         enum mysql_custody custody)
{
    if (call == TENON_XA_ROLLBACK && is_being_prepared(channel, xid)) {
        return fail_held();
    }
    if (custody == MYSQL_DETACHED) {
        return XA_OK;
    }
    bool detaches = false;
    if (custody == MYSQL_AS_SERVER_IS_SET &&
        !ask_whether(channel, "SELECT @@global.xa_detach_on_prepare", &detaches)) {
        return fail_unanswered();
    }
    int code = check_lock(channel, xid);
    if (code != XA_OK || detaches) {
        return code;
    }
    struct suspects suspects = {.are_known = false};
    code = await_innodb(channel, &suspects);
    free(suspects.sessions.ids);
    return code;
}

const char *mysql_handover_warning(const struct mysql_channel *channel)
{
    /* This takes the same privilege as InnoDB's status, and costs the server nothing. */
    if (channel->ask(channel->connection, "SHOW ENGINE MyISAM STATUS", NULL, NULL) !=
        PRIVILEGE_MISSING) {
        return NULL;
    }
    return "the user lacks the PROCESS privilege, without which this server can lose a commit if a "
           "connection ends between the two phases; grant it";
}
