/* Searching for runs, and showing one. */
#include <stdlib.h>

#include "cli/saga.h"
#include "cli/serve/routes.h"
#include "cli/text.h"
#include "tm/saga/search.h"
#include "tm/saga/view.h"

enum {
    SEARCH_PATIENCE_MS = 250
};

unsigned get_runs(const struct request *request, json_t *result)
{
    struct search *search = allocate(sizeof *search);
    struct link *state;

    *search = (struct search){.prefix = request_text(request, "prefix"),
                              .workflow = request_text(request, "workflow"),
                              .state = request_text(request, "state"),
                              .patience_ms = SEARCH_PATIENCE_MS};
    (void)snprintf(search->cursor, sizeof search->cursor, "%s",
                   member_text(request->input, "after"));
    int code = saga_look(request->client, &state);
    code = code == TENON_OK ? runs_search(state, search) : code;
    if (code == TENON_OK) {
        json_t *runs = member_array(result, "runs");
        for (size_t i = 0; i < search->count; i++) {
            (void)json_array_append_new(runs, view_of_row(&search->rows[i]));
        }
        member_set(result, "next", string_of(search->cursor[0] != '\0' ? search->cursor : NULL));
    }
    free(search);
    return route_status(result, code, MHD_HTTP_BAD_REQUEST);
}

static json_t *predecessors_of(const struct node *node)
{
    json_t *nodes = json_array();
    uint64_t rest = node->after;
    for (const struct node *sibling = node->parent->first_child; sibling != NULL;
         sibling = sibling->next, rest >>= 1) {
        if ((rest & 1) != 0) {
            (void)json_array_append_new(nodes, json_integer((json_int_t)sibling->index));
        }
    }
    return nodes;
}

static json_t *graph_of(const struct node *node)
{
    static const char *const kinds[] = {[NODE_STEP] = "step",
                                        [NODE_BATCH] = "batch",
                                        [NODE_AWAIT] = "await",
                                        [NODE_SAVEPOINT] = "savepoint",
                                        [NODE_CALL] = "call",
                                        [NODE_SEQUENCE] = "sequence",
                                        [NODE_PARALLEL] = "parallel",
                                        [NODE_ALTERNATIVES] = "alternatives",
                                        [NODE_INDEPENDENT] = "independent",
                                        [NODE_ATOMIC] = "atomic"};
    json_t *graph = json_pack("{sI ss so sb sb}", "node", (json_int_t)node->index, "kind",
                              kinds[node->kind], "name", string_of(node->name), "vital",
                              node->is_vital, "conditional", node->condition.count > 0);

    if (node->after != 0) {
        member_set(graph, "after", predecessors_of(node));
    }
    if (node->kind == NODE_AWAIT) {
        member_set(graph, "signal", string_of(node->signal));
        json_t *sets = member_array(graph, "sets");
        for (size_t i = 0; i < node->sets.count; i++) {
            (void)json_array_append_new(sets, string_of(node->sets.items[i]));
        }
    }
    for (const struct node *child = node->first_child; child != NULL; child = child->next) {
        member_append(graph, "children", graph_of(child));
    }
    return graph;
}

unsigned get_run(const struct request *request, json_t *result)
{
    const char *id = request_text(request, "id");
    struct journal journal = {0};
    struct catalog catalog;

    if (id == NULL) {
        return route_fail(result, MHD_HTTP_BAD_REQUEST, "give the run's id, as in ?id=T1");
    }
    catalog_init(&catalog, request->client->config);
    int code = saga_read(request->client, &catalog, id, &journal);
    if (code == TENON_OK) {
        const struct workflow *workflow = journal.run.workflow;
        (void)json_object_update_new(result, view_of_run(&journal, true));
        member_set(result, "graph", workflow != NULL ? graph_of(workflow->nodes[0]) : json_null());
    }
    journal_clear(&journal);
    catalog_clear(&catalog);
    return route_status(result, code, MHD_HTTP_NOT_FOUND);
}
