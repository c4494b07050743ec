/* Random trees against a statement of R1-R4 that shares nothing with the lock table.
 * The loop index in a failure's message is its seed. */
#include <stdlib.h>

#include "tests/support/suite.h"
#include "tm/nested/lock_table.h"

enum {
    SLOTS = 12,
    NAMES = 4,
    STEPS = 3000,
    SEEDS = 12,
    NOBODY = -1,
    S = LOCK_MODE_SHARED,
    X = LOCK_MODE_EXCLUSIVE
};

static const char *const names[NAMES] = {"a", "b", "c", "d"};
static struct locker lockers[SLOTS];
static unsigned seed;

static struct transaction {
    bool live;
    int parent;
    int held[NAMES];
    int retained[NAMES];
    int wanted_name; /* while wanted_mode is set */
    int wanted_mode;
} model[SLOTS];

static struct {
    int granted, refused, granted_later, victims;
} seen;

static int pick(int count)
{
    return rand_r(&seed) % count;
}

static int max(int one, int other)
{
    return one > other ? one : other;
}

static bool is_ancestor(int ancestor, int t)
{
    return t != NOBODY && (t == ancestor || is_ancestor(ancestor, model[t].parent));
}

/* R1 and R2. */
static bool stands_in_way(int other, int t, int name, int mode)
{
    if (other == t || !model[other].live) {
        return false;
    }
    int weakest_conflict = mode == X ? S : X;
    return model[other].held[name] >= weakest_conflict ||
           (model[other].retained[name] >= weakest_conflict && !is_ancestor(other, t));
}

static bool allowed(int t, int name, int mode)
{
    for (int other = 0; other < SLOTS; other++) {
        if (stands_in_way(other, t, name, mode)) {
            return false;
        }
    }
    return true;
}

/* R3 and R4. */
static void end(int t, bool commit)
{
    int parent = model[t].parent;
    if (commit && parent != NOBODY) {
        for (int name = 0; name < NAMES; name++) {
            int mode = max(model[t].held[name], model[t].retained[name]);
            model[parent].retained[name] = max(model[parent].retained[name], mode);
        }
        locker_bequeath(&lockers[t]);
    } else {
        locker_release(&lockers[t]);
    }
    model[t].live = false;
}

static bool has_children(int t)
{
    for (int child = 0; child < SLOTS; child++) {
        if (model[child].live && model[child].parent == t) {
            return true;
        }
    }
    return false;
}

static bool is_waiting(int t)
{
    return model[t].live && model[t].wanted_mode != 0;
}

static bool others_wait_for(int t, int name)
{
    for (int other = 0; other < SLOTS; other++) {
        if (other != t && is_waiting(other) && model[other].wanted_name == name) {
            return true;
        }
    }
    return false;
}

/* Lets everybody who can do so offer and end. If somebody is left over, there is a deadlock. */
static bool everybody_can_end(void)
{
    bool runs[SLOTS] = {false};
    bool ends[SLOTS] = {false};
    int left = 0;
    for (bool progress = true; progress;) {
        progress = false;
        left = 0;
        for (int t = 0; t < SLOTS; t++) {
            if (!model[t].live || ends[t]) {
                continue;
            }
            bool can_run = true;
            bool children_end = true;
            for (int other = 0; other < SLOTS; other++) {
                if (is_waiting(t) &&
                    stands_in_way(other, t, model[t].wanted_name, model[t].wanted_mode)) {
                    can_run &= is_ancestor(other, t) ? runs[other] : ends[other];
                }
                children_end &= !model[other].live || model[other].parent != t || ends[other];
            }
            progress |= can_run && (children_end || !runs[t]);
            runs[t] = can_run;
            ends[t] = can_run && children_end;
            left += !ends[t];
        }
    }
    return left == 0;
}

/* Takes over the table's answers to waiting requests, and checks each against the rules. */
static void collect_answers(void)
{
    for (int t = 0; t < SLOTS; t++) {
        if (is_waiting(t) && lockers[t].request.verdict == LOCK_GRANTED) {
            ck_assert(allowed(t, model[t].wanted_name, model[t].wanted_mode));
            model[t].held[model[t].wanted_name] = model[t].wanted_mode;
            model[t].wanted_mode = 0;
            seen.granted_later++;
        }
    }
    bool deadlocked = !everybody_can_end();
    for (int t = 0; t < SLOTS; t++) {
        if (is_waiting(t) && lockers[t].request.verdict != LOCK_WAITING) {
            bool victim = lockers[t].request.verdict == LOCK_DEADLOCK;
            ck_assert_msg(!victim || deadlocked, "a victim without a deadlock");
            seen.victims += victim;
            model[t].wanted_mode = 0;
        }
    }
    if (deadlocked) {
        ck_assert_msg(everybody_can_end(), "a deadlock went unnoticed");
    }
}

