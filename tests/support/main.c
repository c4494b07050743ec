#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tests/support/quiet_fork.h"
#include "tests/support/scratch.h"
#include "tests/support/suite.h"

int main(void)
{
    quiet_fork_install();
    /* Some benchmarks are written as suites, and must pay for their syncs. */
    if (strncmp(program_invocation_short_name, "bench", strlen("bench")) == 0) {
        scratch_open();
    } else {
        scratch_open_in_memory();
    }
    /* Check writes to a temporary file at every assertion. */
    (void)setenv("TEMP", scratch_folder().text, 1);
    SRunner *runner = srunner_create(test_suite());
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    int run = srunner_ntests_run(runner);
    srunner_free(runner);
    scratch_close();
    return failed == 0 && run > 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
