#include <stdlib.h>

#include "tests/integration/odbc.h"
#include "tests/integration/postgresql.h"
#include "tests/support/proxy.h"

START_TEST(the_connection_string_cannot_hide_an_error)
{
    assert_code(odbc_open(_i == 0 ? "Protocol=7.4-1;" : "Protocol=7.4-2;UseDeclareFetch=1;", ""),
                XA_OK);
    rig_start_writing();
    ck_assert(!rig_work("INSERT INTO item VALUES (1, 1)"));
    ck_assert(!rig_work("INSERT INTO item VALUES (2, 2)"));
    assert_code(rig_end(), XA_RBROLLBACK);
    assert_code(rig_rollback(), XA_OK);
    ck_assert_int_eq(server_number(rig_server, "SELECT sum(amount) FROM item"), 100);
}
END_TEST

START_TEST(a_refusal_counts_only_if_the_session_survives_it)
{
    server_sql(rig_server, "CREATE TABLE late (id INT UNIQUE DEFERRABLE INITIALLY DEFERRED)");
    struct proxy *proxy = proxy_start(rig_server);
    assert_code(rig_open("%s", rig_open_string(proxy_port(proxy))), XA_OK);
    assert_code(rig_start(), XA_OK);
    ck_assert(rig_work("INSERT INTO late VALUES (1), (1)"));
    assert_code(rig_end(), XA_OK);
    proxy_set_trap(proxy, PROXY_LOSE_REPLY, "ROLLBACK");
    assert_code(rig_commit(TMONEPHASE), XAER_RMFAIL);
    proxy_stop(proxy);
}
END_TEST

START_TEST(a_wrong_password_is_invalid)
{
    postgresql_require_password();
    assert_code(odbc_open("Uid=clerk;Pwd=hunter2;", ""), XAER_INVAL);
    assert_contains(rig_adapter->last_error(), "authentication failed");
    ck_assert_int_eq(setenv("CLERK_PASSWORD", "open sesame;}", 1), 0);
    assert_code(odbc_open("Uid=clerk;", "password-env=CLERK_PASSWORD"), XA_OK);
}
END_TEST

static void start_server(void)
{
    rig_server = server_start(SERVER_POSTGRESQL, NULL);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("odbc_postgresql");
    TCase *tests = rig_case(suite, "usual", start_server);
    rig_add_contract(tests);
    odbc_add_server_tests(tests);
    odbc_add_other_tests(tests);
    postgresql_add_dialect_tests(tests);
    tcase_add_loop_test(tests, the_connection_string_cannot_hide_an_error, 0, 2);
    tcase_add_test(tests, a_refusal_counts_only_if_the_session_survives_it);
    tcase_add_test(tests, a_wrong_password_is_invalid);
    postgresql_add_unsafe_tests(rig_case(suite, "unsafe", postgresql_start_unsafe));
    return suite;
}
