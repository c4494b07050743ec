#include "tests/integration/nested_suite.h"

Suite *test_suite(void)
{
    Suite *suite = suite_create("nested transactions");
    TCase *tests = nested_case(suite, "trees");
    add_sequential_tests(tests);
    add_failure_tests(tests);
    add_parallel_tests(tests);
    add_ending_tests(tests);
    add_model_tests(tests);
    add_named_lock_tests(tests);
    add_example_tests(tests);
    return suite;
}
