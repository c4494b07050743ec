#include <tenon_postgresql.h>

#include "tests/integration/postgresql.h"

static const struct {
    const char *work;
    int vote;
} votes[] = {
    {"", XA_RDONLY},
    {"SELECT * FROM item", XA_RDONLY},
    {"UPDATE item SET amount = 1 WHERE id = 9", XA_RDONLY},
    {"RESET ALL", XA_RDONLY},
    {"SELECT * FROM item FOR UPDATE", XA_OK},
    {"WITH change AS (UPDATE item SET amount = 1) SELECT 1", XA_OK},
    {"NOTIFY news", XA_RBOTHER},
    {"SELECT pg_notify('news', '')", XA_RBOTHER},
};

START_TEST(only_a_reader_votes_read_only)
{
    assert_code(rig_start(), XA_OK);
    ck_assert(rig_work(votes[_i].work));
    assert_code(rig_end(), XA_OK);
    assert_code(rig_prepare(), votes[_i].vote);
    ck_assert_int_eq(server_prepared(rig_server), votes[_i].vote == XA_OK);
    ck_assert_int_eq(PQtransactionStatus(tenon_postgresql(RIG_RESOURCE)), PQTRANS_IDLE);
    assert_code(rig_rollback(), votes[_i].vote == XA_OK ? XA_OK : XAER_NOTA);
}
END_TEST

START_TEST(a_writer_ends_and_sends_without_waiting)
{
    rig_start_writing();
    server_freeze(rig_server);
    assert_code(rig_end(), XA_OK);
    rig_adapter->send(rig_session(), TENON_XA_PREPARE, &rig_xid, TMNOFLAGS);
    server_thaw(rig_server);
    for (long started = now_ms(); server_prepared(rig_server) == 0;) {
        keep_waiting(started, "the prepare to arrive before it is collected");
    }
    assert_code(rig_adapter->collect(rig_session(), 30000), XA_OK);
    assert_code(rig_commit(TMNOFLAGS), XA_OK);
}
END_TEST

static const struct {
    const char *sql;
    int end;
    int rollback;
    const char *reason;
} unread[] = {
    {"INSERT INTO item VALUES (1, 1)", XA_RBINTEGRITY, XA_OK, "item_pkey"},
    {"COPY item FROM STDIN", XA_RBTIMEOUT, XA_OK, "left unfinished"},
    {"COMMIT", XA_RBPROTO, XA_HEURHAZ, "own COMMIT"},
    {"ROLLBACK", XA_RBPROTO, XA_OK, "own COMMIT or ROLLBACK"},
    {"COPY item TO STDOUT", XA_OK, XA_OK, ""},
    {"SELECT * FROM generate_series(1, 50000)", XA_OK, XA_OK, ""},
};

START_TEST(an_unread_result_counts)
{
    rig_start_writing();
    ck_assert(PQsendQuery(tenon_postgresql(RIG_RESOURCE), unread[_i].sql));
    assert_code(rig_end(), unread[_i].end);
    assert_contains(rig_adapter->last_error(), unread[_i].reason);
    assert_code(rig_rollback(), unread[_i].rollback);
}
END_TEST

START_TEST(an_open_pipeline_is_finished)
{
    PGconn *handle = tenon_postgresql(RIG_RESOURCE);
    assert_code(rig_start(), XA_OK);
    ck_assert(PQenterPipelineMode(handle));
    ck_assert(
        PQsendQueryParams(handle, "UPDATE item SET amount = 50", 0, NULL, NULL, NULL, NULL, 0));
    rig_finish();
    ck_assert_int_eq(rig_amount(), 50);
}
END_TEST

START_TEST(a_reset_inside_a_branch_leads_nowhere)
{
    rig_start_writing();
    PQreset(tenon_postgresql(RIG_RESOURCE));
    ck_assert(!rig_work("UPDATE item SET amount = 0"));
    assert_code(rig_end(), XA_RBCOMMFAIL);
    assert_code(rig_rollback(), XA_OK);
    ck_assert_int_eq(rig_amount(), 100);
}
END_TEST

START_TEST(interrupt_follows_a_reset_and_needs_no_free_slot)
{
    server_sql(rig_server, "DROP ROLE IF EXISTS loner; CREATE ROLE loner LOGIN CONNECTION LIMIT 2;"
                           "GRANT ALL ON item TO PUBLIC");
    assert_code(rig_open("%s user=loner", rig_open_string(0)), XA_OK);
    PGconn *handle = tenon_postgresql(RIG_RESOURCE);
    PQreset(handle);
    server_sql(rig_server, "ALTER ROLE loner CONNECTION LIMIT 1");
    rig_start_writing();
    ck_assert(PQsendQuery(handle, rig_slow_query()));
    const char *asleep = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'";
    for (long started = now_ms(); server_number(rig_server, "%s", asleep) == 0;) {
        keep_waiting(started, "the query to start");
    }
    rig_adapter->interrupt(rig_session());
    server_sql(rig_server, "UPDATE item SET amount = amount + 1");
    assert_code(rig_end(), XA_RBTIMEOUT);
    assert_code(rig_rollback(), XA_OK);
    ck_assert_int_eq(rig_amount(), 101);
}
END_TEST

/* A commit that waits for a standby keeps the branch busy until it is cancelled. */
START_TEST(a_branch_that_another_session_is_finishing_is_retried)
{
    rig_start_writing();
    assert_code(rig_end(), XA_OK);
    assert_code(rig_prepare(), XA_OK);
    server_sql(rig_server, "ALTER SYSTEM SET synchronous_standby_names = 'absent'");
    server_shut_down(rig_server);
    server_restart(rig_server);
    server_sql(rig_server, "ALTER SYSTEM RESET synchronous_standby_names");
    assert_code(rig_reconnect(), XA_OK);

    rig_adapter->send(rig_session(), TENON_XA_COMMIT, &rig_xid, TMNOFLAGS);
    const char *waiting = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
    for (long started = now_ms(); server_number(rig_server, "%s", waiting) == 0;) {
        keep_waiting(started, "the commit to wait for the standby");
    }
    assert_code(rig_switch->xa_open_entry((char *)rig_open_string(0), 0, TMNOFLAGS), XA_OK);
    assert_code(rig_switch->xa_commit_entry(&rig_xid, 0, TMNOFLAGS), XA_RETRY);
    assert_contains(rig_adapter->last_error(), "busy");
    assert_code(rig_switch->xa_close_entry("", 0, TMNOFLAGS), XA_OK);

    server_sql(rig_server, "SELECT pg_reload_conf()");
    assert_code(rig_adapter->collect(rig_session(), 30000), XA_OK);
}
END_TEST

void postgresql_add_branch_tests(TCase *tests)
{
    tcase_add_loop_test(tests, only_a_reader_votes_read_only, 0, sizeof votes / sizeof *votes);
    tcase_add_test(tests, a_writer_ends_and_sends_without_waiting);
    tcase_add_loop_test(tests, an_unread_result_counts, 0, sizeof unread / sizeof *unread);
    tcase_add_test(tests, an_open_pipeline_is_finished);
    tcase_add_test(tests, a_reset_inside_a_branch_leads_nowhere);
    tcase_add_test(tests, interrupt_follows_a_reset_and_needs_no_free_slot);
    tcase_add_test(tests, a_branch_that_another_session_is_finishing_is_retried);
}
