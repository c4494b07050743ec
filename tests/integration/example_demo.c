/* The demo checks its own outcomes. These tests see that it can fail, and always cleans up. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/command.h"
#include "tests/support/suite.h"
#include "tests/support/wait.h"

static const char demo[] = EXAMPLES "/demo.sh";
static struct path temporary;

static void use_own_temporary_folder(void)
{
    temporary = scratch_folder();
    ck_assert_int_eq(setenv("TMPDIR", temporary.text, 1), 0);
}

static const struct command_result *run_demo(const char *build)
{
    return command_run((const char *[]){demo, build, NULL});
}

static void assert_nothing_is_left(void)
{
    char inside[sizeof temporary.text + 2];
    (void)snprintf(inside, sizeof inside, "%s/*", temporary.text);
    /* A server works in its folder, even one that has been removed. */
    const char *const servers[] = {"find", "/proc",  "-maxdepth", "2", "-name",
                                   "cwd",  "-lname", inside,      NULL};
    ck_assert_str_eq(command_run(servers)->out, "");
    ck_assert_str_eq(command_run((const char *[]){"ls", "-A", temporary.text, NULL})->out, "");
}

START_TEST(it_books_crashes_and_recovers)
{
    const struct command_result *result = command_expect(0, run_demo(BUILD_FOLDER));
    assert_contains(result->out, "Committed: Ada has a trip.");
    assert_contains(result->out, "Rolled back: Bob has nothing.");
    assert_contains(result->out, "pending");
    assert_contains(result->out, "The three databases agree.");
    ck_assert_str_eq(result->err, "");
    assert_nothing_is_left();
}
END_TEST

START_TEST(it_notices_a_program_that_books_nothing)
{
    struct path build = scratch_folder();
    struct path programs = path_join(&build, "bin");
    ck_assert_int_eq(mkdir(programs.text, 0700), 0);
    ck_assert_int_eq(symlink(BUILD_FOLDER "/bin/tenon", path_join(&programs, "tenon").text), 0);
    ck_assert_int_eq(chmod(scratch_write(&programs, "trip", "#!/bin/sh\n").text, 0700), 0);

    assert_contains(command_expect(1, run_demo(build.text))->err,
                    "airline should have bookings for Ada");
    assert_nothing_is_left();
}
END_TEST

START_TEST(it_cleans_up_after_ctrl_c)
{
    const char *const sockets[] = {"find", temporary.text, "-type", "s", NULL};
    int status;

    pid_t group = fork();
    ck_assert_int_ge(group, 0);
    if (group == 0) {
        (void)setpgid(0, 0);
        (void)signal(SIGINT, SIG_DFL);
        (void)!freopen("/dev/null", "w", stdout);
        execl(demo, demo, BUILD_FOLDER, NULL);
        _exit(EXIT_FAILURE);
    }
    for (long started = now_ms(); command_run(sockets)->out[0] == '\0';) {
        keep_waiting(started, "the demo's first server");
    }
    ck_assert_int_eq(kill(-group, SIGINT), 0);
    ck_assert_int_eq(waitpid(group, &status, 0), group);
    ck_assert(WIFEXITED(status) && WEXITSTATUS(status) == 128 + SIGINT);
    assert_nothing_is_left();
}
END_TEST

START_TEST(it_says_when_there_is_no_build)
{
    assert_contains(command_expect(1, run_demo(temporary.text))->err, "holds no build");
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("demo");
    TCase *tests = tcase_create("demo");
    tcase_add_checked_fixture(tests, use_own_temporary_folder, NULL);
    tcase_set_timeout(tests, 280);
    tcase_add_test(tests, it_books_crashes_and_recovers);
    tcase_add_test(tests, it_notices_a_program_that_books_nothing);
    tcase_add_test(tests, it_cleans_up_after_ctrl_c);
    tcase_add_test(tests, it_says_when_there_is_no_build);
    suite_add_tcase(suite, tests);
    return suite;
}
