/* Children whose statements, branches or resources let them down. */
#include <pthread.h>
#include <stdio.h>

#include "tests/integration/nested_suite.h"

static void assert_top_level_is_doomed(const char *reason)
{
    assert_contains(tenon_last_error(), reason);
    TXINFO info;
    assert_gives(tx_info(&info), 1);
    ck_assert_int_eq(info.transaction_state, TX_ROLLBACK_ONLY);
    assert_gives(tenon_sub_begin(TENON_CLOSED), TENON_EROLLEDBACK);
    assert_gives(tx_commit(), TX_ROLLBACK);
    assert_contains(tenon_last_error(), reason);
    assert_committed(0, 0, 0);
}

/* MariaDB's savepoint comes first, and has to be still there when PostgreSQL refuses. */
START_TEST(a_postgresql_child_with_a_failed_statement_rolls_back_everywhere)
{
    begin_top_level();
    add_everywhere(0, 1);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    add_everywhere(0, 10);
    ck_assert(!run_on(POSTGRESQL, fetch(POSTGRESQL), "INSERT INTO item VALUES (0, 0)"));
    assert_gives(tenon_sub_begin(TENON_CLOSED), TENON_ERESOURCE);
    assert_gives(tenon_savepoint("late"), TENON_ERESOURCE);
    assert_gives(tenon_sub_commit(), TENON_EROLLEDBACK);
    assert_contains(tenon_last_error(), "postgres");
    add_everywhere(0, 100);
    assert_ok(tx_commit());
    assert_committed(0, 101, 101);
}
END_TEST

START_TEST(a_savepoint_recovers_postgresql_from_a_failed_statement)
{
    begin_top_level();
    add_everywhere(0, 1);
    assert_ok(tenon_savepoint("before"));
    add_everywhere(0, 10);
    ck_assert(!run_on(POSTGRESQL, fetch(POSTGRESQL), "INSERT INTO item VALUES (0, 0)"));
    assert_gives(tenon_savepoint("before"), TENON_ERESOURCE);
    assert_ok(tenon_savepoint_rollback("before"));
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}
END_TEST

/* The rival has done more work, which makes InnoDB choose the other side, and it never looks for
 * the deadlock itself on PostgreSQL. */
static void *be_the_rival(void *argument)
{
    observer_sql(argument, "UPDATE item SET amount = 7 WHERE id = 1; ROLLBACK");
    return NULL;
}

static void lose_a_deadlock_in_a_child(enum database database)
{
    struct observer *rival = observer_open(servers[database]);
    if (database == POSTGRESQL) {
        observer_sql(rival, "SET deadlock_timeout = '10min'");
        ck_assert(run_on(database, fetch(database), "SET LOCAL deadlock_timeout = '10ms'"));
    }
    observer_sql(rival, "BEGIN");
    for (int id = 2; id < ITEMS; id++) {
        observer_sql(rival, "UPDATE item SET amount = 7 WHERE id = %d", id);
    }
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    add_everywhere(1, 1);
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, be_the_rival, rival), 0);
    await_row_lock_wait(database);
    ck_assert(!run_on(database, fetch(database), "UPDATE item SET amount = 1 WHERE id = 2"));
    pthread_join(thread, NULL);
    observer_close(rival);
}

START_TEST(a_mariadb_deadlock_dooms_the_top_level)
{
    begin_top_level();
    add_everywhere(0, 1);
    lose_a_deadlock_in_a_child(MARIADB);
    assert_gives(_i == 0 ? tenon_sub_rollback() : tenon_sub_commit(), TENON_EROLLEDBACK);
    assert_top_level_is_doomed("maria");
    assert_committed(1, 0, 0);
}
END_TEST

START_TEST(a_postgresql_deadlock_costs_only_the_child)
{
    begin_top_level();
    add_everywhere(0, 1);
    lose_a_deadlock_in_a_child(POSTGRESQL);
    assert_ok(tenon_sub_rollback());
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
    assert_committed(1, 0, 0);
}
END_TEST

