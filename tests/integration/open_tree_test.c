/* Open children inside one living process. */
#include <pthread.h>
#include <stdio.h>

#include <tenon_workflow.h>

#include "tests/integration/open_fixture.h"
#include "tests/support/command.h"
#include "tests/support/sample.h"

START_TEST(commits_at_once_and_stays_with_the_top_level)
{
    struct path config = begin_with_state(_i);
    add_everywhere(0, 1);
    book_openly(1, 10, 1);
    assert_committed(0, 0, 0);
    assert_committed(1, 10, 10);
    server_sql(servers[MARIADB],
               "SET innodb_lock_wait_timeout = 1; SELECT * FROM item WHERE id = 1 FOR UPDATE");
    server_sql(servers[POSTGRESQL], "SELECT * FROM item WHERE id = 1 FOR UPDATE NOWAIT");

    command_expect(0, command_tenon(&config, "recover", NULL)); /* leaves a live one alone */
    assert_ok(tx_commit());
    command_expect(0, command_tenon(&config, "recover", NULL));
    assert_committed(0, 1, 1);
    assert_committed(1, 10, 10);
    ck_assert_int_eq(trail(), 0);
}
END_TEST

START_TEST(a_rollback_compensates_in_reverse_order)
{
    begin_with_state(_i);
    book_openly(1, 10, 1);
    book_openly(1, 20, 2);
    book_openly(2, 30, 3);
    server_sql(servers[MARIADB], "UPDATE item SET amount = amount + 5 WHERE id = 1");
    add_everywhere(1, 1); /* the compensations have to wait until this is undone */
    assert_ok(tx_rollback());
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_ROLLED_BACK);
    assert_committed(1, 5, 0);
    assert_committed(2, 0, 0);
    ck_assert_int_eq(trail(), 321);
}
END_TEST

START_TEST(a_commit_that_fails_compensates)
{
    begin_with_state(IN_SQLITE);
    book_openly(1, 10, 1);
    ck_assert(!run_on(POSTGRESQL, fetch(POSTGRESQL), "INSERT INTO item VALUES (0, 0)"));
    assert_gives(tx_commit(), TX_ROLLBACK);
    assert_committed(1, 0, 0);
    ck_assert_int_eq(trail(), 1);
}
END_TEST

START_TEST(a_closed_child_or_savepoint_undoes_only_its_own)
{
    begin_with_state(_i);
    book_openly(1, 10, 1);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    book_openly(2, 20, 2);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    book_openly(3, 30, 3);
    assert_ok(tenon_sub_commit());
    assert_ok(tenon_sub_rollback());
    ck_assert_int_eq(trail(), 32);

    assert_ok(tenon_savepoint("here"));
    book_openly(4, 40, 4);
    assert_ok(tenon_savepoint("here"));
    book_openly(5, 50, 5);
    assert_ok(tenon_savepoint_rollback("here"));
    assert_ok(tx_commit());
    ck_assert_int_eq(trail(), 325);
    const long expected[] = {0, 10, 0, 0, 40, 0};
    for (int id = 1; id <= 5; id++) {
        assert_committed(id, expected[id], expected[id]);
    }
}
END_TEST

START_TEST(an_own_compensation_replaces_those_of_descendants)
{
    const char *const whole[] = {"id", "1", "amount", "30", "digit", "9", NULL};
    begin_with_state(IN_SQLITE);
    assert_ok(tenon_sub_begin(TENON_OPEN));
    book_openly(1, 10, 1);
    book_openly(1, 20, 2);
    assert_ok(tenon_sub_compensate("take-back", whole));
    assert_ok(tenon_sub_commit());

    assert_ok(tenon_sub_begin(TENON_OPEN)); /* names none, so its child's stays */
    book_openly(2, 5, 3);
    assert_ok(tenon_sub_commit());
    assert_ok(tx_rollback());
    ck_assert_int_eq(trail(), 39);
    assert_committed(1, 0, 0);
    assert_committed(2, 0, 0);
}
END_TEST

