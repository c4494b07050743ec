/* Sharing each resource's one branch among the transactions of a tree.
 *
 * 1. The use of a branch is an exclusive lock. By R1 its holder and retainers lie on one path from
 *    the top level, and only the innermost of them touches the connection.
 * 2. A branch at level n has exactly the savepoints 1 to n, those of the scopes along that path.
 *    Before a node works, it sets all that are missing up to its own, its ancestors' included.
 * 3. So all work above a node's savepoint is its own or its descendants'. Nobody else can have had
 *    the branch since, because the node has held or retained it all that time.
 * 4. Once the global transaction is doomed no savepoint matters, and no more calls are made.
 *
 * A call that acts on all of a node's branches needs the node to have no children. */
#ifndef TENON_BRANCH_H
#define TENON_BRANCH_H

#include "tm/nested/tree.h"

/* Waits for the branch, enlists it, and covers it. */
int branch_fetch(struct tree_node *node, size_t resource);

/* For a new top level. */
int branches_take_all(struct tree_node *top);

/* Gives a new sequential child what its parent holds, since the parent's handles stay in use. */
int branches_borrow(struct tree_node *child);

/* Before a tree's first spawn: mends the connections that have not joined yet, which no other
 * thread could. One that stays broken is the concern only of a child that wants it. */
void branches_reconnect_idle(struct tree *tree);

/* Lets the node's spawned children have what it holds, except what is bound to its thread. */
void branches_offer(struct tree_node *node);

/* Holds again what the node retains. */
void branches_take_back(struct tree_node *node);

/* Sets the missing savepoints on the branches that the node holds. */
int branches_cover(struct tree_node *node);

/* Drops the savepoint `level` and later ones, and keeps the work. If a branch cannot go on, this
 * fails with the savepoint still in place on every branch, or else dooms the transaction. */
int branches_release(struct tree_node *node, savepoint_level level);

/* These doom the transaction if they fail. The first undoes the work since `level`; the others drop
 * the savepoints that the node, or its ancestors after its abort, have no use for. */
void branches_roll_back(struct tree_node *node, savepoint_level level);
void branches_trim(struct tree_node *node);
void branches_trim_to_floors(struct tree_node *node);

/* Just before a child's locker ends. A sequential parent holds again what it lent, and after a
 * commit also what the child fetched. */
void branches_pass_up(struct tree_node *child, bool parent_inherits);

#endif
