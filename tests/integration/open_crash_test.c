/* A real kill at each step of a transaction with open children, forwards and backwards. */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/integration/open_fixture.h"
#include "tests/support/command.h"
#include "tests/support/sample.h"
#include "tm/base/crash_point.h"

static atomic_int steps_to_live;
static pthread_t application;

/* The steps between which something durable happens. */
static void count_down(const char *name)
{
    static const char *const durable[] = {"commit.prepared", "commit.decided", "commit.committed",
                                          "saga.recorded"};
    for (size_t i = 0; i < sizeof durable / sizeof durable[0]; i++) {
        if (pthread_equal(pthread_self(), application) && strcmp(name, durable[i]) == 0 &&
            --steps_to_live == 0) {
            (void)raise(SIGKILL);
        }
    }
}

static void book_twice(void)
{
    add_everywhere(0, 1);
    book_openly(1, 10, 1);
    book_openly(1, 200, 2);
}

/* Returns whether the process was killed. */
static bool run_victim(void (*work)(void), int steps, bool commits)
{
    pid_t victim = fork();
    ck_assert_int_ge(victim, 0);
    if (victim == 0) {
        assert_ok(tx_open());
        assert_ok(tx_begin());
        application = pthread_self();
        steps_to_live = steps;
        crash_point_set_hook(count_down);
        work();
        assert_ok(commits ? tx_commit() : tx_rollback());
        _exit(0);
    }
    int status;
    ck_assert_int_eq(waitpid(victim, &status, 0), victim);
    ck_assert(status == 0 || (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL));
    return status != 0;
}

/* A server may need a moment to let go of a dead client's work. */
static void recover(const struct path *config)
{
    for (long started = now_ms(); command_tenon(config, "recover", NULL)->status != 0 ||
                                  server_prepared(servers[MARIADB]) > 0 ||
                                  server_prepared(servers[POSTGRESQL]) > 0;) {
        keep_waiting(started, "recovery");
    }
}

static void zero_amounts(void)
{
    for (int database = 0; database < DATABASES; database++) {
        server_sql(servers[database], "UPDATE item SET amount = 0");
    }
}

static void kill_at_every_step(int state_store, bool commits, int first_step)
{
    struct path config = configure_open(state_store);
    bool seen[3] = {false}; /* by how many children were compensated */
    bool was_killed = true;
    long top = 0;

    for (int step = first_step; was_killed; step++) {
        was_killed = run_victim(book_twice, step, commits);
        recover(&config);
        long undone = trail();
        bool had_committed = top == 1;
        top = server_number(servers[MARIADB], "SELECT amount FROM item WHERE id = 0");
        ck_assert_msg(top == 1 || !had_committed, "a later kill, at step %d, undid more", step);
        ck_assert_msg(undone == 0 || (top == 0 && (undone == 1 || undone == 21)),
                      "step %d: the compensations were %ld", step, undone);
        assert_committed(0, top, top);
        assert_committed(1, top * 210, top * 210);
        seen[undone == 21 ? 2 : undone] = true;
        zero_amounts();
    }
    ck_assert_int_eq(top, commits);
    ck_assert(seen[2] && (!commits || (seen[0] && seen[1])));
}

START_TEST(a_kill_on_the_way_to_commit_keeps_all_or_undoes_all)
{
    kill_at_every_step(_i, true, 1);
}
END_TEST

START_TEST(a_kill_while_compensating_runs_each_once)
{
    const int steps_of_both_children = 8;
    kill_at_every_step(_i, false, steps_of_both_children + 1);
}
END_TEST

static void defer_and_book(void)
{
    const char *const payout[] = {"id", "2", "amount", "5", "digit", "7", NULL};
    assert_ok(tenon_defer("take-back", payout));
    book_openly(1, 10, 1);
}

/* The top level joins no resource, so what it has registered is its only branch. */
START_TEST(a_deferred_action_runs_if_and_only_if_the_top_level_commits)
{
    struct path config = configure_open_enlisting(_i, "on-use");
    bool was_killed = true;
    bool was_compensated = false;
    bool was_delivered_after_kill = false;

    for (int step = 1; was_killed; step++) {
        was_killed = run_victim(defer_and_book, step, true);
        recover(&config);
        long ran = trail();
        long committed = ran == 7;
        ck_assert_msg(committed || (was_killed && ran <= 1), "step %d: %ld ran", step, ran);
        assert_committed(1, committed * 10, committed * 10);
        assert_committed(2, committed * -5, committed * -5);
        was_compensated |= ran == 1;
        was_delivered_after_kill |= committed && was_killed;
        zero_amounts();
    }
    ck_assert(was_compensated && was_delivered_after_kill);
}
END_TEST

START_TEST(a_lock_outlasts_the_process_until_recovery_has_compensated)
{
    struct path config = configure_open(IN_SQLITE);
    pid_t victim = fork();
    if (victim == 0) {
        assert_ok(tx_open());
        assert_ok(tx_begin());
        assert_ok(tenon_lock("account", TENON_EXCLUSIVE, 0));
        book_openly(1, 10, 1);
        (void)raise(SIGKILL);
    }
    ck_assert_int_eq(waitpid(victim, NULL, 0), victim);
    assert_contains(command_expect(3, command_tenon(&config, "status", "--json", NULL))->out,
                    "\"listed_by\": \"tenon.open\"");

    /* The compensation cannot finish while this holds its row. */
    struct observer *blocker = observer_open(servers[MARIADB]);
    observer_sql(blocker, "BEGIN; SELECT * FROM item WHERE id = 1 FOR UPDATE");
    assert_ok(tx_open());
    assert_ok(tx_begin());
    assert_gives(tenon_lock("account", TENON_SHARED, 0), TENON_ETIMEOUT);
    assert_contains(tenon_last_error(), "compensation");
    observer_close(blocker);
    assert_ok(tenon_lock("account", TENON_SHARED, PATIENT_MS));
    ck_assert_int_eq(trail(), 1);
    assert_ok(tx_rollback());
    recover(&config);
    assert_committed(1, 0, 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("open subtransactions and crashes");
    TCase *tests = nested_case(suite, "crashes");
    sample_add_loop(tests, a_kill_on_the_way_to_commit_keeps_all_or_undoes_all, 0, STATE_STORES);
    sample_add_loop(tests, a_kill_while_compensating_runs_each_once, 0, STATE_STORES);
    sample_add_loop(tests, a_deferred_action_runs_if_and_only_if_the_top_level_commits, IN_SQLITE,
                    IN_MARIADB + 1);
    tcase_add_test(tests, a_lock_outlasts_the_process_until_recovery_has_compensated);
    return suite;
}