START_TEST(an_open_child_that_rolls_back_undoes_its_subtree)
{
    begin_with_state(IN_SQLITE);
    assert_ok(tenon_sub_begin(TENON_OPEN));
    book(1, 10, 1);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    add_everywhere(2, 20);
    book_openly(3, 30, 3);
    assert_ok(tenon_sub_commit());
    assert_ok(tenon_sub_rollback());
    add_everywhere(0, 1);
    assert_ok(tx_commit());
    ck_assert_int_eq(trail(), 3);
    assert_committed(0, 1, 1);
    for (int id = 1; id <= 3; id++) {
        assert_committed(id, 0, 0);
    }
}
END_TEST

START_TEST(only_a_rollback_ends_the_top_level_from_inside)
{
    begin_with_state(IN_SQLITE);
    book_openly(1, 10, 1);
    assert_ok(tenon_sub_begin(TENON_OPEN));
    book_openly(2, 20, 2);
    book(3, 30, 3);
    assert_gives(tx_commit(), TX_PROTOCOL_ERROR);
    assert_ok(tx_rollback());
    ck_assert_int_eq(trail(), 21);
    for (int id = 1; id <= 3; id++) {
        assert_committed(id, 0, 0);
    }
    assert_ok(tx_begin());
    add_everywhere(0, 1);
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}
END_TEST

static int book_and_end(void *row)
{
    int id = *(const int *)row;
    for (int round = 0; round < 3; round++) {
        book_openly(id, 10, id);
    }
    return id == 2;
}

START_TEST(parallel_children_compensate_only_their_own)
{
    int rows[] = {1, 2, 3};
    tenon_sub *children[3];
    begin_with_state(_i);
    for (int i = 0; i < 3; i++) {
        assert_ok(tenon_sub_spawn(&children[i], book_and_end, &rows[i]));
    }
    for (int i = 0; i < 3; i++) {
        assert_gives(tenon_sub_join(children[i]), rows[i] == 2 ? TENON_EROLLEDBACK : TENON_OK);
    }
    assert_ok(tx_commit());
    ck_assert_int_eq(trail(), 222);
    assert_committed(1, 30, 30);
    assert_committed(2, 0, 0);
    assert_committed(3, 30, 30);
}
END_TEST

START_TEST(a_timeout_compensates_while_the_application_sleeps)
{
    configure_open(IN_SQLITE);
    assert_ok(tx_open());
    assert_ok(tx_begin()); /* so that starting the state store is no part of the timed one */
    book_openly(4, 1, 4);
    assert_ok(tx_commit());

    assert_ok(tx_set_transaction_timeout(4));
    assert_ok(tx_begin());
    book_openly(1, 10, 1);
    assert_ok(tenon_sub_begin(TENON_OPEN));
    book(1, 20, 2); /* holds the row that the compensation needs */
    for (long started = now_ms(); trail() == 0;) {
        keep_waiting(started, "the compensation");
    }
    assert_gives(tenon_sub_commit(), TENON_EROLLEDBACK);
    assert_contains(tenon_last_error(), "timeout");
    assert_gives(tx_commit(), TX_ROLLBACK);
    ck_assert_int_eq(trail(), 1);
    assert_committed(1, 0, 0);
}
END_TEST

START_TEST(waiting_for_the_parent_is_an_error_that_names_the_cause)
{
    begin_with_state(IN_SQLITE);
    add(_i, 1, 1);
    assert_ok(tenon_sub_begin(TENON_OPEN));
    ck_assert(!run_on(_i, fetch(_i), "UPDATE item SET amount = 9 WHERE id = 1"));
    assert_gives(tenon_sub_commit(), TENON_EROLLEDBACK);
    bool is_blind = _i == MARIADB && server_is_mysql() && server_mysql_version() < 80000;
    assert_contains(tenon_last_error(),
                    is_blind ? "Tenon needs MySQL 8"
                             : "a lock that its own ancestor holds, which is a deadlock");
    book_openly(2, 20, 2);
    assert_ok(tx_commit());
    assert_committed(1, _i == MARIADB, _i == POSTGRESQL);
    assert_committed(2, 20, 20);
}
END_TEST

