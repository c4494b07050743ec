/* Exit statuses, and failing with a message. */
#ifndef TENON_CLI_OUTCOME_H
#define TENON_CLI_OUTCOME_H

#include "cli/json.h"

enum outcome {
    OUTCOME_DONE = 0,
    OUTCOME_REFUSED = 1,   /* or rolled back, or compensated */
    OUTCOME_BAD_INPUT = 2, /* usage, input or configuration */
    OUTCOME_UNFINISHED = 3 /* waiting, in doubt, or in need of an operator */
};

/* Bad input is the gravest, because the rest cannot be trusted until it is put right. */
enum outcome outcome_worse(enum outcome left, enum outcome right);

/* What TENON_OK or an error code means for the exit status. */
enum outcome outcome_of(int code);

/* Appends a message to the "errors" of `result`, which end up on standard error too.
 * Returns `outcome`. */
enum outcome outcome_fail(json_t *result, enum outcome outcome, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* outcome_of(code), after failing with the last error unless `code` is TENON_OK. */
enum outcome outcome_from_core(json_t *result, int code);

#endif
