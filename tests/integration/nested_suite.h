/* The tests of nested transactions within a process form one program, so that they share two
 * servers. */
#ifndef TENON_TEST_NESTED_SUITE_H
#define TENON_TEST_NESTED_SUITE_H

#include "tests/integration/nested_fixture.h"

void add_sequential_tests(TCase *tests);
void add_failure_tests(TCase *tests);
void add_parallel_tests(TCase *tests);
void add_ending_tests(TCase *tests);
void add_model_tests(TCase *tests);
void add_named_lock_tests(TCase *tests);
void add_example_tests(TCase *tests);

#endif