/* On MySQL the server is at fault, as it has performance_schema off; on MariaDB, the user. */
START_TEST(a_long_wait_is_taken_for_one_where_the_server_will_not_tell)
{
    struct server *server = server_start(SERVER_MARIADB, NULL);
    server_sql(server, "CREATE TABLE item (id INT PRIMARY KEY); CREATE USER plain@localhost;"
                       "GRANT ALL ON test.* TO plain@localhost");
    struct path folder = scratch_folder();
    struct path config = scratch_write(
        &folder, "tenon.xml",
        "<tenon><log dir='state'/>"
        "<resource name='maria' driver='mariadb' socket='%s' user='%s' database='test'/></tenon>",
        server->socket.text, server_is_mysql() ? "root" : "plain");
    assert_ok(tenon_set_config(config.text));
    assert_ok(tx_open());
    assert_ok(tx_begin());
    ck_assert(run_on(MARIADB, fetch(MARIADB), "INSERT INTO item VALUES (1)"));
    assert_ok(tenon_sub_begin(TENON_OPEN));
    ck_assert(!run_on(MARIADB, fetch(MARIADB), "INSERT INTO item VALUES (1)"));
    assert_gives(tenon_sub_commit(), TENON_EROLLEDBACK);
    assert_contains(tenon_last_error(),
                    server_is_mysql() ? "performance_schema on" : "needs the PROCESS privilege");
    assert_ok(tx_commit());
    ck_assert_int_eq(server_number(server, "SELECT COUNT(*) FROM item"), 1);
    assert_ok(tx_close());
    server_stop(server);
}
END_TEST

static void *alter_items(void *observer)
{
    observer_sql(observer, "ALTER TABLE item COMMENT = 'altered'");
    return NULL;
}

START_TEST(a_wait_behind_an_alter_that_waits_for_the_parent_ends)
{
    struct observer *administrator = observer_open(servers[MARIADB]);
    pthread_t thread;
    begin_with_state(IN_SQLITE);
    add(MARIADB, 1, 1);
    ck_assert_int_eq(pthread_create(&thread, NULL, alter_items, administrator), 0);
    for (long started = now_ms();
         server_number(servers[MARIADB], "SELECT COUNT(*) FROM information_schema.processlist "
                                         "WHERE state LIKE '%%metadata lock'") == 0;) {
        keep_waiting(started, "ALTER TABLE to queue");
    }
    assert_ok(tenon_sub_begin(TENON_OPEN));
    ck_assert(!run_on(MARIADB, fetch(MARIADB), "UPDATE item SET amount = 9 WHERE id = 2"));
    assert_gives(tenon_sub_commit(), TENON_EROLLEDBACK);
    assert_contains(tenon_last_error(), "metadata lock");
    assert_ok(tx_commit());
    pthread_join(thread, NULL);
    observer_close(administrator);
    assert_committed(1, 1, 0);
}
END_TEST

static void *release_later(void *observer)
{
    sleep_ms(1000); /* several looks at the waiting child */
    observer_sql(observer, "COMMIT");
    return NULL;
}

START_TEST(waiting_for_a_stranger_is_no_error)
{
    struct observer *stranger = observer_open(servers[_i]);
    pthread_t thread;
    begin_with_state(IN_SQLITE);
    add(_i, 0, 1);
    assert_ok(tenon_sub_begin(TENON_OPEN));
    observer_sql(stranger, "BEGIN; UPDATE item SET amount = 5 WHERE id = 1");
    ck_assert_int_eq(pthread_create(&thread, NULL, release_later, stranger), 0);
    book(1, 10, 1);
    assert_ok(tenon_sub_commit());
    assert_ok(tx_commit());
    pthread_join(thread, NULL);
    observer_close(stranger);
    assert_committed(1, _i == MARIADB ? 15 : 10, _i == MARIADB ? 10 : 15);
}
END_TEST

