/* Queues and deadlocks, one scene each. Requests do not block, so no threads are needed. */
#include "tests/support/suite.h"
#include "tm/nested/lock_names.h"

#define S LOCK_MODE_SHARED
#define X LOCK_MODE_EXCLUSIVE

static struct locker lockers[1100];
static size_t locker_count;

static struct locker *begin(struct locker *parent)
{
    locker_begin(&lockers[locker_count], parent);
    return &lockers[locker_count++];
}

static void end_all(void)
{
    for (size_t i = 0; i < locker_count; i++) {
        locker_cancel(&lockers[i]);
    }
    while (locker_count > 0) {
        if (!lockers[--locker_count].ended) {
            locker_release(&lockers[locker_count]);
        }
    }
    ck_assert_ptr_null(lock_names_find("a"));
    ck_assert_ptr_null(lock_names_find("b"));
}

static enum lock_verdict ask(struct locker *locker, const char *name, enum lock_mode mode)
{
    enum lock_mode before;
    return lock_request_named(locker, name, mode, true, &before);
}

static enum lock_verdict try(struct locker *locker, const char *name, enum lock_mode mode)
{
    enum lock_mode before;
    return lock_request_named(locker, name, mode, false, &before);
}

static struct locker *holding(struct locker *parent, const char *name, enum lock_mode mode)
{
    struct locker *locker = begin(parent);
    ck_assert_int_eq(ask(locker, name, mode), LOCK_GRANTED);
    return locker;
}

static struct locker *waiting(struct locker *parent, const char *name, enum lock_mode mode)
{
    struct locker *locker = begin(parent);
    ck_assert_int_eq(ask(locker, name, mode), LOCK_WAITING);
    return locker;
}

static struct locker *retaining(const char *name, enum lock_mode mode)
{
    struct locker *top = begin(NULL);
    locker_bequeath(holding(top, name, mode));
    return top;
}

START_TEST(readers_do_not_overtake_a_waiting_writer)
{
    struct locker *reader = holding(NULL, "a", S);
    struct locker *writer = waiting(NULL, "a", X);
    struct locker *late = waiting(NULL, "a", S);
    ck_assert_int_eq(try(begin(NULL), "a", S), LOCK_BUSY);
    locker_release(reader);
    ck_assert_int_eq(writer->request.verdict, LOCK_GRANTED);
    ck_assert_int_eq(late->request.verdict, LOCK_WAITING);
    locker_release(writer);
    ck_assert_int_eq(late->request.verdict, LOCK_GRANTED);
}
END_TEST

START_TEST(a_timeout_lets_those_behind_through)
{
    holding(NULL, "a", S);
    struct locker *writer = waiting(NULL, "a", X);
    struct locker *late = waiting(NULL, "a", S);
    int64_t deadline = lock_deadline_in(20);
    ck_assert_int_eq(lock_wait(writer, deadline), LOCK_BUSY);
    ck_assert_int_ge(lock_deadline_in(0), deadline);
    ck_assert_int_eq(late->request.verdict, LOCK_GRANTED);
}
END_TEST

START_TEST(descendants_pass_strangers_but_queue_among_themselves)
{
    struct locker *top = retaining("a", X);
    struct locker *stranger = waiting(NULL, "a", X);
    struct locker *reader = holding(top, "a", S);
    struct locker *writer = waiting(top, "a", X);
    waiting(NULL, "a", S);
    struct locker *late = waiting(top, "a", S);
    locker_bequeath(reader);
    ck_assert_int_eq(writer->request.verdict, LOCK_GRANTED);
    locker_bequeath(writer);
    ck_assert_int_eq(late->request.verdict, LOCK_GRANTED);
    ck_assert_int_eq(stranger->request.verdict, LOCK_WAITING);
}
END_TEST

