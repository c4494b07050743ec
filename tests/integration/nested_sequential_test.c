/* Sequential children and named savepoints. */
#include "tests/integration/nested_suite.h"

START_TEST(a_rollback_undoes_committed_descendants_and_nothing_else)
{
    begin_top_level();
    add_everywhere(0, 1);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    add_everywhere(0, 10);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    add_everywhere(0, 100);
    assert_ok(tenon_sub_commit());
    ck_assert_int_eq(amount_inside(MARIADB, 0), 111);
    assert_ok(tenon_sub_rollback());
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    add_everywhere(0, 1000);
    assert_ok(tenon_sub_commit());
    assert_committed(0, 0, 0);
    assert_ok(tx_commit());
    assert_committed(0, 1001, 1001);
}
END_TEST

START_TEST(a_handle_fetched_before_the_transaction_is_covered)
{
    configure(FILE_LOG, "always", "");
    assert_ok(tx_open());
    void *handle = fetch(_i);
    assert_ok(tx_begin());
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    ck_assert(run_on(_i, handle, "UPDATE item SET amount = 5"));
    assert_ok(tenon_sub_rollback());
    assert_ok(tx_commit());
    assert_committed(0, 0, 0);
}
END_TEST

START_TEST(a_resource_enlisted_by_a_grandchild_is_covered_at_every_level)
{
    configure(FILE_LOG, "on-use", "");
    assert_ok(tx_open());
    assert_ok(tx_begin());
    assert_ok(tenon_savepoint("start"));
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    void *handle = fetch(_i);
    add(_i, 0, 1);
    assert_ok(tenon_sub_rollback());
    ck_assert(run_on(_i, handle, "UPDATE item SET amount = 10"));
    assert_ok(tenon_sub_rollback());
    ck_assert_int_eq(amount_inside(_i, 0), 0);
    add_everywhere(0, 100);
    assert_ok(tenon_savepoint_rollback("start"));
    add_everywhere(0, 1000);
    assert_ok(tx_commit());
    assert_committed(0, 1000, 1000);
}
END_TEST

START_TEST(nesting_goes_to_the_stated_depth_and_no_further)
{
    begin_top_level();
    for (int depth = 1; depth <= TENON_MAX_DEPTH; depth++) {
        assert_ok(tenon_sub_begin(TENON_CLOSED));
        add_everywhere(0, 1);
    }
    assert_gives(tenon_sub_begin(TENON_CLOSED), TENON_ELIMIT);
    for (int depth = TENON_MAX_DEPTH; depth > 0; depth--) {
        assert_ok(depth == 601 ? tenon_sub_rollback() : tenon_sub_commit());
    }
    assert_ok(tx_commit());
    assert_committed(0, 600, 600);
}
END_TEST

START_TEST(any_earlier_savepoint_can_be_returned_to_again_and_again)
{
    begin_top_level();
    add_everywhere(0, 1);
    assert_ok(tenon_savepoint("it's first"));
    add_everywhere(0, 10);
    assert_ok(tenon_savepoint("second"));
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    assert_gives(tenon_savepoint_rollback("second"), TENON_EINVAL);
    assert_ok(tenon_savepoint("inner"));
    add_everywhere(0, 100);
    assert_ok(tenon_sub_commit());
    assert_gives(tenon_savepoint_rollback("inner"), TENON_EINVAL);
    assert_ok(tenon_savepoint_rollback("it's first"));
    assert_gives(tenon_savepoint_rollback("second"), TENON_EINVAL);
    add_everywhere(0, 1000);
    assert_ok(tenon_savepoint_rollback("it's first"));
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}
END_TEST

START_TEST(setting_a_name_again_moves_it)
{
    begin_top_level();
    for (int round = 0; round < 3; round++) {
        assert_ok(tenon_savepoint("row"));
        add_everywhere(0, 1);
    }
    assert_ok(tenon_savepoint("other"));
    assert_ok(tenon_savepoint("row"));
    add_everywhere(0, 10);
    assert_ok(tenon_savepoint_rollback("row"));
    assert_ok(tenon_savepoint_rollback("other"));
    assert_gives(tenon_savepoint_rollback("row"), TENON_EINVAL);
    assert_ok(tx_commit());
    assert_committed(0, 3, 3);
}
END_TEST

