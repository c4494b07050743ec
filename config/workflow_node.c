/* The tree of one workflow, with the workflows that it calls copied in. */
#include <string.h>

#include "config/suggest.h"
#include "config/workflow_reader.h"
#include "config/xml_value.h"

enum {
    MOST_NODES_IN_ALL = 50000,
    MOST_WEIGHT = 20000, /* checking the variables takes time by its square */
    MOST_WEIGHT_IN_ALL = 500000
};

struct builder {
    struct reader *reader;
    struct workflow *workflow;
    struct node *nodes[WORKFLOW_MAX_NODES];
    size_t depth;
    size_t weight;
};

static bool read_children(struct builder *builder, const xmlNode *element, struct node *parent);

static bool find_action(const struct reader *reader, const xmlNode *element, const char *attribute,
                        const struct action **action)
{
    const char *name = xml_attribute(element, attribute);
    if (name == NULL || (*action = definitions_action(reader->definitions, name)) != NULL) {
        return true;
    }
    struct suggestion suggestion;
    suggest_start(&suggestion, name);
    for (size_t i = 0; i < reader->definitions->action_count; i++) {
        suggest_offer(&suggestion, reader->definitions->actions[i].name);
    }
    return xml_fail(file_of(element), element, attribute, "there is no action called \"%s\"; %s",
                    name, suggest_text(&suggestion));
}

static bool is_given(const struct bindings *with, const char *name)
{
    for (size_t i = 0; i < with->count; i++) {
        if (strcmp(with->items[i].name, name) == 0) {
            return true;
        }
    }
    return false;
}

/* Leaves room for `spare` more. */
static bool read_with(struct reader *reader, const xmlNode *element, size_t spare,
                      struct bindings *with)
{
    with->items =
        reader_allocate(reader, count_children(element, "with") + spare, sizeof *with->items);
    bool ok = with->items != NULL && check_count(element, "with", READER_MOST_ITEMS);
    for (const xmlNode *child = element->children; ok && child != NULL; child = child->next) {
        if (!xml_is(child, "with")) {
            continue;
        }
        const char *name = xml_attribute(child, "name");
        if (is_given(with, name)) {
            return xml_fail(file_of(child), child, "name", "\"%s\" is given twice", name);
        }
        struct binding *binding = &with->items[with->count++];
        ok = check_settable(child, "name", name) &&
             reader_attribute(reader, child, "name", &binding->name) &&
             read_pattern(reader, child, "value", &binding->value);
    }
    return ok;
}

static bool read_step(struct builder *builder, const xmlNode *element, struct node *node)
{
    return find_action(builder->reader, element, "action", &node->action) &&
           find_action(builder->reader, element, "compensate", &node->compensation) &&
           read_with(builder->reader, element, 0, &node->with);
}

static bool read_batch(struct builder *builder, const xmlNode *element, struct node *node)
{
    return read_step(builder, element, node) &&
           reader_attribute(builder->reader, element, "cursor", &node->cursor) &&
           check_settable(element, "cursor", node->cursor) &&
           reader_attribute(builder->reader, element, "next", &node->next_cursor) &&
           read_pattern(builder->reader, element, "start", &node->start);
}

static bool read_await(struct builder *builder, const xmlNode *element, struct node *node)
{
    return reader_attribute(builder->reader, element, "signal", &node->signal) &&
           reader_duration(element, "timeout", &node->timeout_ms);
}

/* An input without a <with> takes its default, or else the caller's variable of that name. */
static bool bind_inputs(struct reader *reader, const struct workflow *called, struct node *node)
{
    const xmlNode *element = node->element;
    for (size_t i = 0; i < node->with.count; i++) {
        if (workflow_input(called, node->with.items[i].name) == NULL) {
            return xml_fail(file_of(element), element, NULL, "workflow \"%s\" has no input \"%s\"",
                            called->name, node->with.items[i].name);
        }
    }
    bool ok = true;
    for (size_t i = 0; ok && i < called->input_count; i++) {
        const struct input *input = &called->inputs[i];
        if (is_given(&node->with, input->name)) {
            continue;
        }
        struct binding *binding = &node->with.items[node->with.count++];
        const char *text = input->fallback != NULL ? input->fallback : "";
        binding->name = input->name;
        ok = (input->fallback != NULL ||
              pattern_extend(reader, &binding->value, "", 0, input->name)) &&
             pattern_extend(reader, &binding->value, text, strlen(text), NULL);
    }
    return ok;
}

