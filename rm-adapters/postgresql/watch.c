/* libpq shows every result to an event procedure, even those that PQexec throws away. */
#include <libpq-events.h>
#include <stdio.h>
#include <string.h>

#include "rm-adapters/postgresql/connection.h"

enum {
    VOID_OID = 2278
};

static bool is_one_of(const char *tag, const char *const *verbs)
{
    for (; *verbs != NULL; verbs++) {
        if (strncmp(tag, *verbs, strlen(*verbs)) == 0) {
            return true;
        }
    }
    return false;
}

/* A notification takes no transaction id, so the server would call its sender a reader, and the
 * early commit of a reader would deliver it. PREPARE refuses it instead. */
static bool has_effects(PGresult *result, const char *tag)
{
    static const char *const writers[] = {"INSERT", "UPDATE", "DELETE", "MERGE", NULL};
    static const char *const notifiers[] = {"NOTIFY", "LISTEN", "UNLISTEN", "CALL", "DO", NULL};
    if (is_one_of(tag, writers)) {
        return strcmp(PQcmdTuples(result), "0") != 0;
    }
    for (int i = 0; i < PQnfields(result); i++) {
        if (PQftype(result, i) == VOID_OID) { /* as pg_notify returns */
            return true;
        }
    }
    return is_one_of(tag, notifiers);
}

static void note_success(struct watch *watch, PGresult *result, const char *tag)
{
    static const char *const commits[] = {"COMMIT", "PREPARE TRANSACTION", NULL};
    static const char *const begins[] = {"BEGIN", "START TRANSACTION", NULL};
    bool rollback = strcmp(tag, "ROLLBACK") == 0;
    /* Nothing else works in an aborted transaction, unless the error was a COMMIT's and ended it.
     */
    watch->maybe_rolled_back |= rollback || watch->aborted;
    watch->aborted = false;
    if (is_one_of(tag, commits)) {
        watch->committed = true;
    } else if (is_one_of(tag, begins)) {
        watch->began_again = watch->maybe_rolled_back;
    } else if (!rollback) {
        watch->worked_since = watch->maybe_rolled_back;
        watch->must_prepare = watch->must_prepare || has_effects(result, tag);
    }
}

static void note_error(struct watch *watch, const PGresult *result)
{
    const char *sqlstate = PQresultErrorField(result, PG_DIAG_SQLSTATE);
    const char *message = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
    if (!watch->aborted && sqlstate != NULL && message != NULL) {
        watch->aborted = true;
        (void)snprintf(watch->sqlstate, sizeof watch->sqlstate, "%s", sqlstate);
        (void)snprintf(watch->reason, sizeof watch->reason, "%s", message);
    }
}

static void note_farewell(struct driver_connection *connection, const PGresult *result)
{
    const char *severity = PQresultErrorField(result, PG_DIAG_SEVERITY_NONLOCALIZED);
    const char *message = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
    if (severity != NULL && message != NULL &&
        (strcmp(severity, "FATAL") == 0 || strcmp(severity, "PANIC") == 0)) {
        connection->broken = true;
        (void)snprintf(connection->farewell, sizeof connection->farewell, "%s", message);
    }
}

static void on_result(struct driver_connection *connection, PGresult *result)
{
    bool watching = connection->in_branch && !connection->watch.paused;
    if (PQresultStatus(result) == PGRES_FATAL_ERROR) {
        note_farewell(connection, result);
        if (watching) {
            note_error(&connection->watch, result);
        }
    } else if (watching && *PQcmdStatus(result) != '\0') {
        note_success(&connection->watch, result, PQcmdStatus(result));
    }
}

static void on_reset(struct driver_connection *connection)
{
    connection->known = false;
    connection->broken = false;
    connection->farewell[0] = '\0';
    /* On the new session, the rest of the branch's work would be autocommitted. */
    if (connection->in_branch) {
        (void)snprintf(connection->farewell, sizeof connection->farewell,
                       "the application called PQreset inside the transaction");
        connection_drop(connection);
    }
}

static int on_event(PGEventId event, void *details, void *connection)
{
    if (event == PGEVT_RESULTCREATE) {
        on_result(connection, ((PGEventResultCreate *)details)->result);
    } else if (event == PGEVT_CONNRESET) {
        on_reset(connection);
    }
    return 1;
}

/* An error that arrives between queries comes as a notice. */
static void on_notice(void *context, const PGresult *notice)
{
    /* A result may outlive its connection and still raise notices; those have no SQLSTATE. */
    if (PQresultErrorField(notice, PG_DIAG_SQLSTATE) != NULL) {
        struct driver_connection *connection = context;
        note_farewell(connection, notice);
        connection->pass_notice(NULL, notice);
    }
}

bool watch_install(struct driver_connection *connection)
{
    connection->pass_notice = PQsetNoticeReceiver(connection->handle, on_notice, connection);
    return PQregisterEventProc(connection->handle, on_event, "tenon", connection) != 0;
}
