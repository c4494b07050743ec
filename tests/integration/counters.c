/* tenon_counter */
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include <tenon.h>
#include <tx.h>

#include "tests/support/scratch.h"
#include "tests/support/scripted_rm.h"
#include "tests/support/suite.h"

#define RESOURCE(name)                                                                             \
    "<resource name='" name "' driver='xa' library='%s' switch='scripted_switch' open='" name "'/" \
    ">"

static unsigned long long counter(const char *wanted)
{
    unsigned long long value = 0;
    const char *name;
    for (unsigned i = 0; (name = tenon_counter(i, &value)) != NULL && strcmp(name, wanted) != 0;) {
        i++;
    }
    ck_assert_msg(name != NULL, "there is no counter %s", wanted);
    return value;
}

static void commit(int expected)
{
    ck_assert_int_eq(tx_begin(), TX_OK);
    ck_assert_int_eq(tx_commit(), expected);
}

static void prepare_slowly(char rm, enum rm_call call)
{
    if (rm == 'a' && call == RM_PREPARE) {
        (void)usleep(30000);
    }
}

START_TEST(each_ending_is_counted_once)
{
    struct path folder = scratch_folder();
    struct path config =
        scratch_write(&folder, "tenon.xml",
                      "<tenon><log dir='state' size='64K'/>" RESOURCE("a") RESOURCE("b") "</tenon>",
                      SCRIPTED_RM, SCRIPTED_RM);
    rm_reset();
    ck_assert(tenon_set_config(config.text) == TENON_OK && tx_open() == TX_OK);

    rm_set_hook(prepare_slowly);
    commit(TX_OK);
    rm_set_hook(NULL);
    ck_assert_uint_eq(counter("commits_within_25000us"), 0);
    ck_assert_uint_eq(counter("commits_within_10000000us"), 1);
    ck_assert_uint_ge(counter("commit_microseconds"), 30000);
    commit(TX_OK);

    ck_assert(tx_begin() == TX_OK && tx_rollback() == TX_OK);
    rm_script('b', RM_PREPARE, XA_RBROLLBACK, 1);
    commit(TX_ROLLBACK);
    rm_script('b', RM_COMMIT, XA_HEURRB, 1);
    commit(TX_MIXED);
    rm_script('b', RM_COMMIT, XA_HEURHAZ, 1);
    commit(TX_HAZARD);
    ck_assert_int_eq(tx_close(), TX_OK);

    ck_assert_uint_eq(counter("commits"), 2);
    ck_assert_uint_eq(counter("rollbacks"), 2);
    ck_assert_uint_eq(counter("mixed"), 1);
    ck_assert_uint_eq(counter("unknown_outcomes"), 1);
    ck_assert_uint_eq(counter("heuristics"), 2);
    ck_assert_ptr_null(tenon_counter(0, NULL));

    int status;
    pid_t child = fork();
    if (child == 0) {
        _exit((int)(counter("commits") + counter("rollbacks")));
    }
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("counters");
    TCase *tests = tcase_create("counters");
    tcase_set_timeout(tests, 60);
    tcase_add_test(tests, each_ending_is_counted_once);
    suite_add_tcase(suite, tests);
    return suite;
}
