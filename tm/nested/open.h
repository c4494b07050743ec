/* Open children: they commit at once, and are undone by compensation.
 *
 * An open child is a unit (tm/commit/unit.h) with a tree of its own. That tree's top level has no
 * parent as far as branches go, but its locker is a child of the `host` node's, so named locks and
 * deadlock detection span both trees.
 *
 * What open children register is kept by a higher layer, the registrar. Each registration has the
 * scope of the node that made it, and a node's scope is a prefix of all the scopes inside it. So a
 * rollback, at any level or to any savepoint, is "undo this prefix". */
#ifndef TENON_OPEN_H
#define TENON_OPEN_H

#include "tm/commit/unit.h"
#include "tm/nested/lock_site.h"

struct tree_node;
struct process_hold;
struct tree;

/* Whatever the registrar knows of one top-level transaction, and of one open child. */
struct dossier;
struct duties;

/* Named locks that one transaction of the tree has, and that are not stored yet. */
struct lock_batch {
    char *scope; /* that transaction's; undoing it frees them */
    struct site_key *locks;
    size_t count;
    bool is_stored; /* the registrar sets it if they are part of the unit */

    struct process_hold *first, *last; /* for the tree */
};

/* Unless they say otherwise, these run on a thread that works in the tree, and on several at once.
 * Those that return int set the last error. */
struct registrar {
    int (*create)(struct transaction *top, struct dossier **dossier);
    struct duties *(*create_duties)(void);
    void (*discard)(struct duties *duties); /* NULL is allowed */

    /* Adds what an open child has asked for to its unit, and commits that.
     * `batches` have to stay locked, also after a crash, until its compensation is settled. */
    tenon_outcome (*commit)(struct dossier *dossier, struct unit *unit, const char *scope,
                            const struct duties *duties, struct lock_batch *batches, size_t count);

    /* Runs the compensations in `scope`, newest first, and drops its deferred actions. It drops
     * that part of `duties` too, which are those of the open child around the scope, or NULL.
     * With `frees_locks` it then forgets the batches of locks in `scope`. */
    int (*undo)(struct dossier *dossier, struct duties *duties, const char *scope,
                bool frees_locks);

    /* The top level has been cancelled; on a thread of its own. */
    void (*abandon)(struct dossier *dossier);

    /* The top level has ended, and still has its locks. Frees the dossier. Returns the outcome to
     * report, which differs if compensations are left. */
    tenon_outcome (*finish)(struct dossier *dossier, tenon_outcome outcome);

    /* TENON_ETIMEOUT if an unsettled compensation of another transaction keeps this lock. */
    int (*check_lock)(struct transaction *top, const struct site_key *lock);
};

/* From a constructor. */
void open_set_registrar(const struct registrar *registrar);

/* Where the calling thread is, for the registrar's own public calls. */
struct open_position {
    struct dossier *dossier;
    struct duties *duties; /* of the innermost open child, or NULL outside any */
    bool is_open_child;    /* the thread is in that child itself, not in a closed one inside it */
    char *scope;           /* the caller frees it */
};

/* With `for_unit`, it fails if a unit that writes to the state store could not run here. */
int open_locate(const char *call, bool for_unit, struct open_position *position);

/* The rest is for the tree's own source files. */

int open_begin(struct tree_node *parent);

/* `top` is the top level of an open child's tree. The results are those of node_commit and
 * node_roll_back. */
int open_commit(struct tree_node *top);
int open_roll_back(struct tree_node *top);

/* Compensates what has been registered in `node` since its first `savepoints` savepoints were set.
 * False if that is left to an ancestor's rollback; a failure dooms the top level for that. */
bool open_undo(struct tree_node *node, size_t savepoints);

void open_cancel(struct tree *tree);
tenon_outcome open_finish(struct tree *root, tenon_outcome outcome);
int open_check_lock(const struct tree *root, const char *name, enum lock_mode mode);

#endif
