/* Children on their own threads, and how they share branches. */
#include "tests/integration/nested_suite.h"

/* A child that adds to item 0, says so, and ends when it is told to. */
struct actor {
    enum database database;
    long amount;
    int result;
    atomic_bool may_end;
    atomic_bool has_written;
    long found;
    tenon_sub *child;
};

static int act(void *argument)
{
    struct actor *actor = argument;
    actor->found = amount_inside(actor->database, 0);
    add(actor->database, 0, actor->amount);
    actor->has_written = true;
    await_flag(&actor->may_end);
    return actor->result;
}

static void start(struct actor *actor)
{
    assert_ok(tenon_sub_spawn(&actor->child, act, actor));
}

static void finish(struct actor *actor)
{
    actor->may_end = true;
    assert_gives(tenon_sub_join(actor->child), actor->result == 0 ? TENON_OK : TENON_EROLLEDBACK);
}

START_TEST(children_on_different_resources_run_at_once)
{
    configure(FILE_LOG, _i == 0 ? "always" : "on-use", "");
    assert_ok(tx_open());
    assert_ok(tx_begin());
    struct actor one = {.database = MARIADB, .amount = 1};
    struct actor other = {.database = POSTGRESQL, .amount = 10, .result = 42};
    start(&one);
    start(&other);
    await_flag(&one.has_written);
    await_flag(&other.has_written);
    finish(&one);
    finish(&other);
    assert_contains(tenon_last_error(), "42");
    assert_ok(tx_commit());
    assert_committed(0, 1, 0);
}
END_TEST

START_TEST(children_on_one_resource_take_turns)
{
    begin_top_level();
    add(_i, 0, 1);
    struct actor first = {.database = _i, .amount = 10, .result = 1};
    struct actor second = {.database = _i, .amount = 100};
    start(&first);
    await_flag(&first.has_written);
    start(&second);
    add(1 - _i, 0, 101);
    sleep_ms(50);
    ck_assert(!second.has_written);
    finish(&first);
    finish(&second);
    ck_assert_int_eq(second.found, 1);
    assert_ok(tx_commit());
    assert_committed(0, 101, 101);
}
END_TEST

/* Only its child touches the branch, so it has the branch by inheritance alone. */
static int delegate(void *argument)
{
    struct actor *actor = argument;
    struct actor grandchild = {.database = actor->database, .amount = actor->amount};
    start(&grandchild);
    finish(&grandchild);
    actor->has_written = true;
    await_flag(&actor->may_end);
    return actor->result;
}

START_TEST(an_inherited_branch_keeps_an_uncle_out_and_is_undone_alone)
{
    begin_top_level();
    struct actor parent = {.database = _i, .amount = 10, .result = 1};
    struct actor uncle = {.database = _i, .amount = 1};
    assert_ok(tenon_sub_spawn(&parent.child, delegate, &parent));
    await_flag(&parent.has_written);
    start(&uncle);
    sleep_ms(50);
    ck_assert(!uncle.has_written);
    finish(&parent);
    finish(&uncle);
    add(1 - _i, 0, 1);
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}
END_TEST

START_TEST(a_sequential_rollback_spares_a_sibling_that_committed_meanwhile)
{
    begin_top_level();
    struct actor sibling = {.database = _i, .amount = 1};
    start(&sibling);
    await_flag(&sibling.has_written);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    assert_gives(tenon_sub_join(sibling.child), TENON_ESTATE);
    sibling.may_end = true;
    add_everywhere(0, 10);
    assert_ok(tenon_sub_rollback());
    finish(&sibling);
    add(1 - _i, 0, 1);
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}
END_TEST

START_TEST(a_handle_outlives_a_sequential_child_that_spawns)
{
    begin_top_level();
    void *handle = fetch(_i);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    struct actor grandchild = {.database = _i, .amount = 1};
    start(&grandchild);
    finish(&grandchild);
    assert_ok(tenon_sub_commit());
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    ck_assert(run_on(_i, handle, "UPDATE item SET amount = 10"));
    assert_ok(tenon_sub_rollback());
    add(1 - _i, 0, 1);
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}
END_TEST

