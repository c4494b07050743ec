/* tenon_mariadb, the one call of the adapter's that applications make. */
#include <tenon.h>
#include <tx.h>

#include "tests/integration/mariadb_fixture.h"

static void open_two_resources(void)
{
    struct path folder = scratch_folder();
    struct path config = scratch_write(
        &folder, "tenon.xml",
        "<tenon><log dir='state' size='1M'/>"
        "<resource name='left' driver='mariadb' socket='%s' user='app' database='test'/>"
        "<resource name='right' driver='mariadb' host='127.0.0.1' port='%d' user='app' "
        "database='test' enlist='on-use' connect-timeout='30s'/></tenon>",
        server->socket.text, server->port);
    ck_assert_int_eq(tenon_set_config(config.text), TENON_OK);
    ck_assert_msg(tx_open() == TX_OK, "%s", tenon_last_error());
}

START_TEST(there_is_no_handle_without_tx_open_or_for_an_unknown_name)
{
    ck_assert_ptr_null(tenon_mariadb("left"));
    assert_contains(tenon_last_error(), "tx_open");
    open_two_resources();
    ck_assert_ptr_null(tenon_mariadb("middle"));
    assert_contains(tenon_last_error(), "middle");
    ck_assert_int_eq(tx_close(), TX_OK);
}
END_TEST

START_TEST(a_handle_fetched_once_serves_across_a_server_crash)
{
    open_two_resources();
    MYSQL *left = tenon_mariadb("left");
    ck_assert_ptr_nonnull(left);
    for (int round = 1; round <= 2; round++) {
        ck_assert_msg(tx_begin() == TX_OK, "%s", tenon_last_error());
        run_sql(left, "UPDATE item SET amount = amount - 1 WHERE id = 1");
        run_sql(tenon_mariadb("right"), "UPDATE item SET amount = amount + 1 WHERE id = 2");
        ck_assert_int_eq(amount_of(2), round - 1);
        ck_assert_msg(tx_commit() == TX_OK, "%s", tenon_last_error());
        server_kill(server);
        server_restart(server);
        ck_assert_int_eq(amount_of(1), -round);
        ck_assert_int_eq(amount_of(2), round);
    }
    ck_assert_ptr_eq(tenon_mariadb("left"), left);
    ck_assert_int_eq(tx_close(), TX_OK);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("mariadb_handle");
    TCase *tests = fixture_case(suite, "handle", fixture_start_default);
    tcase_add_test(tests, there_is_no_handle_without_tx_open_or_for_an_unknown_name);
    tcase_add_test(tests, a_handle_fetched_once_serves_across_a_server_crash);
    return suite;
}
