#include "tests/support/sample.h"

#include <stdlib.h>
#include <string.h>

bool sample_takes(bool is_in_sample)
{
    const char *part = getenv("TENON_TEST_PART");
    return part == NULL || strcmp(part, is_in_sample ? "rest" : "sample") != 0;
}

void sample_add_loop(TCase *tests, const TTest *test, int start, int end)
{
    static int turn;
    int sampled = start + turn++ % (end - start);
    for (int index = start; index < end; index++) {
        if (sample_takes(index == sampled)) {
            tcase_add_loop_test(tests, test, index, index + 1);
        }
    }
}
