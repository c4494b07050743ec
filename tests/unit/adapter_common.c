/* The switch that every adapter shares: arguments, the order of calls, scans and options. */
#include <pthread.h>

#include "tests/support/suite.h"
#include "tests/unit/adapter_fake.h"

enum {
    RM = 3,
    OTHER_RM = 4
};

static const struct xa_switch_t *const xa = &tenon_fake_switch;
static const tenon_adapter *const adapter = &tenon_fake_adapter;

static XID own = {1, 3, 1, "ownb"};
static XID other = {1, 5, 1, "otherb"};

static void open_session(void)
{
    ck_assert_int_eq(xa->xa_open_entry("", RM, TMNOFLAGS), XA_OK);
    fake.calls[0] = '\0';
}

static void close_session(void)
{
    ck_assert_int_eq(xa->xa_close_entry("", RM, TMNOFLAGS), XA_OK);
    ck_assert_ptr_null(adapter->session(RM));
}

static void assert_calls(const char *expected)
{
    ck_assert_str_eq(fake.calls, expected);
    fake.calls[0] = '\0';
}

/* One call for each letter. A capital names another XID than the session's. */
static int call(char letter)
{
    XID *xid = letter >= 'a' ? &own : &other;
    switch (letter | ('a' - 'A')) {
    case 's':
        return xa->xa_start_entry(xid, RM, TMNOFLAGS);
    case 'j':
        return xa->xa_start_entry(xid, RM, TMJOIN);
    case 'w':
        return xa->xa_start_entry(xid, RM, TMRESUME);
    case 'z':
        return xa->xa_end_entry(xid, RM, TMSUSPEND);
    case 'e':
        return xa->xa_end_entry(xid, RM, TMSUCCESS);
    case 'f':
        return xa->xa_end_entry(xid, RM, TMFAIL);
    case 'p':
        return xa->xa_prepare_entry(xid, RM, TMNOFLAGS);
    case 'o':
        return xa->xa_commit_entry(xid, RM, TMONEPHASE);
    case 'c':
        return xa->xa_commit_entry(xid, RM, TMNOFLAGS);
    default:
        return xa->xa_rollback_entry(xid, RM, TMNOFLAGS);
    }
}

static void succeed(const char *letters)
{
    for (; *letters != '\0'; letters++) {
        ck_assert_msg(call(*letters) == XA_OK, "%s: %s", letters, adapter->last_error());
    }
}

static const struct {
    const char *before;
    const char *refused;
    int code;
    const char *after;
} misorders[] = {
    {"", "jwzepo", XAER_NOTA, ""},      {"s", "sSjwpocrCR", XAER_PROTO, "er"},
    {"s", "JWZEPO", XAER_NOTA, "eo"},   {"sz", "SjzpocrC", XAER_PROTO, "er"},
    {"se", "SwzecC", XAER_PROTO, "pc"}, {"se", "s", XAER_DUPID, "r"},
    {"sep", "jwepo", XAER_PROTO, "c"},
};

START_TEST(a_call_out_of_order_changes_nothing)
{
    succeed(misorders[_i].before);
    fake.calls[0] = '\0';
    for (const char *letter = misorders[_i].refused; *letter != '\0'; letter++) {
        ck_assert_msg(call(*letter) == misorders[_i].code, "%c: %s", *letter,
                      adapter->last_error());
    }
    assert_calls("");
    succeed(misorders[_i].after);
}
END_TEST

START_TEST(suspend_resume_and_join_stay_away_from_the_driver)
{
    succeed("szwejepc");
    assert_calls("connect start end end prepare commit");
}
END_TEST

START_TEST(checks_flags_xids_and_the_rmid)
{
    ck_assert_int_eq(xa->flags, TMNOMIGRATE);
    ck_assert_int_eq(xa->xa_start_entry(&own, RM, TMASYNC), XAER_ASYNC);
    ck_assert_int_eq(xa->xa_open_entry("", RM, TMASYNC), XAER_ASYNC);
    ck_assert_int_eq(xa->xa_start_entry(&own, RM, TMJOIN | TMRESUME), XAER_INVAL);
    ck_assert_int_eq(xa->xa_end_entry(&own, RM, TMNOFLAGS), XAER_INVAL);
    ck_assert_int_eq(xa->xa_end_entry(&own, RM, TMSUSPEND | TMMIGRATE), XAER_INVAL);
    ck_assert_int_eq(xa->xa_rollback_entry(&own, RM, TMONEPHASE), XAER_INVAL);
    ck_assert_int_eq(xa->xa_start_entry(NULL, RM, TMNOFLAGS), XAER_INVAL);
    XID bad[] = {{-1, 1, 1, ""}, {1, 0, 1, ""}, {1, 65, 1, ""}, {1, 1, 65, ""}, {1, 1, -1, ""}};
    for (size_t i = 0; i < sizeof bad / sizeof bad[0]; i++) {
        ck_assert_int_eq(xa->xa_commit_entry(&bad[i], RM, TMNOFLAGS), XAER_INVAL);
    }
    ck_assert_int_eq(xa->xa_start_entry(&own, OTHER_RM, TMNOFLAGS), XAER_PROTO);
    ck_assert_int_eq(xa->xa_complete_entry(NULL, NULL, RM, TMNOFLAGS), XAER_PROTO);
    assert_calls("");
}
END_TEST