static int cross_over(void *argument)
{
    static atomic_bool has_first[DATABASES];
    const struct actor *actor = argument;
    enum database other = 1 - actor->database;
    add(actor->database, 0, 1);
    has_first[actor->database] = true;
    await_flag(&has_first[other]);
    if (fetch(other) == NULL) {
        return 1;
    }
    add(other, 0, 1);
    return 0;
}

START_TEST(a_deadlock_over_branches_costs_one_child)
{
    begin_top_level();
    struct actor one = {.database = MARIADB};
    struct actor other = {.database = POSTGRESQL};
    assert_ok(tenon_sub_spawn(&one.child, cross_over, &one));
    assert_ok(tenon_sub_spawn(&other.child, cross_over, &other));
    assert_gives(tenon_sub_join(one.child) + tenon_sub_join(other.child), TENON_EROLLEDBACK);
    assert_contains(tenon_last_error(), "deadlock");
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}
END_TEST

static int add_or_fail(void *fails)
{
    add_everywhere(0, 1);
    return fails != NULL;
}

START_TEST(a_crowd_of_children_shares_two_branches)
{
    tenon_sub *children[100];
    begin_top_level();
    for (int i = 0; i < 100; i++) {
        assert_ok(tenon_sub_spawn(&children[i], add_or_fail, i % 4 == 0 ? children : NULL));
    }
    for (int i = 99; i >= 0; i--) {
        assert_gives(tenon_sub_join(children[i]), i % 4 == 0 ? TENON_EROLLEDBACK : TENON_OK);
    }
    assert_ok(tx_commit());
    assert_committed(0, 75, 75);
}
END_TEST

static int call_tx(void *unused)
{
    (void)unused;
    add_everywhere(0, 1);
    assert_gives(tx_open(), TX_PROTOCOL_ERROR);
    assert_gives(tx_begin(), TX_PROTOCOL_ERROR);
    assert_gives(tx_commit(), TX_PROTOCOL_ERROR);
    assert_gives(tx_rollback(), TX_PROTOCOL_ERROR);
    assert_gives(tx_close(), TX_PROTOCOL_ERROR);
    assert_gives(tenon_sub_commit(), TENON_ESTATE);
    assert_gives(tenon_sub_rollback(), TENON_ESTATE);
    return 0;
}

START_TEST(a_spawned_child_ends_only_by_returning)
{
    begin_top_level();
    tenon_sub *child;
    assert_ok(tenon_sub_spawn(&child, call_tx, NULL));
    assert_ok(tenon_sub_join(child));
    assert_gives(tenon_sub_join(child), TENON_EINVAL);
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}
END_TEST

START_TEST(a_parent_cannot_commit_before_it_has_joined)
{
    begin_top_level();
    struct actor one = {.database = MARIADB, .amount = 1};
    struct actor other = {.database = POSTGRESQL, .amount = 1};
    start(&one);
    assert_gives(tx_commit(), TX_PROTOCOL_ERROR);
    assert_gives(tenon_savepoint("now"), TENON_ESTATE);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    start(&other);
    assert_gives(tenon_sub_commit(), TENON_ESTATE);
    finish(&other);
    assert_ok(tenon_sub_commit());
    finish(&one);
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}
END_TEST

void add_parallel_tests(TCase *tests)
{
    tcase_add_loop_test(tests, children_on_different_resources_run_at_once, 0, 2);
    tcase_add_loop_test(tests, children_on_one_resource_take_turns, 0, DATABASES);
    tcase_add_loop_test(tests, an_inherited_branch_keeps_an_uncle_out_and_is_undone_alone, 0,
                        DATABASES);
    tcase_add_loop_test(tests, a_sequential_rollback_spares_a_sibling_that_committed_meanwhile, 0,
                        DATABASES);
    tcase_add_loop_test(tests, a_handle_outlives_a_sequential_child_that_spawns, 0, DATABASES);
    tcase_add_test(tests, a_deadlock_over_branches_costs_one_child);
    tcase_add_test(tests, a_crowd_of_children_shares_two_branches);
    tcase_add_test(tests, a_spawned_child_ends_only_by_returning);
    tcase_add_test(tests, a_parent_cannot_commit_before_it_has_joined);
}
