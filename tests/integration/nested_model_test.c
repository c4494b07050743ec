/* Random trees of writes on both servers, against a model. The loop index is the seed.
 *
 * The model of a transaction is the sum of what it and its committed children added. Additions
 * commute, so the order in which parallel children got their turns does not matter. */
#include <stdlib.h>

#include "tests/integration/nested_suite.h"
#include "tests/support/sample.h"

enum {
    SEEDS = 4,
    TREES = 20,
    MAX_DEPTH = 4,
    MAX_STEPS = 7
};

struct sums {
    long amount[DATABASES][ITEMS];
};

struct model {
    unsigned seed;
    int depth;
    struct sums sums;
    bool finished; /* what its work decided, for a spawned child */
    tenon_sub *child;
};

static atomic_int undone_children;

static int pick(struct model *model, int count)
{
    return rand_r(&model->seed) % count;
}

static struct model new_child(struct model *parent)
{
    return (struct model){.seed = (unsigned)rand_r(&parent->seed), .depth = parent->depth + 1};
}

static void absorb(struct sums *parent, const struct sums *child, bool committed)
{
    undone_children += !committed;
    for (int database = 0; committed && database < DATABASES; database++) {
        for (int id = 0; id < ITEMS; id++) {
            parent->amount[database][id] += child->amount[database][id];
        }
    }
}

/* False if the transaction was a deadlock's victim. */
static bool write_item(struct model *model)
{
    enum database database = pick(model, DATABASES);
    int id = pick(model, ITEMS);
    long amount = 1 + pick(model, 1000000);
    if (fetch(database) == NULL) {
        assert_contains(tenon_last_error(), "deadlock");
        return false;
    }
    add(database, id, amount);
    model->sums.amount[database][id] += amount;
    return true;
}

static bool run_steps(struct model *model);

static int run_spawned(void *argument)
{
    struct model *model = argument;
    model->finished = run_steps(model) && pick(model, 3) != 0;
    return model->finished ? 0 : 1;
}

static void run_sequential(struct model *parent)
{
    struct model child = new_child(parent);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    bool commit = run_steps(&child) && pick(&child, 3) != 0;
    assert_ok(commit ? tenon_sub_commit() : tenon_sub_rollback());
    absorb(&parent->sums, &child.sums, commit);
}

static void join(struct model *parent, struct model *child)
{
    int result = tenon_sub_join(child->child);
    assert_gives(result, child->finished ? TENON_OK : TENON_EROLLEDBACK);
    absorb(&parent->sums, &child->sums, child->finished);
}

static bool run_steps(struct model *model)
{
    struct model children[MAX_STEPS];
    int spawned = 0;
    int joined = 0;
    struct sums at_savepoint;
    bool has_savepoint = false;
    bool alive = true;

    for (int steps = 2 + pick(model, MAX_STEPS - 1); alive && steps > 0; steps--) {
        int action = pick(model, model->depth < MAX_DEPTH ? 11 : 6);
        if (action < 4) {
            alive = write_item(model);
        } else if (action < 6 && joined < spawned) {
            join(model, &children[joined++]);
        } else if (action < 6 && !has_savepoint) {
            assert_ok(tenon_savepoint("mark"));
            at_savepoint = model->sums;
            has_savepoint = true;
        } else if (action < 6) {
            assert_ok(tenon_savepoint_rollback("mark"));
            model->sums = at_savepoint;
        } else if (action < 8) {
            run_sequential(model);
        } else {
            struct model *child = &children[spawned++];
            *child = new_child(model);
            assert_ok(tenon_sub_spawn(&child->child, run_spawned, child));
        }
    }
    while (joined < spawned) {
        join(model, &children[joined++]);
    }
    return alive;
}

START_TEST(random_trees_leave_what_the_model_says)
{
    configure(FILE_LOG, _i % 2 == 0 ? "always" : "on-use", "");
    assert_ok(tx_open());
    struct observer *strangers[DATABASES] = {observer_open(servers[MARIADB]),
                                             observer_open(servers[POSTGRESQL])};
    struct model world = {.seed = (unsigned)_i, .depth = -1};
    for (int tree = 0; tree < TREES; tree++) {
        struct model top = new_child(&world);
        assert_ok(tx_begin());
        bool commit = run_steps(&top) && pick(&top, 8) != 0;
        assert_ok(commit ? tx_commit() : tx_rollback());
        absorb(&world.sums, &top.sums, commit);

        for (int database = 0; database < DATABASES; database++) {
            for (int id = 0; id < ITEMS; id++) {
                ck_assert_int_eq(observer_number(strangers[database],
                                                 "SELECT amount FROM item WHERE id = %d", id),
                                 world.sums.amount[database][id]);
            }
        }
    }
    ck_assert_int_gt(undone_children, TREES);
    for (int database = 0; database < DATABASES; database++) {
        ck_assert_int_eq(server_prepared(servers[database]), 0);
        observer_close(strangers[database]);
    }
}
END_TEST

void add_model_tests(TCase *tests)
{
    sample_add_loop(tests, random_trees_leave_what_the_model_says, 0, SEEDS);
}
