/* What can be known to go wrong in a workflow before it runs. */
#include <string.h>

#include "config/workflow_reader.h"
#include "config/xml_value.h"

enum {
    MOST_WARNINGS = 100
};

/* Whether one of the first `count` operations sets the variable. */
static bool operations_set(const struct action *action, size_t count, const char *name)
{
    for (size_t i = 0; i < count; i++) {
        if (names_contain(&action->operations[i].sets, name)) {
            return true;
        }
    }
    return false;
}

static bool action_sets(const struct action *action, const char *name)
{
    return action != NULL && operations_set(action, action->operation_count, name);
}

static bool is_cursor(const struct node *node, const char *name)
{
    return node->cursor != NULL && strcmp(node->cursor, name) == 0;
}

static bool provides(const struct node *node, const char *name)
{
    bool found = names_contain(&node->sets, name) || action_sets(node->action, name) ||
                 is_cursor(node, name);
    for (const struct node *child = node->first_child;
         !found && child != NULL && node->kind != NODE_CALL; child = child->next) {
        found = provides(child, name);
    }
    return found;
}

static bool binds(const struct node *node, const char *name)
{
    for (size_t i = 0; i < node->with.count; i++) {
        if (strcmp(node->with.items[i].name, name) == 0) {
            return true;
        }
    }
    return false;
}

/* Whether `sibling`, at `position` among their parent's children, ends before `node` starts. */
static bool precedes(const struct node *sibling, unsigned position, const struct node *node)
{
    return node->parent->kind == NODE_PARALLEL ? (node->after >> position & 1) != 0
                                               : sibling->index < node->index;
}

/* Whether an input, or something that ends before `node` starts, sets the variable. */
static bool is_bound(const struct workflow *workflow, const struct node *node, const char *name)
{
    const struct node *frame = node->frame;
    if (strcmp(name, WORKFLOW_INSTANCE) == 0 ||
        (frame->parent != NULL ? binds(frame, name) : workflow_input(workflow, name) != NULL)) {
        return true;
    }
    for (; node != frame; node = node->parent) {
        unsigned position = 0;
        for (const struct node *sibling = node->parent->first_child; sibling != NULL;
             sibling = sibling->next) {
            if (node->parent->kind != NODE_ALTERNATIVES && precedes(sibling, position++, node) &&
                provides(sibling, name)) {
                return true;
            }
        }
    }
    return false;
}

static bool require(const struct workflow *workflow, const struct node *node, const char *attribute,
                    const char *name)
{
    return is_bound(workflow, node, name) ||
           xml_fail(file_of(node->element), node->element, attribute,
                    ":%.80s is not bound here: it is not an <input>, and no earlier step sets it",
                    name);
}

static bool require_all(const struct workflow *workflow, const struct node *node,
                        const char *attribute, const struct pattern *pattern)
{
    bool ok = true;
    for (size_t i = 0; ok && i < pattern->parameters.count; i++) {
        ok = require(workflow, node, attribute, pattern->parameters.items[i]);
    }
    return ok;
}

/* `earlier` is the action that has run in the same step, if any. */
static bool check_action(const struct workflow *workflow, const struct node *node,
                         const struct action *action, const struct action *earlier)
{
    for (size_t i = 0; action != NULL && i < action->operation_count; i++) {
        const struct operation *operation = &action->operations[i];
        for (size_t j = 0; j < operation->needs.count; j++) {
            const char *name = operation->needs.items[j];
            if (!operations_set(action, i, name) && !action_sets(earlier, name) &&
                !binds(node, name) && !is_cursor(node, name) && !is_bound(workflow, node, name)) {
                return xml_fail(file_of(operation->element), operation->element, NULL,
                                ":%.80s is not bound when step \"%s\" of workflow \"%s\" runs "
                                "action \"%s\"; add an <input> or a <with>, or select it earlier "
                                "with AS %.80s",
                                name, node->label, workflow->name, action->name, name);
            }
        }
    }
    return true;
}

static bool check_variables(const struct workflow *workflow, const struct node *node)
{
    bool ok = require_all(workflow, node, "start", &node->start);
    for (size_t i = 0; ok && i < node->condition.count; i++) {
        const struct comparison *item = &node->condition.items[i];
        ok = (!item->left.is_variable || require(workflow, node, "if", item->left.text)) &&
             (!item->right.is_variable || require(workflow, node, "if", item->right.text));
    }
    for (size_t i = 0; ok && i < node->with.count; i++) {
        ok = require_all(workflow, node, NULL, &node->with.items[i].value);
    }
    for (size_t i = 0; ok && node->kind == NODE_CALL && i < node->sets.count; i++) {
        bool found = false;
        for (const struct node *child = node->first_child; child != NULL; child = child->next) {
            found |= provides(child, node->sets.items[i]);
        }
        ok = found || xml_fail(file_of(node->element), node->element, "sets",
                               "no step of the called workflow sets :%.80s", node->sets.items[i]);
    }
    return ok && check_action(workflow, node, node->action, NULL) &&
           check_action(workflow, node, node->compensation, node->action);
}

/* A call's name is part of its steps' labels, which must differ. */
static bool is_named(const struct node *node)
{
    return node->kind == NODE_CALL || xml_attribute(node->element, "name") != NULL;
}

