/* The tree of transactions inside one global transaction. It is made by the first call that needs
 * it, and ends with the top level.
 *
 * 1. A node belongs to one thread. A sequential child shares its parent's; a spawned one has its
 * own.
 * 2. A node ends only after all its children, and their threads, have ended.
 * 3. Work that should have been undone and could not be dooms the global transaction. */
#ifndef TENON_TREE_H
#define TENON_TREE_H

#include "tm/commit/layer.h"
#include "tm/nested/lock_table.h"
#include "tm/nested/process_locks.h"

/* Savepoints are numbered by level: every child and every named savepoint on the path from the top
 * level adds one. See branch.h. */
typedef int64_t savepoint_level;

struct savepoint {
    char *name; /* NULL once the name has moved on */
    uint64_t serial;
};

struct tree_node {
    struct locker locker;
    struct tree *tree;
    struct tree_node *parent;
    int depth;
    uint64_t serial; /* with its savepoints', names its scope; see open.h */
    bool is_spawned;
    tenon_sub *unjoined;        /* the children it has spawned, oldest first */
    struct process_hold *holds; /* guarded by the root tree's mutex */

    savepoint_level start;        /* where its rollback returns to; 0 for the top level */
    struct savepoint *savepoints; /* for the levels after `start` */
    size_t savepoint_count;

    resource_set held; /* the branches that its thread may use now */
    resource_set lent; /* those that its sequential parent held, and gets back */
    /* For each branch that it holds or retains, the level that its ancestors still need if it
     * aborts; otherwise NOT_CLAIMED. An entry is guarded by that branch's lock. */
    savepoint_level floors[];
};

enum {
    NOT_CLAIMED = -1
};

struct tree {
    struct transaction *transaction;
    struct tree_node *top;
    struct tree_node
        *outer; /* the thread's node before, if this is the tree of a unit inside another */
    atomic_bool is_ending; /* tx_rollback has begun */
    atomic_uint running_threads;
    bool has_spawned; /* set before any other thread exists */

    /* An open child's tree is a guest of its parent's; see open.h. */
    struct tree *root; /* the real top level's; itself, unless it is a guest */
    struct tree_node *host;
    struct open_child *open_child;
    pthread_mutex_t guests_mutex;
    struct open_child *guests;

    /* Only the root's are used. */
    pthread_mutex_t mutex;
    struct process_locks *process_locks; /* NULL until it takes a named lock */
    struct dossier *_Atomic dossier;     /* NULL until something is to be registered */
    _Atomic uint64_t last_serial;

    size_t branch_count;
    struct tree_branch {
        struct lock lock;
        savepoint_level level; /* guarded by `lock` */
    } branches[];
};

static inline savepoint_level node_level(const struct tree_node *node)
{
    return node->start + (savepoint_level)node->savepoint_count;
}

/* The calling thread's innermost transaction, in a tree that is made now if need be. On failure
 * *node is NULL; `call` is for the message. */
int tree_enter(const char *call, struct tree_node **node);

/* Makes the transaction's tree, and its top level the calling thread's innermost transaction.
 * `host` and `open_child` are NULL unless it is a guest. */
int tree_plant(struct transaction *transaction, struct tree_node *host,
               struct open_child *open_child);

/* Frees a tree whose transaction has ended. A guest's named locks can go to its host. */
void tree_uproot(struct tree *tree, bool host_inherits);

/* TENON_EROLLEDBACK if its transaction, or that of a tree around it, can only roll back. */
int tree_check(const struct tree *tree);

/* The frame of a public call whose only argument is a name. */
int tree_call_named(const char *call, int (*act)(struct tree_node *node, const char *name),
                    const char *name);

/* The calling thread's innermost transaction; NULL if it is in no tree. */
struct tree_node *node_current(void);

/* Returns the one before. */
struct tree_node *node_set_current(struct tree_node *node);

/* A child of `parent`, or a top level if that is NULL. It holds nothing. */
int node_create(struct tree *tree, struct tree_node *parent, struct tree_node **node);
void node_free(struct tree_node *node);

/* TENON_EROLLEDBACK if the node can no longer commit. */
int node_check(struct tree_node *node);

/* These end a child, and make its parent current if it is sequential. They give TENON_OK or
 * TENON_EROLLEDBACK: a commit if it rolled back instead, a rollback if the top level is doomed.
 * A commit needs the node's own children to have ended. */
int node_commit(struct tree_node *node);
int node_roll_back(struct tree_node *node);

/* Gives the node's locks against other processes to `heir`, or drops them if that is NULL. */
void node_pass_holds(struct tree_node *node, struct tree_node *heir);

/* Ends a child that has done no work. */
void node_abandon(struct tree_node *node);

/* Rolls back the calling thread's transactions that are inside `node`. */
void node_unwind_to(struct tree_node *node);

/* What to tell the caller whose request for the `kind` of thing called `name` was refused. */
int explain_refusal(struct tree_node *node, enum lock_verdict verdict, const char *kind,
                    const char *name);

#endif