static bool read_call(struct builder *builder, const xmlNode *element, struct node *node)
{
    const struct definitions *definitions = builder->reader->definitions;
    const char *name = xml_attribute(element, "workflow");
    const struct workflow *called = definitions_workflow(definitions, name);
    if (called == NULL) {
        struct suggestion suggestion;
        suggest_start(&suggestion, name);
        for (size_t i = 0; i < definitions->workflow_count; i++) {
            suggest_offer(&suggestion, definitions->workflows[i].name);
        }
        return xml_fail(file_of(element), element, "workflow",
                        "there is no workflow called \"%s\"; %s", name, suggest_text(&suggestion));
    }
    for (const struct node *frame = node; frame->parent != NULL;) {
        frame = frame->frame;
        if (xml_attribute_is(frame->element, frame->parent != NULL ? "workflow" : "name", name)) {
            return xml_fail(file_of(element), element, "workflow",
                            "this is a cycle: workflow \"%s\" ends up calling itself", name);
        }
    }
    return read_with(builder->reader, element, called->input_count, &node->with) &&
           bind_inputs(builder->reader, called, node) &&
           read_children(builder, called->element, node);
}

/* The direct predecessors of `node` among the children of its <parallel>. */
static bool read_after(struct reader *reader, struct node *node)
{
    struct names names = {0};
    if (!reader_names(reader, node->element, "after", &names)) {
        return false;
    }
    for (size_t i = 0; i < names.count; i++) {
        uint64_t found = 0;
        uint64_t bit = 1;
        for (const struct node *other = node->parent->first_child; other != NULL;
             other = other->next, bit <<= 1) {
            found |= strcmp(other->name, names.items[i]) == 0 ? bit : 0;
        }
        if (found == 0) {
            return xml_fail(file_of(node->element), node->element, "after",
                            "this <parallel> has no child called \"%.80s\"", names.items[i]);
        }
        node->after |= found;
    }
    return true;
}

static bool read_parallel(struct builder *builder, const xmlNode *element, struct node *node)
{
    bool ok =
        check_count(element, NULL, WORKFLOW_MAX_BRANCHES) && read_children(builder, element, node);
    for (struct node *child = node->first_child; ok && child != NULL; child = child->next) {
        ok = read_after(builder->reader, child);
    }
    /* Warshall's transitive closure. */
    uint64_t bit = 1;
    for (const struct node *via = node->first_child; ok && via != NULL; via = via->next) {
        if ((via->after & bit) != 0) {
            return xml_fail(file_of(via->element), via->element, "after",
                            "this is a cycle: \"%s\" ends up waiting for itself", via->name);
        }
        for (struct node *child = node->first_child; child != NULL; child = child->next) {
            child->after |= (child->after & bit) != 0 ? via->after : 0;
        }
        bit <<= 1;
    }
    return ok;
}

static const struct {
    const char *element;
    const char *named_after; /* the attribute that stands in for a missing name */
    bool (*read)(struct builder *builder, const xmlNode *element, struct node *node);
} node_readers[] = {[NODE_STEP] = {"step", "name", read_step},
                    [NODE_BATCH] = {"batch", "name", read_batch},
                    [NODE_AWAIT] = {"await", "signal", read_await},
                    [NODE_SAVEPOINT] = {"savepoint", "name", NULL},
                    [NODE_CALL] = {"call", "workflow", read_call},
                    [NODE_SEQUENCE] = {"sequence", "name", read_children},
                    [NODE_PARALLEL] = {"parallel", "name", read_parallel},
                    [NODE_ALTERNATIVES] = {"alternatives", "name", read_children},
                    [NODE_INDEPENDENT] = {"independent", "name", read_children},
                    [NODE_ATOMIC] = {"atomic", "name", read_children}};

static struct node *add_node(struct builder *builder, const xmlNode *element)
{
    struct workflow *workflow = builder->workflow;
    if (workflow->node_count == WORKFLOW_MAX_NODES ||
        ++builder->reader->node_total > MOST_NODES_IN_ALL) {
        (void)xml_fail(file_of(element), element, NULL,
                       "workflow \"%s\" is too large: the limit is %d steps and groups, counting "
                       "those it calls, and %d in all workflows",
                       workflow->name, WORKFLOW_MAX_NODES, MOST_NODES_IN_ALL);
        return NULL;
    }
    builder->reader->latest = element;
    struct node *node = reader_allocate(builder->reader, 1, sizeof *node);
    if (node != NULL) {
        node->element = element;
        node->is_vital = !xml_attribute_is(element, "vital", "false");
        node->index = workflow->node_count++;
        builder->nodes[node->index] = node;
    }
    return node;
}

static bool name_node(struct reader *reader, const xmlNode *element, struct node *node)
{
    node->name = xml_is(element, "long") ? "long" : node_readers[node->kind].element;
    if (!reader_attribute(reader, element, node_readers[node->kind].named_after, &node->name) ||
        !reader_attribute(reader, element, "name", &node->name)) {
        return false;
    }
    node->label = node->frame->parent != NULL
                      ? reader_format(reader, "%s/%s", node->frame->label, node->name)
                      : node->name;
    node->scope = reader_format(reader, "%s%zu/", node->parent->scope, node->index);
    return node->label != NULL && node->scope != NULL;
}

