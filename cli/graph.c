/* tenon graph. Names in workflows hold no character that DOT would need escaped. */
#include "cli/output.h"
#include "cli/saga.h"
#include "tm/saga/view.h"

struct drawing {
    json_t *lines;
    const char *states[WORKFLOW_MAX_NODES]; /* by node; NULL if nothing has happened to it */
};

static void add_line(struct drawing *drawing, json_t *line)
{
    (void)json_array_append_new(drawing->lines, line);
}

static const char *colour_of(const char *state)
{
    static const char *const colours[][2] = {{"done", "palegreen"}, {"compensated", "lightblue"},
                                             {"failed", "salmon"},  {"stuck", "red"},
                                             {"skipped", "gray90"}, {"waived", "gray90"}};
    for (size_t i = 0; state != NULL && i < sizeof colours / sizeof *colours; i++) {
        if (strcmp(colours[i][0], state) == 0) {
            return colours[i][1];
        }
    }
    return state != NULL ? "khaki" : "white";
}

/* A group is entered at n<index> and left at e<index>; a leaf is just n<index>. */
static void add_edge(struct drawing *drawing, const struct node *from, bool from_end,
                     const struct node *to, bool to_end, const char *style)
{
    add_line(drawing,
             string_format("  %c%zu -> %c%zu%s;", from_end && from->first_child ? 'e' : 'n',
                           from->index, to_end ? 'e' : 'n', to->index, style));
}

static void draw_leaf(struct drawing *drawing, const struct node *node)
{
    const char *state = drawing->states[node->index];
    const char *shape = node->kind == NODE_AWAIT       ? "ellipse"
                        : node->kind == NODE_SAVEPOINT ? "diamond"
                        : node->kind == NODE_BATCH     ? "box3d"
                                                       : "box";
    add_line(drawing,
             string_format("  n%zu [shape=%s, style=\"filled%s\", fillcolor=%s, "
                           "label=\"%s%s%s%s%s%s\"];",
                           node->index, shape, node->is_vital ? "" : ",dashed", colour_of(state),
                           node->name, node->condition.count > 0 ? " (if)" : "",
                           node->compensation != NULL ? "\\nundo: " : "",
                           node->compensation != NULL ? node->compensation->name : "",
                           state != NULL ? "\\n" : "", state != NULL ? state : ""));
}

static void draw_branch_edges(struct drawing *drawing, const struct node *group)
{
    uint64_t has_successor = 0;
    for (const struct node *child = group->first_child; child != NULL; child = child->next) {
        has_successor |= child->after;
    }
    uint64_t own_bit = 1;
    for (const struct node *child = group->first_child; child != NULL; child = child->next) {
        uint64_t implied = 0;
        uint64_t bit = 1;
        for (const struct node *other = group->first_child; other != NULL; other = other->next) {
            implied |= (child->after & bit) != 0 ? other->after : 0;
            bit <<= 1;
        }
        bit = 1;
        for (const struct node *other = group->first_child; other != NULL; other = other->next) {
            if ((child->after & ~implied & bit) != 0) {
                add_edge(drawing, other, true, child, false, "");
            }
            bit <<= 1;
        }
        if (child->after == 0) {
            add_edge(drawing, group, false, child, false, "");
        }
        if ((has_successor & own_bit) == 0) {
            add_edge(drawing, child, true, group, true, "");
        }
        own_bit <<= 1;
    }
}

static void draw_edges(struct drawing *drawing, const struct node *group)
{
    bool is_choice = group->kind == NODE_ALTERNATIVES;
    if (group->kind == NODE_PARALLEL) {
        draw_branch_edges(drawing, group);
        return;
    }
    for (const struct node *child = group->first_child; child != NULL; child = child->next) {
        if (child == group->first_child) {
            add_edge(drawing, group, false, child, false, "");
        }
        if (child->next != NULL) {
            add_edge(drawing, child, !is_choice, child->next, false,
                     is_choice ? " [style=dashed, label=\"else\"]" : "");
        }
        if (child->next == NULL || is_choice) {
            add_edge(drawing, child, true, group, true, "");
        }
    }
}

static void draw_group(struct drawing *drawing, const struct node *group)
{
    add_line(drawing,
             string_format("  subgraph cluster_%zu { label=\"%s%s\"; style=%s;", group->index,
                           group->name, group->condition.count > 0 ? " (if)" : "",
                           !group->is_vital             ? "dashed"
                           : group->kind == NODE_ATOMIC ? "bold"
                                                        : "rounded"));
    add_line(drawing, string_format("  n%zu [shape=point]; e%zu [shape=point];", group->index,
                                    group->index));
    for (const struct node *child = group->first_child; child != NULL; child = child->next) {
        (child->first_child != NULL ? draw_group : draw_leaf)(drawing, child);
    }
    draw_edges(drawing, group);
    add_line(drawing, string_of("  }"));
}

/* `view` is that of a run, or NULL. */
static void draw(const struct workflow *workflow, const json_t *view, json_t *result)
{
    struct drawing drawing = {.lines = member_array(result, "dot")};
    const json_t *steps = json_object_get(view, "steps");
    for (size_t i = 0; i < json_array_size(steps); i++) {
        const json_t *step = json_array_get(steps, i);
        drawing.states[event_number(step, "node")] = member_text(step, "state");
    }
    add_line(&drawing, string_format("digraph \"%s\" {", workflow->name));
    if (view != NULL) {
        add_line(&drawing, string_format("  label=\"%s: %s\";", member_text(view, "id"),
                                         member_text(view, "state")));
    }
    draw_group(&drawing, workflow->nodes[0]);
    add_line(&drawing, string_of("}"));
}

static int draw_run(struct client *client, struct catalog *catalog, const char *id, json_t *result)
{
    struct journal journal = {0};
    int code = saga_read(client, catalog, id, &journal);
    if (journal.run.workflow != NULL) {
        json_t *view = view_of_run(&journal, true);
        draw(journal.run.workflow, view, result);
        json_decref(view);
    } else if (code == TENON_OK) {
        code = fail(TENON_EINVAL, "'%s' is a transaction, and has no workflow to draw", id);
    }
    journal_clear(&journal);
    return code;
}

static enum outcome run(struct client *client, const struct arguments *arguments, json_t *result)
{
    const char *id = arguments_value(arguments, "--id", 0);
    const struct workflow *workflow = NULL;
    struct edition *edition;
    struct catalog catalog;

    if ((id != NULL) == (arguments->operand_count > 0)) {
        return outcome_fail(result, OUTCOME_BAD_INPUT, "give either a workflow, or --id and a run");
    }
    catalog_init(&catalog, client->config);
    int code = id != NULL ? draw_run(client, &catalog, id, result)
                          : catalog_workflow(&catalog, arguments->operands[0], &edition, &workflow);
    if (workflow != NULL) {
        draw(workflow, NULL, result);
    }
    catalog_clear(&catalog);
    return outcome_from_core(result, code);
}

static void print_line(const json_t *line)
{
    say("%s", json_string_value(line));
}

static void print(const json_t *result)
{
    say_each(result, "dot", print_line);
}

static const struct option options[] = {
    {.name = "--id", .value = "ID", .help = "draw this run, with the state of each step"},
    {.name = NULL},
};

const struct command graph_command = {
    .name = "graph",
    .synopsis = "WORKFLOW | --id ID",
    .summary = "draw a workflow or a run, for Graphviz",
    .description = "Writes DOT. For a picture: tenon graph trip | dot -Tsvg > trip.svg\n",
    .options = options,
    .most_operands = 1,
    .run = run,
    .print = print,
};
