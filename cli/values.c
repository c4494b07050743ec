#include "cli/values.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "config/xml_value.h"
#include "tm/base/platform.h"
#include "tm/base/report.h"

enum {
    MOST_DIGITS = 9
};

int option_duration(const struct arguments *arguments, const char *name, int64_t *ms)
{
    const char *text = arguments_value(arguments, name, 0);
    if (text != NULL && (*ms = duration_parse(text)) < 0) {
        return fail(TENON_EINVAL,
                    "%s takes a number with ms, s, m, h or d, such as 30d, not \"%.80s\"", name,
                    text);
    }
    return TENON_OK;
}

int option_number(const struct arguments *arguments, const char *name, int64_t least,
                  int64_t *number)
{
    const char *text = arguments_value(arguments, name, 0);
    if (text == NULL) {
        return TENON_OK;
    }
    size_t length = strspn(text, "0123456789");
    *number = strtoll(text, NULL, 10);
    return length > 0 && length <= MOST_DIGITS && text[length] == '\0' && *number >= least
               ? TENON_OK
               : fail(TENON_EINVAL, "%s takes a whole number from %" PRId64 " up, not \"%.80s\"",
                      name, least, text);
}

int read_purge(const struct arguments *arguments, const char **id, int64_t *before)
{
    int64_t age = 0;
    *id = arguments->operand_count > 1 ? arguments->operands[1] : NULL;
    int code = (*id != NULL) != arguments_have(arguments, "--older-than")
                   ? option_duration(arguments, "--older-than", &age)
                   : fail(TENON_EINVAL, "give either an id, or --older-than and a duration");
    *before = *id != NULL ? INT64_MAX : platform->wall_us() / 1000 - age + 1;
    return code;
}
