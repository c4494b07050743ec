/* A <long> group runs as a sequence. It gains a first step, which draws the transaction's id and
 * whose compensation rolls it back, and a last step, which commits. The steps in between rehearse
 * their actions' changes. */
#include "config/dataset.h"
#include "config/workflow_reader.h"
#include "config/xml_value.h"

static const char *rollback_needs[] = {LONG_ROLLBACK_ID};
static const struct long_call rollback_call = {.phase = LONG_ROLL_BACK, .id = LONG_ROLLBACK_ID};
static struct operation rollback_operation = {
    .kind = OPERATION_LONG, .needs = {rollback_needs, 1}, .long_call = &rollback_call};

const struct action long_rollback_action = {
    .name = "(roll back)", .operations = &rollback_operation, .operation_count = 1};

static bool add_all(struct reader *reader, struct names *names, const struct names *more)
{
    bool ok = true;
    for (size_t i = 0; ok && i < more->count; i++) {
        ok = names_contain(names, more->items[i]) || reader_add_name(reader, names, more->items[i]);
    }
    return ok;
}

static bool give_action(struct reader *reader, struct node *node, struct long_call call,
                        enum long_phase phase)
{
    struct action *action = reader_allocate(reader, 1, sizeof *action);
    struct operation *operation = reader_allocate(reader, 1, sizeof *operation);
    struct long_call *kept = reader_allocate(reader, 1, sizeof *kept);
    call.step = reader_format(reader, "%zu", node->index);
    if (action == NULL || operation == NULL || kept == NULL || call.step == NULL) {
        return false;
    }
    call.phase = phase;
    call.action = node->action;
    *kept = call;
    *operation =
        (struct operation){.kind = OPERATION_LONG, .long_call = kept, .element = node->element};
    *action = call.action != NULL ? *call.action : (struct action){.name = node->name};
    action->operations = operation;
    action->operation_count = 1;
    node->action = action;

    if (phase == LONG_BEGIN) {
        node->compensation = &long_rollback_action;
        return reader_add_name(reader, &operation->sets, call.id) &&
               reader_add_name(reader, &operation->sets, LONG_ROLLBACK_ID);
    }
    bool ok = reader_add_name(reader, &operation->needs, call.id);
    for (size_t i = 0; ok && call.action != NULL && i < call.action->operation_count; i++) {
        ok = add_all(reader, &operation->needs, &call.action->operations[i].needs);
    }
    return ok;
}

/* What the action's changes rule out, or NULL. `*changes` receives their number. */
static const char *find_fault(const struct action *action, bool is_optimistic, size_t *changes)
{
    for (size_t i = 0; i < action->operation_count; i++) {
        const struct declared_change *change = action->operations[i].change;
        if (action->operations[i].kind != OPERATION_CHANGE) {
            continue;
        }
        ++*changes;
        if (!is_optimistic && (!change->dataset->has_reservations || change->op == TENON_INSERT)) {
            return "unless <long> has mode=\"optimistic\", its steps cannot insert, and their "
                   "datasets need reservations=\"true\"";
        }
    }
    return *changes == action->operation_count || action_only_reads(action)
               ? NULL
               : "in <long>, an action has only <change> elements, or else only reads";
}

static bool adopt(struct reader *reader, struct node *node, const struct long_call *call)
{
    const char *cause = NULL;
    size_t changes = 0;

    if (node->kind == NODE_STEP) {
        cause = node->compensation != NULL
                    ? "a step in <long> takes no \"compensate\""
                    : find_fault(node->action, call->is_optimistic, &changes);
    } else if (node->kind != NODE_AWAIT && node->kind != NODE_ALTERNATIVES) {
        cause = "<long> can hold only <step>, <await> and <alternatives> of those";
    }
    if (cause != NULL) {
        return xml_fail(file_of(node->element), node->element, NULL, "%s", cause);
    }
    bool ok = changes == 0 || give_action(reader, node, *call, LONG_REHEARSE);
    for (struct node *child = node->first_child; ok && child != NULL; child = child->next) {
        ok = adopt(reader, child, call);
    }
    return ok;
}

bool read_long_actions(struct reader *reader, struct node *group)
{
    const xmlNode *element = group->element;
    struct long_call call = {.id = reader_format(reader, "long.%zu", group->index),
                             .is_optimistic = xml_attribute_is(element, "mode", "optimistic")};
    if (node_atomic_group(group) != NULL) {
        return xml_fail(file_of(element), element, NULL,
                        "<atomic> is one short transaction, and cannot hold <long>");
    }
    struct node *child = group->first_child;
    bool ok = call.id != NULL && reader_duration(element, "expires", &call.lifetime_ms) &&
              give_action(reader, child, call, LONG_BEGIN);
    for (child = child->next; ok && child->next != NULL; child = child->next) {
        ok = adopt(reader, child, &call);
    }
    return ok && give_action(reader, child, call, LONG_COMMIT);
}