static void *try_lock(void *result)
{
    assert_ok(tx_open());
    assert_ok(tx_begin());
    *(int *)result = tenon_lock("account", TENON_SHARED, 0);
    assert_ok(tx_rollback());
    assert_ok(tx_close());
    return NULL;
}

static int stranger_locks(void)
{
    pthread_t thread;
    int result;
    ck_assert_int_eq(pthread_create(&thread, NULL, try_lock, &result), 0);
    pthread_join(thread, NULL);
    return result;
}

static void lock_in_open_child(const char *compensation, const char *const *params)
{
    assert_ok(tenon_sub_begin(TENON_OPEN));
    assert_ok(tenon_lock("account", TENON_EXCLUSIVE, 0));
    assert_ok(tenon_sub_compensate(compensation, params));
    assert_ok(tenon_sub_commit());
}

START_TEST(a_lock_outlasts_the_child_until_it_is_compensated)
{
    const char *const params[] = {"id", "1", "amount", "0", "digit", "1", NULL};
    struct path config = begin_with_state(_i);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    lock_in_open_child("take-back", params);
    ck_assert_int_eq(stranger_locks(), TENON_ETIMEOUT);
    assert_ok(tenon_sub_rollback());
    ck_assert_int_eq(stranger_locks(), TENON_OK);

    TXINFO info;
    char id[MAXGTRIDSIZE + 1];
    assert_gives(tx_info(&info), 1);
    (void)snprintf(id, sizeof id, "%.*s", (int)info.xid.gtrid_length, info.xid.data);
    lock_in_open_child("needs-row", NULL);
    assert_ok(tx_rollback());
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_COMPENSATING);
    assert_contains(tenon_last_error(), "compensations have yet to succeed");
    ck_assert_int_eq(stranger_locks(), TENON_ETIMEOUT);
    command_expect(3, command_tenon(&config, "status", NULL));

    server_sql(servers[POSTGRESQL], "INSERT INTO item VALUES (100, 0)");
    command_expect(0, command_tenon(&config, "runs", "retry", id, NULL));
    ck_assert_int_eq(server_number(servers[POSTGRESQL], "SELECT count(*) FROM item"), ITEMS);
    ck_assert_int_eq(stranger_locks(), TENON_OK);
}
END_TEST

START_TEST(a_compensation_that_fails_inside_dooms_the_top_level)
{
    begin_with_state(IN_SQLITE);
    add_everywhere(0, 1);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    lock_in_open_child("needs-row", NULL);
    assert_gives(tenon_sub_rollback(), TENON_EROLLEDBACK);
    assert_contains(tenon_last_error(), "could not be compensated");
    assert_gives(tx_commit(), TX_ROLLBACK);
    assert_committed(0, 0, 0);
}
END_TEST

static struct {
    pthread_mutex_t mutex;
    char sent[64];
    char keys[2][128];
    int calls;
} mail = {.mutex = PTHREAD_MUTEX_INITIALIZER};

static int send_mail(tenon_action *action, void *context)
{
    (void)context;
    pthread_mutex_lock(&mail.mutex);
    int call = mail.calls++;
    if (call < 2) {
        (void)snprintf(mail.keys[call], sizeof mail.keys[0], "%s", tenon_action_key(action));
    }
    if (call > 0) {
        size_t used = strlen(mail.sent);
        (void)snprintf(mail.sent + used, sizeof mail.sent - used, "%s",
                       tenon_action_get(action, "to"));
    }
    pthread_mutex_unlock(&mail.mutex);
    return call == 0 ? tenon_action_retry(action, "the mail server is busy") : TENON_OK;
}

