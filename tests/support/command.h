/* Runs a program, usually the tenon command, and captures what it prints.
 * A test that runs the command needs add_dependencies(test_NAME tenon-cli). */
#ifndef TENON_TEST_COMMAND_H
#define TENON_TEST_COMMAND_H

#include "tests/support/scratch.h"

/* Lasts until the calling thread runs another command. */
struct command_result {
    int status; /* the exit status, or 128 plus the number of the signal that ended it */
    char *out;
    char *err;
};

/* `arguments` starts with the program and ends with NULL. It inherits the environment. */
const struct command_result *command_run(const char *const *arguments);

/* Runs `tenon --config CONFIG ...`, or `tenon ...` if `config` is NULL. End the list with NULL. */
const struct command_result *command_tenon(const struct path *config, ...)
    __attribute__((sentinel));

/* Frees the calling thread's last result, as a thread other than the main one must before it ends.
 */
void command_forget(void);

/* Fails the test, showing the output, unless the command ended with `status`. Returns `result`. */
const struct command_result *command_expect(int status, const struct command_result *result);

#endif
