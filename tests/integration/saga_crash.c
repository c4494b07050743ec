/* kill -9 at every durable step. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/integration/saga_fixture.h"
#include "tests/support/sample.h"

/* Resumes until the dead owner has been noticed and the run has ended. */
static void finish(const char *id)
{
    for (long started = now_ms();; keep_waiting(started, "the run to end")) {
        tenon_run *run;
        bool has_ended = tenon_run_start("w", id, NULL, &run) == TENON_OK &&
                         tenon_run_get_state(run) <= TENON_RUN_COMPENSATED;
        tenon_run_free(run);
        if (has_ended) {
            return;
        }
    }
}

/* Kills one run at each occurrence of the point, and returns how many there were. */
static int kill_at_each(const char *prefix)
{
    for (int nth = 1;; nth++) {
        char id[48];
        (void)snprintf(id, sizeof id, "%s-%d", prefix, nth);
        if (!was_killed(spawn(start_quietly, id, prefix, nth))) {
            return nth - 1;
        }
        ck_assert(!was_killed(spawn(finish, id, NULL, 0)));
        ck_assert_msg(strcmp(trail(maria, id), "T1 C1") == 0, "%s: %s", id, trail(maria, id));
        ck_assert_msg(strcmp(trail(postgres, id), "T2 C2") == 0, "%s: %s", id, trail(postgres, id));
    }
}

/* It goes forward over both servers, and then all the way back. The kills follow each durable
 * write. With TENON_TEST_EVERY_POINT set they come at all the points in between too. */
START_TEST(a_kill_anywhere_changes_nothing)
{
    configure(_i, FLOW("", STEP("1", "") STEP_B("2", "") FAILING("3", "")));
    ck_assert(!was_killed(spawn(start_quietly, "warm-up", NULL, 0)));
    if (getenv("TENON_TEST_EVERY_POINT") != NULL) {
        ck_assert_int_gt(kill_at_each(""), 30);
    } else {
        ck_assert_int_ge(kill_at_each("commit.prepared"), 2);
        ck_assert_int_ge(kill_at_each("commit.decided"), 2);
        ck_assert_int_ge(kill_at_each("saga.committed"), 5);
    }
    tenon(0, "recover");
}
END_TEST

#define WORK_COMMITTED "saga.work-committed"

/* Savepoints after T1 and T3; crashes after T2 and T5. */
START_TEST(savepoints_reproduce_the_textbook_history)
{
    configure(_i, FLOW("on-crash='savepoint'",
                       STEP("1", "") "<savepoint/>" STEP("2", "")
                           STEP("3", "") "<savepoint/>" STEP("4", "") STEP("5", "") STEP("6", "")));
    ck_assert(was_killed(spawn(start_quietly, "R", WORK_COMMITTED, 2)));
    ck_assert_str_eq(trail(maria, "R"), "T1 T2");
    ck_assert(was_killed(spawn(finish, "R", WORK_COMMITTED, 5)));
    ck_assert_str_eq(trail(maria, "R"), "T1 T2 C2 T2 T3 T4 T5");
    tenon(0, "recover");
    ck_assert_str_eq(trail(maria, "R"), "T1 T2 C2 T2 T3 T4 T5 C5 C4 T4 T5 T6");
}
END_TEST

START_TEST(a_rewind_does_not_repeat_what_it_cannot_undo)
{
    configure(_i, FLOW("on-crash='savepoint'",
                       STEP_OF("1", "action='do'", "") "<independent>" STEP(
                           "2", "") "</independent>" STEP("3", "") STEP("4", "")));
    ck_assert(was_killed(spawn(start_quietly, "R", WORK_COMMITTED, 3)));
    ck_assert(!was_killed(spawn(finish, "R", NULL, 0)));
    ck_assert_str_eq(trail(maria, "R"), "T1 T2 T3 C3 T3 T4");
}
END_TEST

#define GATED(mark, more) STEP_OF(mark, "action='gated' compensate='undo'", more)
#define AROUND_GATE(body)                                                                        \
    "<action name='gated' resource='a'><sql rows='1'>SELECT id FROM gate WHERE passes = 1</sql>" \
    "<sql>INSERT INTO trail (run, mark) VALUES (:instance, 'gated')</sql></action>" FLOW(        \
        "on-crash='savepoint'", body STEP("3", ""))

