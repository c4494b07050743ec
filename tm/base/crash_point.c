#include "tm/base/crash_point.h"

#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

static void (*_Atomic installed_hook)(const char *name);

static bool variable_names(const char *variable, const char *name)
{
    const char *value = getenv(variable);
    return value != NULL && strcmp(value, name) == 0;
}

void crash_point(const char *name)
{
    static atomic_bool has_frozen;
    void (*hook)(const char *) = installed_hook;

    if (hook != NULL) {
        hook(name);
    } else if (variable_names("TENON_CRASH_AT", name)) {
        (void)raise(SIGKILL);
    } else if (variable_names("TENON_FREEZE_AT", name) && !atomic_exchange(&has_frozen, true)) {
        (void)raise(SIGSTOP);
    }
}

void crash_point_set_hook(void (*hook)(const char *name))
{
    installed_hook = hook;
}
