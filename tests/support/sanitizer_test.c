/* The sanitizers are tuned for speed; they must still notice what they are there for. */
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/command.h"
#include "tests/support/scratch.h"
#include "tests/support/suite.h"

static void *volatile block;
static volatile int number = INT_MAX;

static void *keep_a_block(void *unused)
{
    block = malloc(1);
    return unused;
}

static void *lose_a_block(void *unused)
{
    block = malloc(1);
    block = NULL;
    return unused;
}

static void *overflow(void *unused)
{
    number = number + 1;
    return unused;
}

static const struct {
    void *(*work)(void *unused);
    const char *report;
} deeds[] = {
    {keep_a_block, NULL},
    {lose_a_block, "detected memory leaks"},
    {overflow, "sanitizer_test.c:"},
};

/* The work has a thread of its own, so that no stale pointer stays on a stack. */
START_TEST(only_a_fault_fails_the_process)
{
    struct path folder = scratch_folder();
    struct path errors = scratch_write(&folder, "errors", "%s", "");
    pid_t child = fork();
    if (child == 0) {
        pthread_t thread;
        (void)dup2(open(errors.text, O_WRONLY | O_CLOEXEC), STDERR_FILENO);
        if (pthread_create(&thread, NULL, deeds[_i].work, NULL) == 0) {
            (void)pthread_join(thread, NULL);
        }
        exit(EXIT_SUCCESS);
    }
    int status = 0;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(status != 0, deeds[_i].report != NULL);
    if (status != 0) {
        assert_contains(command_run((const char *[]){"cat", errors.text, NULL})->out,
                        deeds[_i].report);
    }
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("sanitizer");
    TCase *tests = tcase_create("sanitizer");
    tcase_set_timeout(tests, 60);
    tcase_add_loop_test(tests, only_a_fault_fails_the_process, 0, sizeof deeds / sizeof *deeds);
    suite_add_tcase(suite, tests);
    return suite;
}
