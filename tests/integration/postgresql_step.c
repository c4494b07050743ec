/* libpq forgets a query if it cannot wait for the reply, and takes that reply for the next query's.
 * These tests get there by sending a query behind its back. */
#include <arpa/inet.h>
#include <sys/socket.h>

#include <tenon_postgresql.h>

#include "tests/integration/postgresql.h"

static void forget_query(const char *sql)
{
    char message[RIG_TEXT_SIZE] = "Q";
    uint32_t length = (uint32_t)(sizeof length + strlen(sql) + 1);
    memcpy(message + 1, &(uint32_t){htonl(length)}, sizeof length);
    memcpy(message + 1 + sizeof length, sql, strlen(sql) + 1);
    ck_assert_int_eq(send(PQsocket(rig_handle()), message, 1 + length, 0), 1 + length);
}

/* For calls that first look at the socket, where an idle libpq would throw an early reply away. */
#define SLOW_QUERY "DO 'BEGIN PERFORM pg_sleep(1); END'"

static void assert_replaced(void)
{
    rig_start_writing();
    rig_finish();
    ck_assert_int_eq(rig_amount(), 50);
}

START_TEST(the_end_of_a_branch_notices)
{
    assert_code(rig_start(), XA_OK);
    forget_query(SLOW_QUERY);
    assert_code(rig_end(), XAER_RMFAIL);
    assert_replaced();
}
END_TEST

static const char *const forgotten[] = {"SELECT 7", "SELECT 1 / 0", "", "SELECT 7; SELECT 8"};

START_TEST(a_statement_in_a_branch_notices)
{
    rig_start_writing();
    forget_query(forgotten[_i]);
    assert_code(rig_execute("SELECT amount FROM item"), TENON_SQL_DISCONNECTED);
    assert_contains(rig_adapter->last_error(), "out of step");
    assert_code(rig_end(), XA_RBCOMMFAIL);
    assert_code(rig_rollback(), XA_OK);
    ck_assert_int_eq(rig_amount(), 100);
    assert_replaced();
}
END_TEST

START_TEST(a_statement_outside_a_branch_notices)
{
    forget_query(forgotten[_i]);
    assert_code(rig_execute("SELECT amount FROM item"), TENON_SQL_DISCONNECTED);
    assert_contains(rig_adapter->last_error(), "out of step");
    assert_code(rig_reconnect(), XA_OK);
    assert_code(rig_execute("SELECT amount FROM item"), TENON_SQL_OK);
    ck_assert_str_eq(rig_value, "100");
}
END_TEST

START_TEST(a_savepoint_notices)
{
    rig_start_writing();
    forget_query(SLOW_QUERY);
    assert_code(rig_adapter->savepoint(rig_session(), TENON_SAVEPOINT_SET, 1), XAER_RMFAIL);
    assert_contains(rig_adapter->last_error(), "out of step");
    assert_code(rig_end(), XA_RBCOMMFAIL);
    assert_code(rig_rollback(), XA_OK);
    assert_replaced();
}
END_TEST

/* A list with a branch missing would tell recovery that the branch is finished. */
START_TEST(a_scan_notices)
{
    XID xids[2];
    rig_start_writing();
    assert_code(rig_end(), XA_OK);
    assert_code(rig_prepare(), XA_OK);
    forget_query(forgotten[_i]);
    ck_assert_int_lt(rig_recover(xids, 2), 0);
    assert_code(rig_reconnect(), XA_OK);
    assert_code(rig_recover(xids, 2), 1);
    assert_code(rig_rollback(), XA_OK);
}
END_TEST

void postgresql_add_step_tests(TCase *tests)
{
    int count = sizeof forgotten / sizeof *forgotten;
    tcase_add_test(tests, the_end_of_a_branch_notices);
    tcase_add_loop_test(tests, a_statement_in_a_branch_notices, 0, count);
    tcase_add_loop_test(tests, a_statement_outside_a_branch_notices, 0, count);
    tcase_add_test(tests, a_savepoint_notices);
    tcase_add_loop_test(tests, a_scan_notices, 0, count);
}
