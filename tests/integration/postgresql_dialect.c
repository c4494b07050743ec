#include <stdio.h>
#include <stdlib.h>

#include "tests/integration/postgresql.h"

/* `./run test-postgresql` names the version, and proves nothing if another server answers. */
START_TEST(the_server_is_the_version_asked_for)
{
    const char *asked = getenv("TENON_TEST_POSTGRESQL_VERSION");
    long number = server_number(rig_server, "SHOW server_version_num");
    char version[48];
    (void)snprintf(version, sizeof version, "%ld.%ld", number / 10000, number % 10000);
    assert_contains(rig_info()->server, version);
    if (asked != NULL) {
        version[strcspn(version, strchr(asked, '.') != NULL ? "" : ".")] = '\0';
        ck_assert_str_eq(version, asked);
    }
}
END_TEST

START_TEST(an_ignored_error_rolls_back)
{
    rig_start_writing();
    ck_assert(!rig_work("INSERT INTO item VALUES (1, 1)"));
    ck_assert(!rig_work("INSERT INTO item VALUES (2, 2)"));
    int code = rig_end();
    ck_assert(code >= XA_RBBASE && code <= XA_RBEND);
    assert_contains(rig_adapter->last_error(), "aborted");
    assert_code(rig_rollback(), XA_OK);
    ck_assert_int_eq(server_number(rig_server, "SELECT sum(amount) FROM item"), 100);
}
END_TEST

START_TEST(an_error_after_the_end_does_not_pass_for_success)
{
    rig_start_writing();
    assert_code(rig_end(), XA_OK);
    ck_assert(!rig_work("INSERT INTO item VALUES (1, 1)"));
    int code = _i == 0 ? rig_prepare() : rig_commit(TMONEPHASE);
    ck_assert_msg(code >= XA_RBBASE && code <= XA_RBEND, "it gave %d", code);
    ck_assert_int_eq(rig_amount(), 100);
    rig_start_writing();
    rig_finish();
}
END_TEST

START_TEST(a_refusal_gives_the_reason)
{
    static const struct {
        const char *work;
        bool one_phase;
        int code;
        const char *reason;
    } cases[] = {
        {"INSERT INTO item VALUES (2, 50)", false, XA_RBINTEGRITY, "one_each"},
        {"INSERT INTO item VALUES (2, 50)", true, XA_RBINTEGRITY, "one_each"},
        {"CREATE TEMP TABLE scrap (id int)", false, XA_RBOTHER, "temporary"},
    };
    server_sql(rig_server, "ALTER TABLE item ADD CONSTRAINT one_each UNIQUE (amount) "
                           "DEFERRABLE INITIALLY DEFERRED");
    rig_start_writing();
    ck_assert(rig_work(cases[_i].work));
    assert_code(rig_end(), XA_OK);
    assert_code(cases[_i].one_phase ? rig_commit(TMONEPHASE) : rig_prepare(), cases[_i].code);
    assert_contains(rig_adapter->last_error(), cases[_i].reason);
    ck_assert_int_eq(rig_amount(), 100);
    rig_start_writing();
    rig_finish();
}
END_TEST

static const char *const escapes[][4] = {
    {"COMMIT"},
    {"COMMIT", "BEGIN"},
    {"COMMIT AND CHAIN"},
    {"COMMIT", "BEGIN", "SELECT 1 / 0"},
    {"ROLLBACK", "UPDATE item SET amount = 50"},
    {"ROLLBACK", "UPDATE item SET amount = 50", "BEGIN"},
};

START_TEST(the_applications_own_commit_is_a_hazard)
{
    rig_start_writing();
    for (const char *const *sql = escapes[_i]; *sql != NULL; sql++) {
        (void)rig_work(*sql);
    }
    (void)rig_execute("UPDATE item SET amount = 0"); /* as the decision row would come */
    assert_code(rig_end(), XA_RBPROTO);
    assert_code(rig_rollback(), XA_HEURHAZ);
    assert_contains(rig_adapter->last_error(), "own COMMIT");
    assert_code(rig_switch->xa_forget_entry(&rig_xid, RIG_RMID, TMNOFLAGS), XA_OK);
    ck_assert_int_eq(rig_amount(), 50);
    rig_start_writing();
    rig_finish();
}
END_TEST

START_TEST(half_a_transaction_is_not_committed)
{
    rig_start_writing();
    ck_assert(rig_work("ROLLBACK AND CHAIN"));
    ck_assert(rig_work("INSERT INTO item VALUES (2, 2)"));
    assert_code(rig_end(), XA_RBPROTO);
    assert_code(rig_rollback(), XA_HEURHAZ);
    ck_assert_int_eq(server_number(rig_server, "SELECT sum(amount) FROM item"), 100);
}
END_TEST

