#include "tests/integration/adapter_rig.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

struct server *rig_server;
_Thread_local XID rig_xid;
_Thread_local char rig_value[RIG_TEXT_SIZE];

/* The handle calls ask the transaction manager, which here is the rig. */
tenon_session *tenon_adapter_session(const tenon_adapter *adapter, const char *resource)
{
    return strcmp(resource, RIG_RESOURCE) == 0 ? adapter->session(RIG_RMID) : NULL;
}

static void stop_server(void)
{
    server_stop(rig_server);
}

static void set_up(void)
{
    server_reuse_connection(rig_server);
    if (rig_server->kind != SERVER_SQLITE) {
        server_restart(rig_server);
    }
    server_sql(rig_server, "DROP TABLE IF EXISTS item;"
                           "CREATE TABLE item (id INT PRIMARY KEY, amount INT NOT NULL);"
                           "INSERT INTO item VALUES (1, 100)");
    assert_code(rig_open("%s", rig_open_string(0)), XA_OK);
}

static void tear_down(void)
{
    assert_code(rig_switch->xa_close_entry("", RIG_RMID, TMNOFLAGS), XA_OK);
    ck_assert_int_eq(server_prepared(rig_server), 0);
}

TCase *rig_case(Suite *suite, const char *name, void (*start_server)(void))
{
    TCase *tests = tcase_create(name);
    tcase_add_unchecked_fixture(tests, start_server, stop_server);
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_set_timeout(tests, 60);
    suite_add_tcase(suite, tests);
    return tests;
}

int rig_open(const char *format, ...)
{
    char text[RIG_TEXT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    assert_code(rig_switch->xa_close_entry("", RIG_RMID, TMNOFLAGS), XA_OK);
    return rig_switch->xa_open_entry(text, RIG_RMID, TMNOFLAGS);
}

int rig_reconnect(void)
{
    return rig_switch->xa_open_entry("", RIG_RMID, TMNOFLAGS);
}

tenon_session *rig_session(void)
{
    return rig_adapter->session(RIG_RMID);
}

const tenon_session_info *rig_info(void)
{
    return rig_adapter->describe(rig_session());
}

int rig_start(void)
{
    static atomic_int sequence;
    rig_xid = (XID){.formatID = 42, .bqual_length = 1};
    rig_xid.gtrid_length = sprintf(rig_xid.data, "rig-%d-%d?", getpid(), ++sequence) - 1;
    return rig_switch->xa_start_entry(&rig_xid, RIG_RMID, TMNOFLAGS);
}

int rig_end(void)
{
    return rig_switch->xa_end_entry(&rig_xid, RIG_RMID, TMSUCCESS);
}

int rig_prepare(void)
{
    return rig_switch->xa_prepare_entry(&rig_xid, RIG_RMID, TMNOFLAGS);
}

int rig_commit(long flags)
{
    return rig_switch->xa_commit_entry(&rig_xid, RIG_RMID, flags);
}

int rig_rollback(void)
{
    return rig_switch->xa_rollback_entry(&rig_xid, RIG_RMID, TMNOFLAGS);
}

int rig_recover(XID *xids, long count)
{
    return rig_switch->xa_recover_entry(xids, count, RIG_RMID, TMSTARTRSCAN | TMENDRSCAN);
}

void rig_start_writing(void)
{
    assert_code(rig_start(), XA_OK);
    ck_assert(rig_work("UPDATE item SET amount = 50 WHERE id = 1"));
}

void rig_finish(void)
{
    assert_code(rig_end(), XA_OK);
    assert_code(rig_commit(TMONEPHASE), XA_OK);
}

long rig_amount(void)
{
    return server_number(rig_server, "SELECT amount FROM item WHERE id = 1");
}

static void keep_value(void *context, size_t count, const char *const *names,
                       const tenon_value *values)
{
    (void)context;
    (void)names;
    ck_assert_uint_gt(count, 0);
    (void)snprintf(rig_value, sizeof rig_value, "%s", values[0].data ? values[0].data : "NULL");
}

tenon_sql_status rig_execute(const char *sql)
{
    rig_value[0] = '\0';
    tenon_statement statement = {.text = &sql, .on_row = keep_value};
    return rig_adapter->execute(rig_session(), &statement, NULL);
}

const char *rig_slow_query(void)
{
    switch (rig_server->kind) {
    case SERVER_POSTGRESQL:
        return "SELECT pg_sleep(300)";
    case SERVER_MARIADB:
        return "SELECT SLEEP(300)";
    default:
        return "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) "
               "SELECT count(*) FROM n";
    }
}

void rig_kill_sessions(void)
{
    bool postgresql = rig_server->kind == SERVER_POSTGRESQL;
    const char *find = postgresql ? "SELECT max(pid) FROM pg_stat_activity "
                                    "WHERE datname = 'test' AND pid <> pg_backend_pid()"
                                  : "SELECT max(id) FROM information_schema.processlist "
                                    "WHERE db = 'test' AND id <> CONNECTION_ID()";
    struct observer *observer = observer_open(rig_server);
    long id = 0;
    for (long started = now_ms(); (id = observer_number(observer, "%s", find)) != 0;) {
        (void)observer_try(observer,
                           postgresql ? "SELECT pg_terminate_backend(%ld, 30000)" : "KILL %ld", id);
        keep_waiting(started, "the sessions to end");
    }
    observer_close(observer);
}
