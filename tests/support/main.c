#include <stdlib.h>

#include "tests/support/scratch.h"
#include "tests/support/suite.h"

int main(void)
{
    scratch_open();
    SRunner *runner = srunner_create(test_suite());
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    int run = srunner_ntests_run(runner);
    srunner_free(runner);
    scratch_close();
    return failed == 0 && run > 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