static void defer_mail(const char *to)
{
    assert_ok(tenon_defer("mail", (const char *const[]){"to", to, NULL}));
}

START_TEST(a_real_action_waits_for_the_commit)
{
    assert_ok(tenon_register_handler("mail", send_mail, NULL));
    begin_with_state(_i);
    defer_mail("x");
    assert_ok(tx_rollback());

    assert_ok(tx_begin());
    defer_mail("a");
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    defer_mail("y");
    assert_ok(tenon_sub_rollback());
    assert_ok(tenon_sub_begin(TENON_OPEN));
    defer_mail("b");
    book(1, 10, 1);
    assert_ok(tenon_sub_commit());
    ck_assert_int_eq(mail.calls, 0);
    assert_ok(tx_commit());

    pthread_mutex_lock(&mail.mutex);
    ck_assert_str_eq(mail.sent, "ab");
    ck_assert_str_eq(mail.keys[0], mail.keys[1]);
    ck_assert_str_ne(mail.keys[0], "");
    pthread_mutex_unlock(&mail.mutex);
}
END_TEST

START_TEST(bad_requests_are_refused_at_once)
{
    begin_with_state(IN_SQLITE);
    assert_gives(tenon_sub_compensate("needs-row", NULL), TENON_ESTATE);
    assert_ok(tenon_sub_begin(TENON_OPEN));
    assert_gives(tenon_sub_compensate("take-bak", NULL), TENON_EINVAL);
    assert_contains(tenon_last_error(), "take-bak");
    assert_gives(tenon_sub_compensate("take-back", (const char *const[]){"id", "1", NULL}),
                 TENON_EINVAL);
    assert_contains(tenon_last_error(), "\"amount\"");
    assert_gives(tenon_defer(NULL, NULL), TENON_EINVAL);
    book(1, 10, 1);
    assert_ok(tenon_sub_commit());
    assert_ok(tx_rollback());
    ck_assert_int_eq(trail(), 1);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("open subtransactions");
    TCase *tests = nested_case(suite, "tree");
    sample_add_loop(tests, commits_at_once_and_stays_with_the_top_level, 0, STATE_STORES);
    sample_add_loop(tests, a_rollback_compensates_in_reverse_order, 0, STATE_STORES);
    tcase_add_test(tests, a_commit_that_fails_compensates);
    sample_add_loop(tests, a_closed_child_or_savepoint_undoes_only_its_own, 0, STATE_STORES);
    tcase_add_test(tests, an_own_compensation_replaces_those_of_descendants);
    tcase_add_test(tests, an_open_child_that_rolls_back_undoes_its_subtree);
    tcase_add_test(tests, only_a_rollback_ends_the_top_level_from_inside);
    sample_add_loop(tests, parallel_children_compensate_only_their_own, 0, STATE_STORES);
    tcase_add_test(tests, a_timeout_compensates_while_the_application_sleeps);
    tcase_add_loop_test(tests, waiting_for_the_parent_is_an_error_that_names_the_cause, 0,
                        DATABASES);
    if (sample_takes(false)) {
        tcase_add_test(tests, a_long_wait_is_taken_for_one_where_the_server_will_not_tell);
        tcase_add_test(tests, a_wait_behind_an_alter_that_waits_for_the_parent_ends);
    }
    tcase_add_loop_test(tests, waiting_for_a_stranger_is_no_error, 0, DATABASES);
    sample_add_loop(tests, a_lock_outlasts_the_child_until_it_is_compensated, 0, STATE_STORES);
    tcase_add_test(tests, a_compensation_that_fails_inside_dooms_the_top_level);
    sample_add_loop(tests, a_real_action_waits_for_the_commit, 0, STATE_STORES);
    tcase_add_test(tests, bad_requests_are_refused_at_once);
    add_ending_tests(suite);
    return suite;
}
