/* What the steps of a workflow's <long> group do. Each call is a unit apart from the step's own,
 * and can be repeated, so a crash between the two does no harm. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "tm/datasets/long_work.h"
#include "tm/datasets/step.h"

enum {
    SHOWN_RUN_LENGTH = 100
};

/* long_work.c knows a group by this form. The random part sets it apart from earlier runs. */
static int draw_id(struct tenon_action *call, const struct long_call *group)
{
    char id[LONG_ID_SIZE];
    uint64_t number = 0;
    size_t length = strcspn(call->key, "#");

    int result = store_draw_id(&number);
    (void)snprintf(id, sizeof id, "%.*s#%016" PRIx64,
                   length < SHOWN_RUN_LENGTH ? (int)length : SHOWN_RUN_LENGTH, call->key, number);
    tenon_value value = {.data = id, .length = strlen(id)};
    result = result == TENON_OK ? action_set(call, group->id, &value) : result;
    return result == TENON_OK ? action_set(call, LONG_ROLLBACK_ID, &value) : result;
}

static int rehearse(const struct tenon_action *call, const struct long_call *group, const char *id)
{
    size_t count = group->action->operation_count;
    struct arena arena = {0};
    tenon_long_change *changes = arena_array(&arena, count, sizeof *changes);

    int result = changes != NULL ? TENON_OK : TENON_ENOMEM;
    for (size_t i = 0; result == TENON_OK && i < count; i++) {
        const struct declared_change *declared = group->action->operations[i].change;
        changes[i] = (tenon_long_change){.dataset = declared->dataset->name,
                                         .op = declared->op,
                                         .edit_count = declared->part_count};
        result =
            step_fill_change(&arena, call->variables, declared, &changes[i].key, &changes[i].edits);
    }
    if (result == TENON_OK) {
        struct step_request request = {.name = group->step, .changes = changes, .count = count};
        result = long_run(id, call->definitions, long_attempt_step, &request);
    }
    arena_clear(&arena);
    return result;
}

static int carry_out(struct tenon_action *call, const struct long_call *group)
{
    const char *id = json_text_at(call->variables, group->id);
    if (group->phase == LONG_BEGIN) {
        return draw_id(call, group);
    }
    if (group->phase == LONG_ROLL_BACK) {
        return long_run(id, call->definitions, long_attempt_abandon, NULL);
    }
    /* Only now, when its rollback is registered, may the transaction come to exist. */
    int result =
        tenon_long_begin(id, group->is_optimistic ? TENON_LONG_OPTIMISTIC : TENON_LONG_RESERVING,
                         group->lifetime_ms);
    if (result != TENON_OK && result != TENON_ESTATE) {
        return result;
    }
    return group->phase == LONG_REHEARSE
               ? rehearse(call, group, id)
               : long_run(id, call->definitions, long_attempt_commit, NULL);
}

static enum action_result run_long_call(struct tenon_action *call, const struct long_call *group)
{
    int result = carry_out(call, group);
    /* Here that is the long transaction, and for good. */
    return result == TENON_EROLLEDBACK ? ACTION_FAILED : action_result_of(result);
}

__attribute__((constructor)) static void register_long_group(void)
{
    action_set_long_caller(run_long_call);
}