/* Whoever waits although the rules allow the lock must be behind an older request. */
static void check_nobody_is_forgotten(void)
{
    for (int t = 0; t < SLOTS; t++) {
        if (is_waiting(t) && allowed(t, model[t].wanted_name, model[t].wanted_mode) &&
            !others_wait_for(t, model[t].wanted_name)) {
            ck_abort_msg("a free lock has a waiter");
        }
    }
}

static void ask(int t, bool may_wait)
{
    int name = pick(NAMES);
    int mode = pick(2) == 0 ? S : X;
    enum lock_mode before;
    enum lock_verdict verdict =
        lock_request_named(&lockers[t], names[name], (enum lock_mode)mode, may_wait, &before);
    ck_assert_int_eq(before, model[t].held[name]);
    if (verdict == LOCK_GRANTED) {
        ck_assert(allowed(t, name, mode));
        model[t].held[name] = max(model[t].held[name], mode);
        seen.granted++;
    } else if (may_wait) {
        model[t].wanted_name = name;
        model[t].wanted_mode = mode;
    } else {
        ck_assert_int_eq(verdict, LOCK_BUSY);
        ck_assert(!allowed(t, name, mode) || others_wait_for(t, name));
        seen.refused++;
    }
}

static void offer(int t)
{
    int name = pick(NAMES);
    int mode = max(model[t].held[name], model[t].retained[name]);
    ck_assert_int_eq(lock_offer_named(&lockers[t], names[name]), mode != 0);
    model[t].retained[name] = mode;
    model[t].held[name] = 0;
}

/* Innermost first and one at a time, because each end can answer a request. */
static void abort_subtree(int t)
{
    for (int child = 0; child < SLOTS; child++) {
        if (model[child].live && model[child].parent == t) {
            abort_subtree(child);
        }
    }
    end(t, false);
    collect_answers();
}

static void step(bool may_wait)
{
    int t = pick(SLOTS);
    int action = pick(12);
    if (!model[t].live) {
        int parent = pick(SLOTS);
        parent = model[parent].live && !is_waiting(parent) ? parent : NOBODY;
        model[t] = (struct transaction){.live = true, .parent = parent};
        locker_begin(&lockers[t], parent != NOBODY ? &lockers[parent] : NULL);
    } else if (is_waiting(t)) {
        if (action == 0) {
            ck_assert_int_eq(lock_wait(&lockers[t], 0), LOCK_BUSY);
        }
    } else if (action < 7) {
        ask(t, may_wait && action > 0);
    } else if (action < 9) {
        offer(t);
    } else if (action < 11 && !has_children(t)) {
        end(t, true);
    } else if (action == 11) {
        locker_cancel(&lockers[t]);
        collect_answers();
        abort_subtree(t);
    }
    collect_answers();
    check_nobody_is_forgotten();
}

static void run(int first_seed, bool may_wait)
{
    seed = (unsigned)first_seed;
    memset(&seen, 0, sizeof seen);
    for (int i = 0; i < STEPS; i++) {
        step(may_wait);
    }
    for (int t = 0; t < SLOTS; t++) {
        if (model[t].live && model[t].parent == NOBODY) {
            locker_cancel(&lockers[t]);
            collect_answers();
            abort_subtree(t);
        }
    }
}

/* With nobody waiting there is no queue, so the table has to agree with the rules exactly. */
START_TEST(grants_exactly_what_the_rules_allow)
{
    run(_i, false);
    ck_assert_int_gt(seen.granted, 50);
    ck_assert_int_gt(seen.refused, 50);
}
END_TEST

START_TEST(waits_end_by_the_rules_and_victims_only_in_deadlocks)
{
    run(_i, true);
    ck_assert_int_gt(seen.granted_later, 10);
    ck_assert_int_gt(seen.victims, 10);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("lock model");
    TCase *tests = tcase_create("random trees");
    tcase_set_timeout(tests, 60);
    tcase_add_loop_test(tests, grants_exactly_what_the_rules_allow, 0, SEEDS);
    tcase_add_loop_test(tests, waits_end_by_the_rules_and_victims_only_in_deadlocks, 0, SEEDS);
    suite_add_tcase(suite, tests);
    return suite;
}
