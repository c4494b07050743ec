#include "cli/outcome.h"

#include <tenon.h>

enum outcome outcome_worse(enum outcome left, enum outcome right)
{
    if (left == OUTCOME_BAD_INPUT || right == OUTCOME_BAD_INPUT) {
        return OUTCOME_BAD_INPUT;
    }
    return left > right ? left : right;
}

enum outcome outcome_of(int code)
{
    switch (code) {
    case TENON_OK:
        return OUTCOME_DONE;
    case TENON_ESTATE:
    case TENON_EROLLEDBACK:
    case TENON_ECONFLICT:
    case TENON_ELIMIT:
        return OUTCOME_REFUSED;
    case TENON_EINVAL:
    case TENON_ECONFIG:
        return OUTCOME_BAD_INPUT;
    default:
        return OUTCOME_UNFINISHED;
    }
}

enum outcome outcome_fail(json_t *result, enum outcome outcome, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    member_append(result, "errors", string_vformat(format, arguments));
    va_end(arguments);
    return outcome;
}

enum outcome outcome_from_core(json_t *result, int code)
{
    return code == TENON_OK ? OUTCOME_DONE
                            : outcome_fail(result, outcome_of(code), "%s", tenon_last_error());
}