static bool check_name(const struct workflow *workflow, const struct node *node)
{
    for (size_t i = node->frame->index + 1; i < node->index; i++) {
        const struct node *other = workflow->nodes[i];
        if (other->frame == node->frame && strcmp(other->name, node->name) == 0 && is_named(node) &&
            is_named(other)) {
            return xml_fail(file_of(node->element), node->element, "name",
                            "this workflow already has something called \"%s\"; give it another "
                            "\"name\"",
                            node->name);
        }
    }
    return true;
}

static bool check_placing(const struct node *node)
{
    const xmlNode *element = node->element;
    bool calls_out = node->action != NULL && action_is_http(node->action);
    const char *cause = NULL;

    if (node->kind == NODE_BATCH && calls_out) {
        cause = "a <batch> commits its cursor with each chunk, so its action cannot be HTTP";
    } else if (node->kind == NODE_BATCH && (!action_sets(node->action, node->next_cursor) ||
                                            action_sets(node->action, node->cursor))) {
        cause = "the action of a <batch> must set the variable in \"next\", and not its \"cursor\"";
    } else if (node_atomic_group(node) == NULL) {
        return true;
    } else if (calls_out || (node->compensation != NULL && action_is_http(node->compensation))) {
        cause = "an HTTP call cannot be part of an <atomic> group's transaction";
    } else if (node->kind != NODE_STEP && node->kind != NODE_SEQUENCE &&
               node->kind != NODE_ALTERNATIVES && node->kind != NODE_ATOMIC) {
        cause = "<atomic> is one short transaction, and can hold only <step>, <sequence>, "
                "<alternatives> and <atomic>";
    }
    return cause == NULL || xml_fail(file_of(element), element, NULL, "%s", cause);
}

/* A step or wait whose failure makes `node` fail, or NULL. */
static const struct node *first_to_fail(const struct node *node)
{
    if (!node->is_vital || node->kind == NODE_INDEPENDENT) {
        return NULL;
    }
    if (node->action != NULL || node->timeout_ms > 0) {
        return node;
    }
    const struct node *found = NULL;
    for (const struct node *child = node->first_child; found == NULL && child != NULL;
         child = child->next) {
        found = first_to_fail(child);
    }
    return found;
}

/* What can fail after `node` has committed, and would need it undone. */
static const struct node *later_failure(const struct node *node)
{
    node = node_atomic_group(node) != NULL ? node_atomic_group(node) : node;
    for (; node->parent != NULL && node->parent->kind != NODE_INDEPENDENT; node = node->parent) {
        unsigned position = 0;
        for (const struct node *sibling = node->parent->first_child;
             sibling != NULL && node->parent->kind != NODE_ALTERNATIVES; sibling = sibling->next) {
            if (!precedes(sibling, position++, node) && sibling != node &&
                first_to_fail(sibling) != NULL) {
                return first_to_fail(sibling);
            }
        }
    }
    return NULL;
}

/* What it writes through datasets is undone by itself. */
static bool needs_no_compensation(const struct action *action)
{
    bool needs_none = true;
    for (size_t i = 0; i < action->operation_count; i++) {
        needs_none &= action->operations[i].only_reads ||
                      action->operations[i].kind == OPERATION_CHANGE ||
                      action->operations[i].kind == OPERATION_LONG;
    }
    return needs_none;
}

static bool warn_if_final(struct reader *reader, const struct node *node)
{
    struct names *warnings = &reader->definitions->warnings;
    if (node->action == NULL || node->compensation != NULL || needs_no_compensation(node->action) ||
        reader->is_reload || warnings->count == MOST_WARNINGS) {
        return true;
    }
    const struct node *later = later_failure(node);
    if (later == NULL) {
        return true;
    }
    (void)xml_fail(file_of(node->element), node->element, NULL,
                   "step \"%s\" cannot be undone, but \"%s\" can fail after it; give it a "
                   "\"compensate\", move it to the end, or put it in <independent>",
                   node->name, later->name);
    return names_contain(warnings, reader->error) ||
           reader_add_name(reader, warnings,
                           reader_copy(reader, reader->error, strlen(reader->error)));
}

static size_t action_weight(const struct action *action)
{
    size_t weight = 0;
    for (size_t i = 0; action != NULL && i < action->operation_count; i++) {
        weight += 1 + action->operations[i].needs.count + action->operations[i].sets.count;
    }
    return weight;
}

size_t node_weight(const struct node *node)
{
    size_t weight = action_weight(node->action) + action_weight(node->compensation) +
                    node->sets.count + node->condition.count + node->start.parameters.count;
    for (size_t i = 0; i < node->with.count; i++) {
        weight += 1 + node->with.items[i].value.parameters.count;
    }
    return weight;
}

bool check_workflow(struct reader *reader, const struct workflow *workflow)
{
    bool ok = true;
    for (size_t i = 1; ok && i < workflow->node_count; i++) {
        const struct node *node = workflow->nodes[i];
        ok = check_name(workflow, node) && check_placing(node) && check_variables(workflow, node) &&
             warn_if_final(reader, node);
    }
    return ok;
}
