#include "tm/saga/recording.h"

#include "tm/nested/tree.h"

static _Thread_local struct recording *current;

static const struct tree_node *node_in(const struct transaction *transaction)
{
    const struct tree_node *node = node_current();
    return node != NULL && node->tree->transaction == transaction ? node : NULL;
}

static int64_t level_in(const struct transaction *transaction)
{
    const struct tree_node *node = node_in(transaction);
    return node != NULL ? node_level(node) : 0;
}

void recording_begin(struct recording *recording)
{
    recording->transaction = transaction_current();
    recording->level = level_in(recording->transaction);
    recording->outer = current;
    current = recording;
}

void recording_end(struct recording *recording)
{
    current = recording->outer;
}

int recording_current(struct recording **recording)
{
    const struct transaction *transaction = transaction_current();
    *recording = current != NULL && current->transaction == transaction ? current : NULL;
    /* A unit without one is being worked on by a thread that it has spawned. */
    bool is_unsafe = *recording != NULL
                         ? current->changes != NULL && level_in(transaction) > current->level
                         : transaction != NULL && transaction->top == transaction &&
                               link_is_extra(&transaction->links[0]) && level_in(transaction) > 0;
    return is_unsafe
               ? fail(TENON_ESTATE, "a step cannot write through a dataset in a closed child "
                                    "or after a savepoint, since it could not tell what to undo")
               : TENON_OK;
}