static const struct {
    const char *definitions, *trail;
} failed_parts[] = {
    {AROUND_GATE("<alternatives><sequence>" GATED("1", "") "</sequence>" STEP_OF(
         "2", "action='do'", "") "</alternatives>"),
     "T2 T3"},
    {AROUND_GATE("<atomic>" GATED("1", "vital='false'") STEP("2", "") "</atomic>"), "T2 C2 T2 T3"},
};

/* Step 1 fails before the crash, and would succeed after it. */
START_TEST(a_rewind_leaves_failed_parts_failed)
{
    configure(STORE_EMBEDDED, failed_parts[_i].definitions);
    ck_assert(was_killed(spawn(start_quietly, "R", WORK_COMMITTED, 1)));
    server_sql(maria, "UPDATE gate SET passes = 1");
    const char *report = tenon(0, "recover")->out;
    ck_assert_str_eq(trail(maria, "R"), failed_parts[_i].trail);
    ck_assert_msg(strstr(report, "leased") == NULL, "%s", report);
}
END_TEST

START_TEST(the_background_compensates_an_orphan)
{
    configure(_i, FLOW("on-crash='compensate'", STEP("1", "") STEP("2", "") STEP("3", "")));
    ck_assert(was_killed(spawn(start_quietly, "R", WORK_COMMITTED, 2)));
    ck_assert_int_eq(tx_open(), TX_OK);
    for (long started = now_ms(); strcmp(trail(maria, "R"), "T1 T2 C2 C1") != 0;) {
        keep_waiting(started, "the orphan to be compensated");
    }
}
END_TEST

/* Killed after a step's commit, and after a compensation's. */
START_TEST(two_recoverers_double_nothing)
{
    configure(_i, FLOW("", STEP("1", "") STEP("2", "") STEP("3", "") FAILING("4", "")));
    for (int nth = 1; nth <= 4; nth += 3) {
        const char *id = nth == 1 ? "forward" : "backward";
        ck_assert(was_killed(spawn(start_quietly, id, WORK_COMMITTED, nth)));
        pid_t first = spawn(finish, id, NULL, 0);
        pid_t second = spawn(finish, id, NULL, 0);
        ck_assert(!was_killed(first) && !was_killed(second));
        ck_assert_str_eq(trail(maria, id), "T1 T2 T3 C3 C2 C1");
    }
}
END_TEST

/* Each chunk has its own compensation, and the history spills into pages. */
START_TEST(a_batch_resumes_at_its_cursor)
{
    configure(_i, "<action name='chunk' resource='a'>"
                  "<sql>SELECT MIN(id) AS upto FROM gate WHERE id > :last</sql>"
                  "<sql>UPDATE gate SET passes = passes + 1 WHERE id = :upto</sql></action>"
                  "<action name='unchunk' resource='a'>"
                  "<sql>UPDATE gate SET passes = passes + 100 WHERE id = :upto</sql></action>" FLOW(
                      "", "<batch name='b' action='chunk' compensate='unchunk' cursor='last' "
                          "start='0' next='upto'/>" FAILING("1", "")));
    insert_series("gate", 2, 1, 29, 0);
    ck_assert(was_killed(spawn(start_quietly, "R", "saga.recorded", 20)));
    ck_assert(was_killed(spawn(finish, "R", WORK_COMMITTED, 25)));
    ck_assert(!was_killed(spawn(finish, "R", NULL, 0)));
    ck_assert_int_eq(server_number(maria, "SELECT COUNT(*) FROM gate WHERE passes = 101"), 30);
}
END_TEST

void add_crash_tests(TCase *tests)
{
    int one_store = first_store + 1;
    sample_add_loop(tests, a_kill_anywhere_changes_nothing, first_store, end_of_stores);
    sample_add_loop(tests, savepoints_reproduce_the_textbook_history, first_store, end_of_stores);
    tcase_add_loop_test(tests, a_rewind_does_not_repeat_what_it_cannot_undo, first_store,
                        one_store);
    tcase_add_loop_test(tests, a_rewind_leaves_failed_parts_failed, 0,
                        sizeof failed_parts / sizeof *failed_parts);
    tcase_add_loop_test(tests, the_background_compensates_an_orphan, first_store, one_store);
    sample_add_loop(tests, two_recoverers_double_nothing, first_store, end_of_stores);
    tcase_add_loop_test(tests, a_batch_resumes_at_its_cursor, first_store, one_store);
}
