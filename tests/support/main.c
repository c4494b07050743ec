#include <stdlib.h>

#include "tests/support/quiet_fork.h"
#include "tests/support/scratch.h"
#include "tests/support/suite.h"

/* GCC 12's ASan guesses the extent of a loaded library's thread-local storage, now and then
 * wrongly, and its leak check then crashes. Without the guess it still finds that storage, on the
 * heap. */
#define ASAN_SETTINGS "intercept_tls_get_addr=0:handle_sigill=1"

const char *__asan_default_options(void) // NOLINT(bugprone-reserved-identifier,cert-dcl*)
{
    return ASAN_SETTINGS;
}

int main(void)
{
    /* For the programs that the tests run. */
    (void)setenv("ASAN_OPTIONS", ASAN_SETTINGS, 0);
    quiet_fork_install();
    scratch_open();
    SRunner *runner = srunner_create(test_suite());
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    int run = srunner_ntests_run(runner);
    srunner_free(runner);
    scratch_close();
    return failed == 0 && run > 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