START_TEST(a_failed_branch_is_rolled_back_in_place_of_its_commit)
{
    succeed("sf");
    ck_assert_int_eq(call('j'), XA_RBROLLBACK);
    ck_assert_int_eq(call(_i == 0 ? 'p' : 'o'), XA_RBROLLBACK);
    assert_calls("connect start end-fail rollback");
}
END_TEST

START_TEST(any_failure_leaves_room_for_the_next_branch)
{
    static const int codes[] = {XA_RBDEADLOCK, XAER_RMERR, XAER_RMFAIL, XAER_NOTA};
    static const char *const paths[][2] = {
        {"s", "e"}, {"se", "p"}, {"se", "o"}, {"se", "r"}, {"sep", "c"}};
    fake.info.pinned_by_prepare = 1;
    for (size_t i = 0; i < sizeof paths / sizeof paths[0]; i++) {
        succeed(paths[i][0]);
        fake.next_result = codes[_i];
        ck_assert_int_eq(call(*paths[i][1]), codes[_i]);
        succeed("SEO");
    }
}
END_TEST

START_TEST(only_a_pinned_branch_occupies_its_session)
{
    succeed("sepSEOc");
    fake.info.pinned_by_prepare = 1;
    succeed("sep");
    ck_assert_int_eq(call('S'), XAER_PROTO);
    ck_assert_int_eq(call('C'), XAER_PROTO);
    succeed("cC");
}
END_TEST

START_TEST(an_interrupted_branch_reconnects_only_after_its_rollback)
{
    tenon_session *session = adapter->session(RM);
    succeed("s");
    adapter->interrupt(session);
    ck_assert_int_eq(xa->xa_open_entry("", RM, TMNOFLAGS), XA_OK);
    ck_assert_int_eq(xa->xa_close_entry("", RM, TMNOFLAGS), XAER_PROTO);
    ck_assert_int_eq(adapter->execute(session, &(tenon_statement){0}, NULL), TENON_SQL_FAILED);
    ck_assert_int_eq(call('e'), XA_RBTIMEOUT);
    succeed("r");
    assert_calls("connect start interrupt end-fail rollback connect");
    succeed("seo");
}
END_TEST

START_TEST(a_lost_savepoint_dooms_the_branch_and_keeps_the_cause)
{
    tenon_session *session = adapter->session(RM);
    ck_assert_int_eq(adapter->savepoint(session, TENON_SAVEPOINT_SET, 1), XAER_PROTO);
    succeed("s");
    fake.next_result = XAER_RMFAIL;
    ck_assert_int_eq(adapter->savepoint(session, TENON_SAVEPOINT_SET, 1), XAER_RMFAIL);
    ck_assert_int_eq(call('E'), XAER_NOTA);
    ck_assert_int_eq(call('e'), XA_RBCOMMFAIL);
    ck_assert_str_eq(adapter->last_error(), "scripted -7");
}
END_TEST

START_TEST(each_collect_reports_its_own_sessions_error)
{
    ck_assert_int_eq(xa->xa_open_entry("", OTHER_RM, TMNOFLAGS), XA_OK);
    adapter->send(adapter->session(RM), TENON_XA_PREPARE, &own, TMNOFLAGS);
    adapter->send(adapter->session(OTHER_RM), TENON_XA_PREPARE, &own, TMASYNC);
    ck_assert_int_eq(adapter->collect(adapter->session(RM), 0), XAER_NOTA);
    assert_contains(adapter->last_error(), "does not work on that branch");
    ck_assert_int_eq(adapter->collect(adapter->session(RM), 0), XAER_PROTO);
    ck_assert_int_eq(xa->xa_close_entry("", OTHER_RM, TMNOFLAGS), XA_OK);
}
END_TEST