START_TEST(the_application_may_set_isolation_and_savepoints)
{
    assert_code(rig_start(), XA_OK);
    ck_assert(rig_work("SET TRANSACTION ISOLATION LEVEL SERIALIZABLE"));
    ck_assert(rig_work("SAVEPOINT mine"));
    ck_assert(!rig_work("SELECT 1 / 0"));
    ck_assert(rig_work("ROLLBACK TO mine"));
    ck_assert(rig_work("UPDATE item SET amount = 50"));
    assert_code(rig_execute("SHOW transaction_isolation"), TENON_SQL_OK);
    ck_assert_str_eq(rig_value, "serializable");
    assert_code(rig_end(), XA_OK);
    assert_code(rig_prepare(), XA_OK);
    assert_code(rig_commit(TMNOFLAGS), XA_OK);
    ck_assert_int_eq(rig_amount(), 50);
}
END_TEST

START_TEST(a_child_that_failed_cannot_be_released)
{
    rig_start_writing();
    assert_code(rig_adapter->savepoint(rig_session(), TENON_SAVEPOINT_SET, 1), XA_OK);
    ck_assert(!rig_work("SELECT 1 / 0"));
    assert_code(rig_adapter->savepoint(rig_session(), TENON_SAVEPOINT_RELEASE, 1), XAER_RMERR);
    assert_code(rig_adapter->savepoint(rig_session(), TENON_SAVEPOINT_ROLLBACK, 1), XA_OK);
    rig_finish();
    ck_assert_int_eq(rig_amount(), 50);
}
END_TEST

START_TEST(a_scan_keeps_to_its_database)
{
    server_sql(rig_server, "BEGIN; PREPARE TRANSACTION 'not an xid'");
    server_sql(rig_server, "BEGIN; PREPARE TRANSACTION '9_YQ==_Yg=='");
    XID listed[3];
    assert_code(rig_recover(listed, 3), 1);
    rig_xid = listed[0];
    ck_assert_str_eq(rig_xid.data, "ab");

    char elsewhere[RIG_TEXT_SIZE];
    const char *usual = rig_open_string(0);
    const char *name = strstr(usual, "=" SERVER_DATABASE);
    (void)snprintf(elsewhere, sizeof elsewhere, "%.*s=postgres%s", (int)(name - usual), usual,
                   name + strlen("=" SERVER_DATABASE));
    assert_code(rig_open("%s", elsewhere), XA_OK);
    assert_code(rig_recover(listed, 3), 0);
    assert_code(rig_commit(TMNOFLAGS), XA_RETRY);
    assert_contains(rig_adapter->last_error(), "another database");
    server_sql(rig_server, "ROLLBACK PREPARED 'not an xid'");
    server_sql(rig_server, "ROLLBACK PREPARED '9_YQ==_Yg=='");
}
END_TEST

/* Has the server end the session when the transaction is 500 ms old; before 17, that long idle. */
static void start_with_server_timeout(void)
{
    ck_assert(rig_work(server_number(rig_server, "SHOW server_version_num") >= 170000
                           ? "SET transaction_timeout = 500"
                           : "SET idle_in_transaction_session_timeout = 500"));
    rig_start_writing();
}

START_TEST(the_servers_own_timeout_rolls_back)
{
    start_with_server_timeout();
    server_sql(rig_server, "UPDATE item SET amount = amount + 1"); /* waits for the row */
    int code = rig_end();
    ck_assert_msg(code == XA_RBCOMMFAIL || code == XAER_RMFAIL, "it gave %d", code);
    ck_assert(!rig_work("UPDATE item SET amount = 0"));
    ck_assert_int_eq(rig_amount(), 101);
}
END_TEST

START_TEST(the_servers_own_timeout_spares_a_prepared_branch)
{
    start_with_server_timeout();
    assert_code(rig_end(), XA_OK);
    assert_code(rig_prepare(), XA_OK);
    server_sql(rig_server, "SELECT pg_sleep(0.7)");
    assert_code(rig_commit(TMNOFLAGS), XA_OK);
    ck_assert_int_eq(rig_amount(), 50);
}
END_TEST

