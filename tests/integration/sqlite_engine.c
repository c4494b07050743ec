#include <pthread.h>
#include <stdatomic.h>

#include "tests/integration/sqlite.h"

START_TEST(is_durable_and_cannot_prepare)
{
    ck_assert_int_eq(rig_info()->dialect, TENON_DIALECT_SQLITE);
    ck_assert_int_eq(rig_info()->prepare, TENON_PREPARE_NEVER);
    ck_assert(rig_work("PRAGMA synchronous = OFF"));
    rig_start_writing();
    assert_code(rig_execute("PRAGMA synchronous"), TENON_SQL_OK);
    ck_assert_str_eq(rig_value, "3");
    assert_code(rig_end(), XA_OK);
    assert_code(rig_prepare(), XA_RBPROTO);
    ck_assert_int_eq(rig_amount(), 100);
    XID listed;
    assert_code(rig_recover(&listed, 1), 0);
}
END_TEST

START_TEST(holds_the_write_lock_from_the_start)
{
    struct observer *other = observer_open(rig_server);
    observer_sql(other, "PRAGMA busy_timeout = 0");
    assert_code(rig_start(), XA_OK);
    ck_assert(!observer_try(other, "UPDATE item SET amount = 1"));
    rig_finish();

    observer_sql(other, "BEGIN IMMEDIATE");
    rig_adapter->send(rig_session(), TENON_XA_START, &rig_xid, TMNOFLAGS);
    assert_code(rig_adapter->collect(rig_session(), 50), XAER_RMERR);
    assert_contains(rig_adapter->last_error(), "write lock");
    observer_close(other);
}
END_TEST

START_TEST(refuses_the_applications_own_commit)
{
    rig_start_writing();
    ck_assert(!rig_work("COMMIT"));
    ck_assert(!rig_work("ROLLBACK"));
    ck_assert_int_eq(rig_amount(), 100);
    rig_finish();
    ck_assert_int_eq(rig_amount(), 50);
}
END_TEST

START_TEST(nothing_autocommits_after_sqlite_rolls_back)
{
    rig_start_writing();
    ck_assert(!rig_work("INSERT OR ROLLBACK INTO item VALUES (1, 1)"));
    ck_assert(!rig_work("UPDATE item SET amount = 0"));
    assert_code(rig_execute("UPDATE item SET amount = 0"), TENON_SQL_FAILED);
    assert_code(rig_adapter->savepoint(rig_session(), TENON_SAVEPOINT_SET, 1), XA_RBROLLBACK);
    assert_code(rig_end(), XA_RBROLLBACK);
    assert_code(rig_rollback(), XA_OK);
    ck_assert_int_eq(rig_amount(), 100);
    rig_start_writing();
    rig_finish();
}
END_TEST

START_TEST(a_commit_waits_for_readers_but_not_for_ever)
{
    struct observer *reader = observer_open(rig_server);
    observer_sql(reader, "BEGIN; SELECT * FROM item");
    rig_start_writing();
    assert_code(rig_end(), XA_OK);
    rig_adapter->send(rig_session(), TENON_XA_COMMIT, &rig_xid, TMONEPHASE);
    assert_code(rig_adapter->collect(rig_session(), 50), XA_RBTRANSIENT);
    observer_close(reader);
    ck_assert_int_eq(rig_amount(), 100);
}
END_TEST

enum {
    WRITERS = 8,
    QUOTA = 5
};

static atomic_int satisfied;
static atomic_long commits;

/* Keeps the lock as busy as it can until every writer has had its share. */
static void *write_greedily(void *unused)
{
    assert_code(rig_open("%s", rig_open_string(0)), XA_OK);
    for (int done = 1; satisfied < WRITERS; done++) {
        assert_code(rig_start(), XA_OK);
        ck_assert(rig_work("UPDATE item SET amount = amount + 1"));
        sleep_ms(5);
        rig_finish();
        commits++;
        satisfied += done == QUOTA;
    }
    assert_code(rig_switch->xa_close_entry("", RIG_RMID, TMNOFLAGS), XA_OK);
    return unused;
}

START_TEST(eight_writers_all_get_their_turn)
{
    pthread_t writers[WRITERS];
    for (int i = 0; i < WRITERS; i++) {
        ck_assert_int_eq(pthread_create(&writers[i], NULL, write_greedily, NULL), 0);
    }
    for (int i = 0; i < WRITERS; i++) {
        ck_assert_int_eq(pthread_join(writers[i], NULL), 0);
    }
    ck_assert_int_eq(rig_amount(), 100 + commits);
}
END_TEST

void sqlite_start(void)
{
    rig_server = server_start(SERVER_SQLITE, NULL);
}

void sqlite_add_engine_tests(TCase *tests)
{
    tcase_add_test(tests, is_durable_and_cannot_prepare);
    tcase_add_test(tests, holds_the_write_lock_from_the_start);
    tcase_add_test(tests, refuses_the_applications_own_commit);
    tcase_add_test(tests, nothing_autocommits_after_sqlite_rolls_back);
    tcase_add_test(tests, a_commit_waits_for_readers_but_not_for_ever);
    tcase_add_test(tests, eight_writers_all_get_their_turn);
}