/* The first statement is answered; the second finds the connection closed. */
static void lose_connection(enum database database)
{
    void *handle = fetch(database);
    ck_assert(!run_on(database, handle, "%s",
                      database == MARIADB ? "KILL CONNECTION_ID()"
                                          : "SELECT pg_terminate_backend(pg_backend_pid())"));
    ck_assert(!run_on(database, handle, "SELECT 1"));
}

START_TEST(a_connection_lost_in_a_child_dooms_the_top_level)
{
    begin_top_level();
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    add_everywhere(0, 1);
    lose_connection(_i);
    assert_gives(tenon_sub_rollback(), TENON_EROLLEDBACK);
    assert_top_level_is_doomed(resource_names[_i]);
}
END_TEST

static int add_one_everywhere(void *unused)
{
    (void)unused;
    add_everywhere(0, 1);
    return 0;
}

START_TEST(a_spawned_child_can_use_a_connection_that_broke_while_idle)
{
    configure(FILE_LOG, "on-use", "");
    assert_ok(tx_open());
    lose_connection(MARIADB);
    lose_connection(POSTGRESQL);
    assert_ok(tx_begin());
    tenon_sub *child;
    assert_ok(tenon_sub_spawn(&child, add_one_everywhere, NULL));
    assert_ok(tenon_sub_join(child));
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}
END_TEST

static void begin_with_berkeley_db(const char *enlist)
{
    char resource[512];
    (void)snprintf(resource, sizeof resource,
                   "<resource name='ledger' driver='xa' library='libdb-5.3.so' "
                   "switch='db_xa_switch' open='%s' enlist='%s'/>",
                   scratch_folder().text, enlist);
    configure(FILE_LOG, "always", resource);
    assert_ok(tx_open());
    assert_ok(tx_begin());
    add_everywhere(0, 1);
}

START_TEST(undoing_a_resource_without_savepoints_dooms_the_top_level)
{
    begin_with_berkeley_db(_i == 0 ? "always" : "on-use");
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    if (_i == 1) {
        assert_ok(tenon_enlist("ledger"));
    }
    assert_ok(tenon_sub_commit());
    assert_gives(tenon_sub_rollback(), TENON_EROLLEDBACK);
    assert_top_level_is_doomed("'ledger' has no savepoints");
}
END_TEST

static int try_the_ledger(void *unused)
{
    (void)unused;
    add_everywhere(0, 100);
    assert_gives(tenon_enlist("ledger"), TENON_ESTATE);
    assert_contains(tenon_last_error(), "thread");
    return 1;
}

START_TEST(an_untouched_resource_without_savepoints_does_no_harm)
{
    begin_with_berkeley_db("on-use");
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    add_everywhere(0, 10);
    assert_ok(tenon_sub_rollback());
    assert_ok(tenon_enlist("ledger"));
    tenon_sub *child;
    assert_ok(tenon_sub_spawn(&child, try_the_ledger, NULL));
    assert_gives(tenon_sub_join(child), TENON_EROLLEDBACK);
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}
END_TEST

void add_failure_tests(TCase *tests)
{
    tcase_add_test(tests, a_postgresql_child_with_a_failed_statement_rolls_back_everywhere);
    tcase_add_test(tests, a_savepoint_recovers_postgresql_from_a_failed_statement);
    tcase_add_loop_test(tests, a_mariadb_deadlock_dooms_the_top_level, 0, 2);
    tcase_add_test(tests, a_postgresql_deadlock_costs_only_the_child);
    tcase_add_loop_test(tests, a_connection_lost_in_a_child_dooms_the_top_level, 0, DATABASES);
    tcase_add_test(tests, a_spawned_child_can_use_a_connection_that_broke_while_idle);
    tcase_add_loop_test(tests, undoing_a_resource_without_savepoints_dooms_the_top_level, 0, 2);
    tcase_add_test(tests, an_untouched_resource_without_savepoints_does_no_harm);
}
