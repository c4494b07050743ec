/* What tenon_adapter.h promises of an adapter whose database is a server that can prepare. */
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/integration/adapter_rig.h"
#include "tests/support/proxy.h"

static void prepare_a_write(void)
{
    rig_start_writing();
    assert_code(rig_end(), XA_OK);
    assert_code(rig_prepare(), XA_OK);
}

START_TEST(a_prepared_branch_survives_a_server_crash)
{
    const void *handle = rig_handle();
    prepare_a_write();
    server_kill(rig_server);
    assert_code(rig_commit(TMNOFLAGS), XAER_RMFAIL);
    assert_code(rig_reconnect(), XAER_RMERR);
    XID listed[2];
    ck_assert_int_lt(rig_recover(listed, 2), 0);
    server_restart(rig_server);

    assert_code(rig_reconnect(), XA_OK);
    ck_assert_ptr_eq(rig_handle(), handle);
    assert_code(rig_recover(listed, 2), 1);
    ck_assert_mem_eq(listed[0].data, rig_xid.data, rig_xid.gtrid_length + rig_xid.bqual_length);
    assert_code(rig_commit(TMNOFLAGS), XA_OK);
    assert_code(rig_commit(TMNOFLAGS), XAER_NOTA);
    ck_assert_int_eq(rig_amount(), 50);
}
END_TEST

START_TEST(any_xid_is_listed_exactly)
{
    static const XID shapes[] = {{0, 1, 0, ""}, {INT32_MAX, 64, 64, ""}, {1, 2, 1, ""}};
    rig_xid = shapes[_i];
    for (long i = 0; i < rig_xid.gtrid_length + rig_xid.bqual_length; i++) {
        rig_xid.data[i] = "\0'\xff\\_"[i % 5];
    }
    assert_code(rig_switch->xa_start_entry(&rig_xid, RIG_RMID, TMNOFLAGS), XA_OK);
    ck_assert(rig_work("UPDATE item SET amount = 50"));
    assert_code(rig_end(), XA_OK);
    assert_code(rig_prepare(), XA_OK);

    assert_code(rig_open("%s", rig_open_string(0)), XA_OK);
    XID listed[2];
    assert_code(rig_recover(listed, 2), 1);
    ck_assert_mem_eq(&listed[0], &rig_xid, sizeof rig_xid);
    assert_code(rig_rollback(), XA_OK);
    ck_assert_int_eq(rig_amount(), 100);
}
END_TEST

START_TEST(work_never_escapes_after_a_lost_connection)
{
    rig_start_writing();
    rig_kill_sessions();
    for (int attempt = 0; attempt < 3; attempt++) {
        ck_assert(!rig_work("UPDATE item SET amount = 0"));
    }
    assert_code(rig_end(), XA_RBCOMMFAIL);
    assert_code(rig_rollback(), XA_OK);
    ck_assert_int_eq(rig_amount(), 100);
}
END_TEST

START_TEST(a_commit_that_was_never_sent_is_a_rollback)
{
    rig_start_writing();
    assert_code(rig_end(), XA_OK);
    rig_kill_sessions();
    assert_code(rig_commit(TMONEPHASE), XA_RBCOMMFAIL);
    ck_assert_int_eq(rig_amount(), 100);
}
END_TEST

START_TEST(an_idle_connection_is_replaced)
{
    rig_kill_sessions();
    rig_start_writing();
    rig_finish();
    ck_assert_int_eq(rig_amount(), 50);
}
END_TEST

START_TEST(a_lost_or_late_reply_is_in_doubt)
{
    struct proxy *proxy = proxy_start(rig_server);
    assert_code(rig_open("%s", rig_open_string(proxy_port(proxy))), XA_OK);
    rig_start_writing();
    assert_code(rig_end(), XA_OK);
    proxy_set_trap(proxy, _i == 0 ? PROXY_LOSE_REPLY : PROXY_HOLD_REPLY, "COMMIT");
    rig_adapter->send(rig_session(), TENON_XA_COMMIT, &rig_xid, TMONEPHASE);
    assert_code(rig_adapter->collect(rig_session(), _i == 0 ? 30000 : 500), XAER_RMFAIL);
    proxy_await_trap(proxy);
    ck_assert_int_eq(rig_amount(), 50);
    assert_code(rig_reconnect(), XA_OK);
    proxy_stop(proxy);
}
END_TEST

START_TEST(a_silent_server_fails_the_connect)
{
    server_freeze(rig_server);
    int code = rig_open("%s;connect-timeout=1000", rig_open_string(0));
    server_thaw(rig_server);
    assert_code(code, XAER_RMERR);
}
END_TEST

/* If the grandchild kept the socket open, the server would keep the dead child's lock. */
START_TEST(a_forked_child_does_not_keep_the_connection_alive)
{
    int release[2];
    ck_assert_int_eq(pipe(release), 0);
    pid_t child = fork();
    if (child == 0) {
        (void)close(release[1]);
        assert_code(rig_open("%s", rig_open_string(0)), XA_OK);
        rig_start_writing();
        char byte = 0;
        _exit(fork() == 0 ? (int)read(release[0], &byte, 1) : 0);
    }
    int status = -1;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(status, 0);
    server_sql(rig_server, "UPDATE item SET amount = amount + 1");
    ck_assert_int_eq(rig_amount(), 101);
    (void)close(release[1]);
}
END_TEST

void rig_add_server_contract(TCase *tests)
{
    tcase_add_test(tests, a_prepared_branch_survives_a_server_crash);
    tcase_add_loop_test(tests, any_xid_is_listed_exactly, 0, 3);
    tcase_add_test(tests, work_never_escapes_after_a_lost_connection);
    tcase_add_test(tests, a_commit_that_was_never_sent_is_a_rollback);
    tcase_add_test(tests, an_idle_connection_is_replaced);
    tcase_add_loop_test(tests, a_lost_or_late_reply_is_in_doubt, 0, 2);
    tcase_add_test(tests, a_silent_server_fails_the_connect);
    tcase_add_test(tests, a_forked_child_does_not_keep_the_connection_alive);
}
