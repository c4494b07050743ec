#include "tests/faults/injector.h"

#include <dlfcn.h>
#include <sanitizer/common_interface_defs.h>
#include <stdatomic.h>
#include <stddef.h>

#pragma weak __sanitizer_print_stack_trace

static struct fault_plan plan;
static atomic_bool is_armed;
static atomic_long calls, failures;

static _Thread_local bool is_target;
static _Thread_local int sparings;

void faults_arm(struct fault_plan wanted)
{
    plan = wanted;
    calls = 0;
    failures = 0;
    is_target = true;
    is_armed = true;
}

struct fault_tally faults_disarm(void)
{
    is_armed = false;
    return (struct fault_tally){.calls = calls, .failures = failures};
}

bool faults_have_struck(void)
{
    return failures > 0;
}

bool faults_apply(void)
{
    return is_armed && is_target && sparings == 0;
}

bool faults_keep_striking(void)
{
    return faults_apply() && failures > 1;
}

void faults_spare_thread(bool is_spared)
{
    sparings += is_spared ? 1 : -1;
}

void faults_adopt_thread(void)
{
    is_target = true;
}

bool fault_strikes(enum fault_kind kind)
{
    if (!faults_apply() || kind != plan.kind) {
        return false;
    }
    long number = ++calls;
    if (plan.at == 0 || number < plan.at || (number > plan.at && !plan.persists)) {
        return false;
    }
    if (failures++ == 0 && plan.shows_site && __sanitizer_print_stack_trace != NULL) {
        faults_spare_thread(true);
        __sanitizer_print_stack_trace();
        faults_spare_thread(false);
    }
    return true;
}

void *next_definition(void *_Atomic *cache, const char *name)
{
    if (*cache == NULL) {
        faults_spare_thread(true);
        *cache = dlsym(RTLD_NEXT, name);
        faults_spare_thread(false);
    }
    return *cache;
}
