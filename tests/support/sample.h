/* A program with a large matrix of cases names a sample of them, which `./run test` runs; the rest
 * are left to `./run test-thorough`. Declare it with tenon_test_sampled(NAME), which sets
 * TENON_TEST_PART to "sample" for the one and to "rest" for the other. Without that variable, as
 * when the program is run by hand, every case runs. A case added in Check's own way always does. */
#ifndef TENON_TEST_SAMPLE_H
#define TENON_TEST_SAMPLE_H

#include <check.h>
#include <stdbool.h>

/* Whether this run takes a case that is, or is not, in the sample. */
bool sample_takes(bool is_in_sample);

/* As tcase_add_loop_test, with one index in the sample. Successive calls take turns, so that a
 * program's sample meets every server or store that its loops go through. */
void sample_add_loop(TCase *tests, const TTest *test, int start, int end);

#endif
