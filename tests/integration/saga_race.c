/* Several processes at one run. */
#include "tests/integration/saga_fixture.h"
#include "tests/support/sample.h"

#define GATED                                                                                   \
    "<action name='gated' resource='a'><sql>UPDATE gate SET passes = passes + 1</sql></action>" \
    "<action name='ungated' resource='a'><sql>UPDATE gate SET passes = passes - 1</sql></action>"
#define GATED_STEP "<step name='gated' action='gated' compensate='ungated'/>"

static struct observer *close_gate(void)
{
    struct observer *holder = observer_open(maria);
    observer_sql(holder, "BEGIN; SELECT * FROM gate FOR UPDATE");
    return holder;
}

static void await_arrivals(long count)
{
    for (long started = now_ms();
         server_number(maria, "SELECT COUNT(*) FROM information_schema.processlist "
                              "WHERE info LIKE 'UPDATE gate%%'") < count;) {
        keep_waiting(started, "steps to reach the gate");
    }
}

static void open_gate(struct observer *holder)
{
    observer_sql(holder, "ROLLBACK");
    observer_close(holder);
}

static void cancel(const char *id)
{
    /* On a cluster, this process's node may not have the run yet. */
    for (long started = now_ms(); tenon_run_cancel(id, NULL) != TENON_OK;) {
        keep_waiting(started, tenon_last_error());
    }
}

START_TEST(cancelling_a_held_step_leaves_no_trace_of_it)
{
    pid_t cancellers[8];
    configure(_i, GATED FLOW("", STEP("1", "") GATED_STEP STEP("3", "")));
    struct observer *holder = close_gate();
    pid_t runner = spawn(start_quietly, "R", NULL, 0);
    await_arrivals(1);
    for (int i = 0; i < 8; i++) {
        cancellers[i] = spawn(cancel, "R", NULL, 0);
    }
    for (int i = 0; i < 8; i++) {
        ck_assert(!was_killed(cancellers[i]));
    }
    open_gate(holder);
    ck_assert(!was_killed(runner));
    ck_assert_str_eq(trail(maria, "R"), "T1 C1");
    ck_assert_int_eq(server_number(maria, "SELECT passes FROM gate"), 0);
}
END_TEST

/* All three are inside the first step before any has stored the run. */
START_TEST(starting_one_id_at_once_runs_it_once)
{
    pid_t starters[3];
    configure(_i, GATED FLOW("", GATED_STEP STEP("2", "")));
    struct observer *holder = close_gate();
    for (int i = 0; i < 3; i++) {
        starters[i] = spawn(start_quietly, "R", NULL, 0);
    }
    await_arrivals(3);
    open_gate(holder);
    for (int i = 0; i < 3; i++) {
        ck_assert(!was_killed(starters[i]));
    }
    ck_assert_str_eq(trail(maria, "R"), "T2");
    ck_assert_int_eq(server_number(maria, "SELECT passes FROM gate"), 1);
}
END_TEST

START_TEST(a_live_run_is_left_alone_and_gets_its_signal)
{
    configure(_i, GATED FLOW("on-crash='compensate'",
                             STEP("1", "") GATED_STEP "<await signal='go'/>" STEP("3", "")));
    struct observer *holder = close_gate();
    pid_t runner = spawn(start_quietly, "R", NULL, 0);
    await_arrivals(1);
    tenon(0, "recover");
    assert_contains(tenon(3, "signal", "R", "go")->out, "running");
    open_gate(holder);
    ck_assert(!was_killed(runner));
    ck_assert_str_eq(trail(maria, "R"), "T1 T3");
    ck_assert_int_eq(server_number(maria, "SELECT passes FROM gate"), 1);
}
END_TEST

START_TEST(a_deadline_ends_a_blocked_step)
{
    open_with(_i, GATED FLOW("deadline='2s'", STEP("1", "") GATED_STEP));
    struct observer *holder = close_gate();
    expect_run("R", TENON_RUN_COMPENSATED);
    open_gate(holder);
    assert_contains(tenon_run_detail(last_run), "deadline");
    ck_assert_int_eq(server_number(maria, "SELECT passes FROM gate"), 0);
}
END_TEST

void add_race_tests(TCase *tests)
{
    sample_add_loop(tests, cancelling_a_held_step_leaves_no_trace_of_it, first_store,
                    end_of_stores);
    sample_add_loop(tests, starting_one_id_at_once_runs_it_once, first_store, end_of_stores);
    sample_add_loop(tests, a_live_run_is_left_alone_and_gets_its_signal, first_store,
                    end_of_stores);
    tcase_add_loop_test(tests, a_deadline_ends_a_blocked_step, first_store, first_store + 1);
}
