#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "rm-adapters/common/driver.h"

static _Thread_local char last_error[DRIVER_ERROR_SIZE];

const char *driver_last_error(void)
{
    return last_error;
}

int driver_fail(int code, const char *format, ...)
{
    char text[DRIVER_ERROR_SIZE];
    va_list arguments;
    va_start(arguments, format);
    /* clang-tidy 14 loses track of va_start when it checks this file for a second adapter. */
    /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized) */
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    memcpy(last_error, text, strlen(text) + 1);
    return code;
}