/* A session that ends inside PREPARE or COMMIT may have written the record first. */
START_TEST(the_servers_own_timeout_in_the_first_phase_leaves_doubt)
{
    server_sql(rig_server,
               "CREATE OR REPLACE FUNCTION linger() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
               "PERFORM pg_terminate_backend(pg_backend_pid()) "
               "WHERE current_setting('transaction_timeout', true) IS NULL; "
               "PERFORM pg_sleep(20); RETURN NULL; END $$;"
               "CREATE CONSTRAINT TRIGGER linger AFTER UPDATE ON item INITIALLY DEFERRED "
               "FOR EACH ROW EXECUTE FUNCTION linger()");
    start_with_server_timeout();
    assert_code(rig_end(), XA_OK);
    assert_code(_i == 0 ? rig_prepare() : rig_commit(TMONEPHASE), XAER_RMFAIL);
    ck_assert_int_eq(server_prepared(rig_server), 0);
    ck_assert_int_eq(rig_amount(), 100);
}
END_TEST

START_TEST(unsafe_settings_are_named)
{
    ck_assert_int_eq(rig_info()->dialect, TENON_DIALECT_POSTGRESQL);
    assert_contains(rig_info()->server, "PostgreSQL 1");
    assert_contains(rig_info()->warnings[0], "fsync");
    ck_assert_int_eq(rig_info()->prepare, TENON_PREPARE_DISABLED);
    assert_contains(rig_info()->prepare_hint, "max_prepared_transactions is 0");
    rig_start_writing();
    assert_code(rig_end(), XA_OK);
    assert_code(rig_prepare(), XA_RBOTHER);
    assert_contains(rig_adapter->last_error(), "max_prepared_transactions is 0");
}
END_TEST

/* A deferred trigger runs inside the COMMIT, and so sees the setting that applies to it. */
START_TEST(commits_are_synchronous_whatever_the_setting)
{
    server_sql(rig_server,
               "CREATE OR REPLACE FUNCTION insist() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
               "ASSERT current_setting('synchronous_commit') = 'on'; RETURN NULL; END $$;"
               "CREATE CONSTRAINT TRIGGER insist AFTER UPDATE ON item INITIALLY DEFERRED "
               "FOR EACH ROW EXECUTE FUNCTION insist()");
    ck_assert(!rig_work("UPDATE item SET amount = 1"));
    rig_start_writing();
    rig_finish();
    assert_code(rig_execute("UPDATE item SET amount = amount + 1"), TENON_SQL_OK);
    ck_assert_int_eq(rig_amount(), 51);
}
END_TEST

void postgresql_require_password(void)
{
    server_sql(rig_server, "DROP ROLE IF EXISTS clerk;"
                           "CREATE ROLE clerk LOGIN PASSWORD 'open sesame;}'");
    server_sql(rig_server,
               "COPY (VALUES ('local all clerk scram-sha-256'), ('local all all trust'), "
               "('host all all 127.0.0.1/32 trust')) TO '%s/data/pg_hba.conf'",
               rig_server->folder.text);
    server_shut_down(rig_server);
    server_restart(rig_server);
}

void postgresql_start_unsafe(void)
{
    static const char *const flags[] = {"--max_prepared_transactions=0", "--fsync=off",
                                        "--synchronous_commit=off", NULL};
    rig_server = server_start(SERVER_POSTGRESQL, flags);
}

void postgresql_add_unsafe_tests(TCase *tests)
{
    tcase_add_test(tests, unsafe_settings_are_named);
    tcase_add_test(tests, commits_are_synchronous_whatever_the_setting);
}

void postgresql_add_dialect_tests(TCase *tests)
{
    tcase_add_test(tests, the_server_is_the_version_asked_for);
    tcase_add_test(tests, an_ignored_error_rolls_back);
    tcase_add_loop_test(tests, an_error_after_the_end_does_not_pass_for_success, 0, 2);
    tcase_add_loop_test(tests, a_refusal_gives_the_reason, 0, 3);
    tcase_add_loop_test(tests, the_applications_own_commit_is_a_hazard, 0,
                        sizeof escapes / sizeof *escapes);
    tcase_add_test(tests, half_a_transaction_is_not_committed);
    tcase_add_test(tests, the_application_may_set_isolation_and_savepoints);
    tcase_add_test(tests, a_child_that_failed_cannot_be_released);
    tcase_add_test(tests, a_scan_keeps_to_its_database);
    tcase_add_test(tests, the_servers_own_timeout_rolls_back);
    tcase_add_test(tests, the_servers_own_timeout_spares_a_prepared_branch);
    tcase_add_loop_test(tests, the_servers_own_timeout_in_the_first_phase_leaves_doubt, 0, 2);
}
