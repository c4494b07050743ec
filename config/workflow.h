/* Workflow files as plain structs. docs/workflows.md says what the elements mean.
 *
 * The files of one configuration share one set of names and load as one `struct definitions`. It
 * owns everything that it points to and never changes, so threads can share it. */
#ifndef TENON_CONFIG_WORKFLOW_H
#define TENON_CONFIG_WORKFLOW_H

#include <stdint.h>

#include "config/config.h"

enum {
    WORKFLOW_MAX_FILE_SIZE = 1 << 20,
    WORKFLOW_MAX_DEPTH = 32,      /* groups and calls inside each other */
    WORKFLOW_MAX_NODES = 1000,    /* in one workflow, with those that it calls */
    WORKFLOW_MAX_BRANCHES = 64,   /* children of one <parallel> */
    WORKFLOW_MAX_PARAMETERS = 256 /* in one statement or value */
};

/* The variable that holds the run's id. */
#define WORKFLOW_INSTANCE "instance"

struct names {
    const char **items;
    size_t count;
};

/* Text with parameters: pieces[0], parameter 0, pieces[1], ... pieces[parameters.count]. */
struct pattern {
    const char **pieces; /* NULL if the text was left out */
    struct names parameters;
};

struct binding {
    const char *name;
    struct pattern value;
};

struct bindings {
    struct binding *items;
    size_t count;
};

enum operation_kind {
    OPERATION_SQL,
    OPERATION_HANDLER,
    OPERATION_HTTP,
    OPERATION_CHANGE,
    OPERATION_LONG /* no element: see workflow_long.c */
};

enum long_phase {
    LONG_BEGIN,
    LONG_REHEARSE,
    LONG_COMMIT,
    LONG_ROLL_BACK
};

/* The variable in which the rollback of a <long> group finds the transaction's id. */
#define LONG_ROLLBACK_ID "long.id"

struct long_call {
    enum long_phase phase;
    const char *id;   /* the variable that holds the transaction's id */
    const char *step; /* a name that no other step of the group has */
    bool is_optimistic;
    long lifetime_ms;            /* 0 never expires */
    const struct action *action; /* whose changes are rehearsed */
};

struct http_part {
    const char *name;
    struct pattern value;
    const char *value_env; /* a header's, in place of `value` */
    bool is_header;        /* otherwise a field of the JSON body */
    bool is_number;
};

/* One child of an <action>. */
struct operation {
    enum operation_kind kind;
    struct names needs; /* the variables that it reads; a handler may read any */
    struct names sets;
    bool only_reads;
    union {
        struct {
            const char *resource_name;
            int resource; /* -1 if a stored definition has outlived it */
            struct pattern text;
            uint64_t least_rows, most_rows;
        } sql;
        const char *handler;
        const struct declared_change *change; /* see dataset.h */
        const struct long_call *long_call;
        struct {
            const char *method;
            struct pattern url;
            struct http_part *parts;
            size_t part_count;
            struct names results; /* for each of `sets`, its field in the reply: "a.b" */
        } http;
    };
    const void *element; /* while loading */
};

struct action {
    const char *name;
    struct operation *operations; /* an HTTP call stands alone */
    size_t operation_count;
    long timeout_ms; /* these three are 0 if they were left out */
    long backoff_ms;
    int attempts;
};

enum relation {
    RELATION_EQUAL,
    RELATION_UNEQUAL,
    RELATION_LESS,
    RELATION_AT_MOST,
    RELATION_GREATER,
    RELATION_AT_LEAST,
    RELATION_NULL,
    RELATION_NOT_NULL
};

struct operand {
    const char *text; /* a variable's name, or a literal */
    bool is_variable;
    bool is_quoted; /* compared as text even if it looks like a number */
};

struct comparison {
    struct operand left, right;
    enum relation relation;
    bool follows_or; /* otherwise it is the first, or follows "and" */
};

struct condition {
    struct comparison *items;
    size_t count; /* 0 always holds */
};

enum node_kind {
    NODE_STEP,
    NODE_BATCH,
    NODE_AWAIT,
    NODE_SAVEPOINT,
    NODE_CALL, /* its children are a copy of the called workflow's */
    NODE_SEQUENCE,
    NODE_PARALLEL,
    NODE_ALTERNATIVES,
    NODE_INDEPENDENT,
    NODE_ATOMIC
};

struct node {
    enum node_kind kind;
    /* Stored runs refer to nodes by `index`, so the numbering can never change: document order,
     * with calls expanded. Its descendants are the nodes from index + 1 up to, not including,
     * `end`. */
    size_t index, end;
    const char *name;  /* as written; a group's is its element's name if it has none */
    const char *label; /* the name, after those of the calls around it: "pay/debit" */
    const char *scope; /* "3/5/": each ancestor's scope is a prefix; the root's is empty */
    struct node *parent, *first_child, *next;
    struct node *frame; /* the call, or the root, whose variables it uses */
    bool is_vital;
    struct condition condition;
    uint64_t after; /* in <parallel>: all the siblings that come before it, by position */

    const struct action *action, *compensation; /* step and batch */
    struct bindings with;                       /* step, batch and call */
    struct names sets;                          /* await and call */
    const char *cursor, *next_cursor;           /* batch */
    struct pattern start;                       /* batch */
    const char *signal;                         /* await */
    long timeout_ms;                            /* await; 0 waits for ever */
    const void *element;                        /* while loading */
};

enum crash_policy {
    ON_CRASH_CONTINUE,
    ON_CRASH_SAVEPOINT,
    ON_CRASH_COMPENSATE
};

struct input {
    const char *name;
    const char *fallback; /* NULL if it is required */
};

struct workflow {
    const char *name;
    struct input *inputs;
    size_t input_count;
    long deadline_ms; /* 0 if it has none */
    enum crash_policy on_crash;
    struct node **nodes; /* by index; the first is the root, a sequence */
    size_t node_count;
    const void *element; /* while loading */
};

struct source {
    const char *name; /* for messages */
    const char *text; /* UTF-8, with LF line ends */
};

struct definitions {
    struct source *sources;
    size_t source_count;
    struct action *actions;
    size_t action_count;
    struct workflow *workflows;
    size_t workflow_count;
    struct dataset *datasets; /* see dataset.h */
    size_t dataset_count;
    struct names warnings; /* each is "file:line: cause" */
    struct allocation *allocations;
};

/* Loads the configuration's workflow files, of which there may be none. Returns NULL with
 * "file:line: cause" in `error` on failure. */
struct definitions *definitions_load(const struct config *config, char error[CONFIG_ERROR_SIZE]);

/* Loads the `sources` of an earlier load again. The configuration may have changed since, so a
 * resource that is gone is an error only for whoever runs a statement on it. */
struct definitions *definitions_reload(const struct config *config, const struct source *sources,
                                       size_t count, char error[CONFIG_ERROR_SIZE]);

void definitions_free(struct definitions *definitions);

/* These return NULL if there is none of that name. */
const struct action *definitions_action(const struct definitions *definitions, const char *name);
const struct workflow *definitions_workflow(const struct definitions *definitions,
                                            const char *name);
const struct input *workflow_input(const struct workflow *workflow, const char *name);

bool names_contain(const struct names *names, const char *name);
bool action_is_http(const struct action *action);
bool action_only_reads(const struct action *action);

/* The outermost <atomic> that is or holds `node`, or NULL. */
const struct node *node_atomic_group(const struct node *node);

/* Whether the node's parent goes on after it has failed and been compensated. */
bool node_contains_failure(const struct node *node);

#endif