START_TEST(misuse_is_refused_and_changes_nothing)
{
    assert_gives(tenon_sub_begin(TENON_CLOSED), TENON_ESTATE);
    assert_gives(tenon_lock("a", TENON_SHARED, 0), TENON_ESTATE);
    begin_top_level();
    assert_gives(tenon_sub_commit(), TENON_ESTATE);
    assert_gives(tenon_sub_rollback(), TENON_ESTATE);
    assert_gives(tenon_sub_begin((tenon_sub_kind)7), TENON_EINVAL);
    assert_gives(tenon_sub_spawn(NULL, NULL, NULL), TENON_EINVAL);
    assert_gives(tenon_sub_join(NULL), TENON_EINVAL);
    assert_gives(tenon_savepoint(""), TENON_EINVAL);
    assert_gives(tenon_savepoint_rollback(NULL), TENON_EINVAL);
    assert_gives(tenon_lock(NULL, TENON_SHARED, 0), TENON_EINVAL);
    assert_gives(tenon_lock("a", (tenon_lock_mode)7, 0), TENON_EINVAL);
    assert_gives(tenon_lock("a", TENON_SHARED, -1), TENON_EINVAL);
    assert_gives(tenon_lock_offer("a"), TENON_ESTATE);

    assert_ok(tenon_sub_begin(TENON_CLOSED));
    add_everywhere(0, 1);
    assert_gives(tx_commit(), TX_PROTOCOL_ERROR);
    assert_contains(tenon_last_error(), "subtransaction");
    assert_ok(tenon_sub_commit());
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}
END_TEST

/* These two back the table of row locks in docs/nesting.md. */
static bool stranger_can(enum database database, const char *sql)
{
    struct observer *stranger = observer_open(servers[database]);
    observer_sql(stranger, "%s; BEGIN",
                 database == MARIADB ? "SET innodb_lock_wait_timeout = 0"
                                     : "SET lock_timeout = '50ms'");
    bool worked = observer_try(stranger, "%s", sql);
    observer_sql(stranger, "ROLLBACK");
    observer_close(stranger);
    return worked;
}

START_TEST(row_locks_after_a_child_aborts)
{
    const char *update = "UPDATE item SET amount = 9 WHERE id = 1";
    const char *insert = "INSERT INTO item VALUES (100, 0)";
    begin_top_level();
    add(_i, 0, 1);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    ck_assert(run_on(_i, fetch(_i), "%s", update));
    ck_assert(run_on(_i, fetch(_i), "%s", insert));
    ck_assert(!stranger_can(_i, update));
    assert_ok(tenon_sub_rollback());
    ck_assert_int_eq(stranger_can(_i, update), _i == POSTGRESQL);
    ck_assert_int_eq(stranger_can(_i, insert), _i == POSTGRESQL || server_mysql_version() <= 50720);
    ck_assert(!stranger_can(_i, "UPDATE item SET amount = 9 WHERE id = 0"));
    assert_ok(tx_rollback());
}
END_TEST

START_TEST(row_locks_go_if_the_child_did_the_first_work)
{
    begin_top_level();
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    add(_i, 1, 1);
    assert_ok(tenon_sub_rollback());
    ck_assert(stranger_can(_i, "UPDATE item SET amount = 9 WHERE id = 1"));
    add_everywhere(1, 2);
    assert_ok(tx_commit());
    assert_committed(1, 2, 2);
}
END_TEST

void add_sequential_tests(TCase *tests)
{
    tcase_add_test(tests, a_rollback_undoes_committed_descendants_and_nothing_else);
    tcase_add_loop_test(tests, a_handle_fetched_before_the_transaction_is_covered, 0, DATABASES);
    tcase_add_loop_test(tests, a_resource_enlisted_by_a_grandchild_is_covered_at_every_level, 0,
                        DATABASES);
    tcase_add_test(tests, nesting_goes_to_the_stated_depth_and_no_further);
    tcase_add_test(tests, any_earlier_savepoint_can_be_returned_to_again_and_again);
    tcase_add_test(tests, setting_a_name_again_moves_it);
    tcase_add_test(tests, misuse_is_refused_and_changes_nothing);
    tcase_add_loop_test(tests, row_locks_after_a_child_aborts, 0, DATABASES);
    tcase_add_loop_test(tests, row_locks_go_if_the_child_did_the_first_work, 0, DATABASES);
}