/* A step of a <long> group that has no element of its own. */
static struct node *add_long_step(struct builder *builder, struct node *group, const char *what)
{
    struct reader *reader = builder->reader;
    struct node *step = add_node(builder, group->element);
    if (step == NULL) {
        return NULL;
    }
    step->parent = group;
    step->frame = group->frame;
    step->is_vital = true;
    step->end = step->index + 1;
    step->name = reader_format(reader, "%s:%s", group->name, what);
    step->label = reader_format(reader, "%s:%s", group->label, what);
    step->scope = reader_format(reader, "%s%zu/", group->scope, step->index);
    return step->name != NULL && step->label != NULL && step->scope != NULL ? step : NULL;
}

static bool read_long(struct builder *builder, const xmlNode *element, struct node *group)
{
    struct node *last = add_long_step(builder, group, "begin");
    if (last == NULL || !read_children(builder, element, group)) {
        return false;
    }
    last->next = group->first_child;
    group->first_child = last;
    while (last->next != NULL) {
        last = last->next;
    }
    last->next = add_long_step(builder, group, "commit");
    return last->next != NULL && read_long_actions(builder->reader, group);
}

static bool add_weight(struct builder *builder, const struct node *node)
{
    size_t weight = node_weight(node);
    builder->weight += weight;
    builder->reader->weight_total += weight;
    return (builder->weight <= MOST_WEIGHT &&
            builder->reader->weight_total <= MOST_WEIGHT_IN_ALL) ||
           xml_fail(file_of(node->element), node->element, NULL,
                    "workflow \"%s\" is too large: the limit is %d operations and uses of "
                    "variables, counting an action for each step, and %d in all workflows",
                    builder->workflow->name, MOST_WEIGHT, MOST_WEIGHT_IN_ALL);
}

static bool read_node(struct builder *builder, const xmlNode *element, struct node *node)
{
    bool is_long = xml_is(element, "long");
    node->kind = is_long ? NODE_SEQUENCE : NODE_STEP;
    /* The schema admits no other element. */
    while (!is_long && !xml_is(element, node_readers[node->kind].element)) {
        node->kind++;
    }
    node->frame = node->parent->kind == NODE_CALL ? node->parent : node->parent->frame;
    if (xml_attribute(element, "after") != NULL && node->parent->kind != NODE_PARALLEL) {
        return xml_fail(file_of(element), element, "after",
                        "\"after\" orders the children of a <parallel>, and this is not one");
    }
    bool ok = name_node(builder->reader, element, node) &&
              read_condition(builder->reader, element, &node->condition) &&
              reader_names(builder->reader, element, "sets", &node->sets) &&
              (node_readers[node->kind].read == NULL ||
               (is_long ? read_long : node_readers[node->kind].read)(builder, element, node));
    for (size_t i = 0; ok && i < node->sets.count; i++) {
        ok = check_settable(element, "sets", node->sets.items[i]);
    }
    node->end = builder->workflow->node_count;
    return ok && add_weight(builder, node);
}

static bool read_children(struct builder *builder, const xmlNode *element, struct node *parent)
{
    struct node **place = &parent->first_child;
    if (++builder->depth > WORKFLOW_MAX_DEPTH) {
        return xml_fail(file_of(parent->element), parent->element, NULL,
                        "groups and calls may be nested at most %d deep", WORKFLOW_MAX_DEPTH);
    }
    for (const xmlNode *child = element->children; child != NULL; child = child->next) {
        /* Only the workflow that was started decides what happens after a crash. */
        if (child->type != XML_ELEMENT_NODE || xml_is(child, "input") ||
            (xml_is(child, "savepoint") && parent->kind == NODE_CALL)) {
            continue;
        }
        struct node *node = *place = add_node(builder, child);
        if (node == NULL) {
            return false;
        }
        node->parent = parent;
        place = &node->next;
        if (!read_node(builder, child, node)) {
            return false;
        }
    }
    builder->depth--;
    return parent->first_child != NULL ||
           xml_fail(file_of(element), element, NULL, "<%s> has no steps", xml_name(element));
}

bool read_nodes(struct reader *reader, struct workflow *workflow)
{
    struct builder builder = {.reader = reader, .workflow = workflow};
    struct node *root = add_node(&builder, workflow->element);
    if (root == NULL) {
        return false;
    }
    root->kind = NODE_SEQUENCE;
    root->name = root->label = workflow->name;
    root->scope = "";
    root->frame = root;
    if (!read_children(&builder, workflow->element, root)) {
        return false;
    }
    root->end = workflow->node_count;
    workflow->nodes = reader_allocate(reader, workflow->node_count, sizeof(struct node *));
    if (workflow->nodes != NULL) {
        memcpy(workflow->nodes, builder.nodes, workflow->node_count * sizeof(struct node *));
    }
    return workflow->nodes != NULL;
}

const struct node *node_atomic_group(const struct node *node)
{
    const struct node *group = NULL;
    for (; node != NULL; node = node->parent) {
        group = node->kind == NODE_ATOMIC ? node : group;
    }
    return group;
}

bool node_contains_failure(const struct node *node)
{
    return node->parent != NULL && (!node->is_vital || node->parent->kind == NODE_ALTERNATIVES ||
                                    node->parent->kind == NODE_INDEPENDENT);
}