START_TEST(an_upgrade_goes_before_the_queue)
{
    struct locker *one = holding(NULL, "a", S);
    struct locker *other = holding(NULL, "a", S);
    struct locker *writer = waiting(NULL, "a", X);
    ck_assert_int_eq(ask(one, "a", X), LOCK_WAITING);
    ck_assert_int_eq(ask(other, "a", X), LOCK_DEADLOCK);
    locker_release(other);
    ck_assert_int_eq(one->request.verdict, LOCK_GRANTED);
    ck_assert_int_eq(writer->request.verdict, LOCK_WAITING);
}
END_TEST

START_TEST(fairness_alone_makes_no_victim)
{
    struct locker *reader = holding(NULL, "a", S);
    struct locker *writer = waiting(NULL, "a", X);
    struct locker *third = holding(NULL, "b", X);
    ck_assert_int_eq(ask(third, "a", S), LOCK_WAITING);
    ck_assert_int_eq(ask(reader, "b", S), LOCK_WAITING);
    ck_assert_int_eq(third->request.verdict, LOCK_GRANTED);
    ck_assert_int_eq(writer->request.verdict, LOCK_WAITING);
}
END_TEST

START_TEST(a_suspended_holder_is_a_prompt_error_until_it_offers)
{
    struct locker *top = holding(NULL, "a", X);
    struct locker *child = begin(top);
    locker_await(child);
    struct locker *grandchild = begin(child);
    ck_assert_int_eq(ask(grandchild, "a", S), LOCK_DEADLOCK);
    locker_await(grandchild);
    ck_assert_int_eq(try(grandchild, "a", S), LOCK_HELD_BY_ANCESTOR);
    locker_release(grandchild);
    locker_release(child);

    child = waiting(top, "a", X);
    ck_assert(lock_offer_named(top, "a"));
    ck_assert_int_eq(child->request.verdict, LOCK_GRANTED);
}
END_TEST

START_TEST(joining_a_child_that_waits_for_the_parent_is_a_deadlock)
{
    struct locker *child = waiting(holding(NULL, "a", X), "a", X);
    locker_await(child);
    ck_assert_int_eq(child->request.verdict, LOCK_DEADLOCK);
}
END_TEST

START_TEST(the_victim_is_the_child_though_a_top_level_closes_the_cycle)
{
    struct locker *child = holding(begin(NULL), "a", X);
    struct locker *stranger = holding(NULL, "b", X);
    ck_assert_int_eq(ask(child, "b", X), LOCK_WAITING);
    ck_assert_int_eq(ask(stranger, "a", X), LOCK_WAITING);
    ck_assert_int_eq(child->request.verdict, LOCK_DEADLOCK);
    locker_release(child);
    ck_assert_int_eq(stranger->request.verdict, LOCK_GRANTED);
}
END_TEST

START_TEST(the_victim_is_the_child_whose_own_lock_is_wanted)
{
    struct locker *top = retaining("a", X);
    struct locker *owner = holding(begin(NULL), "b", X);
    ck_assert_int_eq(ask(owner, "a", X), LOCK_WAITING);
    waiting(top, "b", X);
    ck_assert_int_eq(owner->request.verdict, LOCK_DEADLOCK);
}
END_TEST

START_TEST(a_top_level_gives_way_when_retrying_children_cannot_help)
{
    struct locker *top = retaining("a", X);
    struct locker *stranger = holding(NULL, "b", X);
    ck_assert_int_eq(ask(stranger, "a", X), LOCK_WAITING);
    for (int attempt = 0; attempt < 3; attempt++) {
        struct locker *child = begin(top);
        ck_assert_int_eq(ask(child, "b", X), LOCK_DEADLOCK);
        locker_release(child);
    }
    waiting(top, "b", X);
    ck_assert_int_eq(stranger->request.verdict, LOCK_DEADLOCK);
}
END_TEST

