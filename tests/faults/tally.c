#include "tests/faults/tally.h"

#include <stdatomic.h>

#include <tenon_workflow.h>

#include "tests/faults/rig.h"

static atomic_bool was_announced;

static int work_on(tenon_action *action, void *resource)
{
    const char *text = tenon_action_get(action, "text");
    require(text != NULL && strcmp(text, rig_long_text()) == 0, "a handler got another text");
    return tenon_enlist(resource);
}

static int announce(tenon_action *action, void *context)
{
    (void)action;
    (void)context;
    was_announced = true;
    return TENON_OK;
}

static int refuse(tenon_action *action, void *context)
{
    (void)context;
    return tenon_action_fail(action, TALLY_REFUSAL);
}

void tally_register_handlers(void)
{
    ck_assert_int_eq(tenon_register_handler("do", work_on, "a"), TENON_OK);
    ck_assert_int_eq(tenon_register_handler("undo", work_on, "b"), TENON_OK);
    ck_assert_int_eq(tenon_register_handler("announce", announce, NULL), TENON_OK);
    ck_assert_int_eq(tenon_register_handler("refuse", refuse, NULL), TENON_OK);
}

struct tally tally_take(void)
{
    static struct tally before;
    struct tally now = {.done = rm_facts('a').committed, .undone = rm_facts('b').committed};
    struct tally since = {.done = now.done - before.done,
                          .undone = now.undone - before.undone,
                          .was_announced = atomic_exchange(&was_announced, false)};
    before = now;
    return since;
}
