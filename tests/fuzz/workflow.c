/* Workflow files. What loads has the shape that the engine relies on, and loads alike from the text
 * that is stored with a run. */
#include "config/workflow.h"
#include "tests/fuzz/harness.h"

static void check_action(const struct action *action)
{
    EXPECT(action->operation_count > 0);
    for (size_t i = 0; i < action->operation_count; i++) {
        const struct operation *operation = &action->operations[i];
        EXPECT(!names_contain(&operation->sets, WORKFLOW_INSTANCE));
        if (operation->kind == OPERATION_SQL) {
            EXPECT(operation->sql.resource >= 0 && operation->sql.text.pieces != NULL);
            EXPECT(operation->sql.least_rows <= operation->sql.most_rows);
        } else if (operation->kind == OPERATION_HTTP) {
            const char *host = strstr(operation->http.url.pieces[0], "://");
            EXPECT(action->operation_count == 1 && host != NULL);
            /* No value reaches the host, and no password stands before it. */
            char after_host = host[3 + strcspn(host + 3, "@/?")];
            EXPECT(after_host != '@');
            EXPECT(after_host != '\0' || operation->http.url.parameters.count == 0);
        }
    }
}

static void check_children(const struct node *node)
{
    size_t next = node->index + 1;
    unsigned position = 0;
    for (const struct node *child = node->first_child; child != NULL; child = child->next) {
        EXPECT(child->parent == node && child->index == next);
        EXPECT(strncmp(child->scope, node->scope, strlen(node->scope)) == 0);
        EXPECT(strlen(child->scope) > strlen(node->scope));
        if (node->kind == NODE_PARALLEL) {
            EXPECT(position < WORKFLOW_MAX_BRANCHES && (child->after >> position & 1) == 0);
            uint64_t bit = 1;
            for (const struct node *other = node->first_child; other != NULL; other = other->next) {
                EXPECT((child->after & bit) == 0 || (other->after & ~child->after) == 0);
                bit <<= 1;
            }
        }
        next = child->end;
        position++;
    }
    EXPECT(node->end == next);
}

static void check_node(const struct node *node, const struct node *reloaded)
{
    bool has_action = node->kind == NODE_STEP || node->kind == NODE_BATCH;
    bool is_leaf = has_action || node->kind == NODE_AWAIT || node->kind == NODE_SAVEPOINT;
    EXPECT((node->action != NULL) == has_action && (node->first_child == NULL) == is_leaf);
    /* 'tenon graph' puts names between quotes. */
    EXPECT(*node->name != '\0' && strpbrk(node->label, "\"\\\n") == NULL);
    if (has_action) {
        check_action(node->action);
    }
    check_children(node);
    EXPECT(reloaded->kind == node->kind && reloaded->end == node->end);
    EXPECT(same_text(reloaded->label, node->label) && reloaded->after == node->after);
    EXPECT(reloaded->condition.count == node->condition.count);
}

static void check_definitions(const struct definitions *loaded)
{
    char error[CONFIG_ERROR_SIZE];
    struct definitions *again =
        definitions_reload(fuzz_config(), loaded->sources, loaded->source_count, error);
    EXPECT(again != NULL && again->workflow_count == loaded->workflow_count);
    for (size_t i = 0; i < loaded->action_count; i++) {
        EXPECT(definitions_action(loaded, loaded->actions[i].name) == &loaded->actions[i]);
        check_action(&loaded->actions[i]);
    }
    for (size_t i = 0; i < loaded->workflow_count; i++) {
        const struct workflow *workflow = &loaded->workflows[i];
        EXPECT(workflow->node_count <= WORKFLOW_MAX_NODES);
        EXPECT(workflow->node_count == again->workflows[i].node_count);
        for (size_t j = 0; j < workflow->node_count; j++) {
            EXPECT(workflow->nodes[j]->index == j);
            check_node(workflow->nodes[j], again->workflows[i].nodes[j]);
        }
    }
    definitions_free(again);
}

void fuzz_set_up(void)
{
    (void)fuzz_config();
}

void fuzz_one(char *input, size_t size)
{
    char error[CONFIG_ERROR_SIZE];
    (void)fuzz_write("flows.xml", input, size);
    struct definitions *definitions = definitions_load(fuzz_config(), error);
    if (definitions != NULL) {
        check_definitions(definitions);
    } else {
        expect_refusal(error, fuzz_config()->workflow_files[0]);
    }
    definitions_free(definitions);
}
