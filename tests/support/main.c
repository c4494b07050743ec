#include <stdlib.h>

#include "tests/support/quiet_fork.h"
#include "tests/support/scratch.h"
#include "tests/support/suite.h"

int main(void)
{
    quiet_fork_install();
    scratch_open_in_memory();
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