START_TEST(inheritance_can_close_a_cycle)
{
    struct locker *top = begin(NULL);
    struct locker *first = holding(top, "a", X);
    struct locker *stranger = holding(NULL, "b", X);
    struct locker *second = waiting(top, "b", X);
    ck_assert_int_eq(ask(stranger, "a", X), LOCK_WAITING);
    ck_assert_int_eq(second->request.verdict, LOCK_WAITING);
    locker_bequeath(first);
    ck_assert_int_eq(second->request.verdict, LOCK_DEADLOCK);
}
END_TEST

START_TEST(a_grant_can_close_a_cycle)
{
    struct locker *holder = holding(NULL, "a", X);
    struct locker *top = begin(NULL);
    struct locker *stranger = holding(NULL, "b", X);
    struct locker *child = waiting(top, "b", X);
    ck_assert_int_eq(ask(top, "a", X), LOCK_WAITING);
    ck_assert_int_eq(ask(stranger, "a", X), LOCK_WAITING);
    ck_assert_int_eq(child->request.verdict, LOCK_WAITING);
    locker_release(holder);
    ck_assert_int_eq(top->request.verdict, LOCK_GRANTED);
    ck_assert_int_eq(child->request.verdict, LOCK_DEADLOCK);
}
END_TEST

START_TEST(a_lent_lock_never_comes_free_for_a_waiting_child)
{
    static struct lock branch;
    struct locker *top = begin(NULL);
    ck_assert_int_eq(lock_request(top, &branch, X, false), LOCK_GRANTED);
    struct locker *parallel = begin(top);
    ck_assert_int_eq(lock_request(parallel, &branch, X, true), LOCK_WAITING);
    struct locker *sequential = begin(top);
    ck_assert(lock_lend(sequential, &branch));
    lock_offer(sequential, &branch);
    lock_hand_back(sequential, &branch);
    locker_release(sequential);
    ck_assert_int_eq(parallel->request.verdict, LOCK_WAITING);
    lock_offer(top, &branch);
    ck_assert_int_eq(parallel->request.verdict, LOCK_GRANTED);
}
END_TEST

START_TEST(ancestry_is_right_at_every_depth)
{
    struct locker *chain[1000];
    chain[0] = begin(NULL);
    for (int depth = 1; depth < 1000; depth++) {
        chain[depth] = begin(chain[depth - 1]);
    }
    for (int depth = 1; depth < 999; depth++) {
        ck_assert_int_eq(try(chain[depth], "a", X), LOCK_GRANTED);
        ck_assert(lock_offer_named(chain[depth], "a"));
        ck_assert_int_eq(try(chain[depth - 1], "a", S), LOCK_BUSY);
        struct locker *leaf = holding(chain[999], "a", X);
        locker_release(leaf);
        locker_count--;
    }
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("lock table");
    TCase *tests = tcase_create("scenes");
    tcase_set_timeout(tests, 60);
    tcase_add_checked_fixture(tests, NULL, end_all);
    tcase_add_test(tests, readers_do_not_overtake_a_waiting_writer);
    tcase_add_test(tests, a_timeout_lets_those_behind_through);
    tcase_add_test(tests, descendants_pass_strangers_but_queue_among_themselves);
    tcase_add_test(tests, an_upgrade_goes_before_the_queue);
    tcase_add_test(tests, fairness_alone_makes_no_victim);
    tcase_add_test(tests, a_suspended_holder_is_a_prompt_error_until_it_offers);
    tcase_add_test(tests, joining_a_child_that_waits_for_the_parent_is_a_deadlock);
    tcase_add_test(tests, the_victim_is_the_child_though_a_top_level_closes_the_cycle);
    tcase_add_test(tests, the_victim_is_the_child_whose_own_lock_is_wanted);
    tcase_add_test(tests, a_top_level_gives_way_when_retrying_children_cannot_help);
    tcase_add_test(tests, inheritance_can_close_a_cycle);
    tcase_add_test(tests, a_grant_can_close_a_cycle);
    tcase_add_test(tests, a_lent_lock_never_comes_free_for_a_waiting_child);
    tcase_add_test(tests, ancestry_is_right_at_every_depth);
    suite_add_tcase(suite, tests);
    return suite;
}