START_TEST(a_scan_comes_in_batches)
{
    XID xids[2];
    fake.prepared = 3;
    ck_assert_int_eq(xa->xa_recover_entry(xids, 2, RM, TMNOFLAGS), XAER_INVAL);
    ck_assert_int_eq(xa->xa_recover_entry(NULL, 2, RM, TMSTARTRSCAN), XAER_INVAL);
    ck_assert_int_eq(xa->xa_recover_entry(xids, 2, RM, TMSTARTRSCAN), 2);
    ck_assert_int_eq(xa->xa_recover_entry(xids, 2, RM, TMNOFLAGS), 1);
    ck_assert_int_eq(xids[0].formatID, 2);
    ck_assert_int_eq(xa->xa_recover_entry(xids, 2, RM, TMENDRSCAN), 0);
    ck_assert_int_eq(xa->xa_recover_entry(xids, 2, RM, TMNOFLAGS), XAER_INVAL);
    fake.next_result = XA_RETRY;
    ck_assert_int_eq(xa->xa_recover_entry(xids, 2, RM, TMSTARTRSCAN), XAER_RMERR);
}
END_TEST

static void *look_for_session(void *unused)
{
    (void)unused;
    return adapter->session(RM);
}

START_TEST(a_session_is_its_threads_alone)
{
    pthread_t thread;
    void *found = &thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, look_for_session, NULL), 0);
    pthread_join(thread, &found);
    ck_assert_ptr_null(found);
}
END_TEST

START_TEST(reads_the_open_string)
{
    ck_assert_int_eq(xa->xa_open_entry("name=a=b%3Bc%253B;idle-timeout=250;", OTHER_RM, TMNOFLAGS),
                     XA_OK);
    ck_assert_str_eq(driver_option(fake.options, "name"), "a=b;c%3B");
    ck_assert_int_eq(driver_option_ms(fake.options, "idle-timeout", 9), 250);
    ck_assert_ptr_null(driver_option(fake.options, "password-env"));
    ck_assert_int_eq(xa->xa_close_entry("", OTHER_RM, TMNOFLAGS), XA_OK);
}
END_TEST

START_TEST(refuses_a_bad_open_string_without_quoting_it)
{
    static char *const cases[][2] = {{"name=x;secret=1", "option 2 of the open string is unknown"},
                                     {"secret", "not key=value"},
                                     {"name=secret;name=secret", "given twice"},
                                     {"name=secret%", "%25"},
                                     {"idle-timeout=-1", "milliseconds"},
                                     {"idle-timeout=99999999999999999999", "milliseconds"}};
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        ck_assert_int_eq(xa->xa_open_entry(cases[i][0], OTHER_RM, TMNOFLAGS), XAER_INVAL);
        assert_contains(adapter->last_error(), cases[i][1]);
        ck_assert_ptr_null(strstr(adapter->last_error(), "secret"));
        ck_assert_ptr_null(adapter->session(OTHER_RM));
    }
}
END_TEST

START_TEST(says_why_there_is_no_password)
{
    static char *const cases[][2] = {{"password-env=TENON_TEST_UNSET", "TENON_TEST_UNSET"},
                                     {"password-file=/nowhere/password", "No such file"},
                                     {"password-file=/", "Is a directory"},
                                     {"password-env=A;password-file=/b", "not both"}};
    char *password = NULL;
    ck_assert_int_eq(xa->xa_open_entry(cases[_i][0], OTHER_RM, TMNOFLAGS), XA_OK);
    ck_assert_int_eq(driver_password(fake.options, &password), XAER_INVAL);
    assert_contains(adapter->last_error(), cases[_i][1]);
    ck_assert_int_eq(xa->xa_close_entry("", OTHER_RM, TMNOFLAGS), XA_OK);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = tcase_create("switch");
    tcase_add_checked_fixture(tests, open_session, close_session);
    tcase_add_loop_test(tests, a_call_out_of_order_changes_nothing, 0,
                        sizeof misorders / sizeof misorders[0]);
    tcase_add_test(tests, suspend_resume_and_join_stay_away_from_the_driver);
    tcase_add_test(tests, checks_flags_xids_and_the_rmid);
    tcase_add_loop_test(tests, a_failed_branch_is_rolled_back_in_place_of_its_commit, 0, 2);
    tcase_add_loop_test(tests, any_failure_leaves_room_for_the_next_branch, 0, 4);
    tcase_add_test(tests, only_a_pinned_branch_occupies_its_session);
    tcase_add_test(tests, an_interrupted_branch_reconnects_only_after_its_rollback);
    tcase_add_test(tests, a_lost_savepoint_dooms_the_branch_and_keeps_the_cause);
    tcase_add_test(tests, each_collect_reports_its_own_sessions_error);
    tcase_add_test(tests, a_scan_comes_in_batches);
    tcase_add_test(tests, a_session_is_its_threads_alone);
    tcase_add_test(tests, reads_the_open_string);
    tcase_add_test(tests, refuses_a_bad_open_string_without_quoting_it);
    tcase_add_loop_test(tests, says_why_there_is_no_password, 0, 4);
    Suite *suite = suite_create("adapter_common");
    suite_add_tcase(suite, tests);
    return suite;
}
