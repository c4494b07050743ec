/* Walks every path of the commit machine for two branches, with every result at every step. */
#include "tests/unit/tx_support.h"
#include "tm/commit/machine.h"
#include "xa/results.h"

enum {
    BRANCHES = 2
};

static const int results[] = {XA_OK,      XA_RDONLY, XA_RBDEADLOCK, XA_RETRY,
                              XA_HEURCOM, XA_HEURRB, XA_HEURMIX,    XA_HEURHAZ,
                              XAER_RMERR, XAER_NOTA, XAER_RMFAIL,   XAER_PROTO};

/* What an observer knows, apart from the machine's own fields. */
struct world {
    struct machine machine;
    bool is_durable;
    bool may_be_durable;
    bool is_recorded;
    bool has_retried;
    bool last_is_open;
    bool may_hold[BRANCHES];      /* a prepared or heuristic branch */
    bool may_have_work[BRANCHES]; /* committed */
    bool has_all_work[BRANCHES];  /* committed, or there was none */
    bool was_unanswered[BRANCHES];
};

static long endings;

static void explore(const struct world *world);

static void require(bool holds, const char *rule)
{
    if (!holds) {
        ck_abort_msg("broken: %s", rule);
    }
}

static void check_call(const struct world *world, int branch)
{
    const struct machine *machine = &world->machine;
    bool is_last = branch == machine->last;
    require(machine->call != TENON_XA_COMMIT || is_last || world->is_durable,
            "no commit in phase two before the decision is durable");
    require(machine->call != TENON_XA_ROLLBACK || is_last || !world->may_be_durable,
            "no rollback once the decision may be durable");
    require(machine->call != TENON_XA_PREPARE || !is_last, "the last branch is not prepared");
    require(machine->call != TENON_XA_FORGET || world->is_recorded, "record before forgetting");
}

static void observe_commit(struct world *world, int branch, int result)
{
    bool is_lost = xa_is_rollback(result) || result == XA_HEURRB;
    bool has_committed = result == XA_OK || result == XA_HEURCOM;
    world->has_all_work[branch] |=
        has_committed || (result == XAER_NOTA && world->was_unanswered[branch]);
    world->may_have_work[branch] |= has_committed || result == XAER_RMFAIL;
    world->was_unanswered[branch] |= result == XAER_RMFAIL;
    if (branch == world->machine.last) {
        world->is_durable = has_committed;
        world->may_be_durable = !is_lost && world->machine.is_written;
        world->last_is_open = result == XA_RETRY || result == XAER_PROTO;
    }
}

static void observe(struct world *world, int branch, int result)
{
    tenon_xa_call call = world->machine.call;
    bool is_gone = xa_is_rollback(result) || result == XAER_NOTA;

    world->machine.branches[branch].result = result;
    if (call == TENON_XA_PREPARE) {
        world->may_hold[branch] = !is_gone && result != XA_RDONLY;
        world->has_all_work[branch] = result == XA_RDONLY;
    } else if (call == TENON_XA_FORGET) {
        world->may_hold[branch] &= result != XA_OK && result != XAER_NOTA;
    } else if (call != TENON_XA_END) {
        world->may_hold[branch] &= result != XA_OK && result != XAER_RMERR && !is_gone;
        world->may_hold[branch] |= xa_is_heuristic(result);
        world->may_have_work[branch] |= xa_is_heuristic(result) && result != XA_HEURRB;
        world->has_all_work[branch] |= result == XA_HEURCOM;
    }
    if (call == TENON_XA_COMMIT) {
        observe_commit(world, branch, result);
    } else if (call == TENON_XA_ROLLBACK && branch == world->machine.last) {
        world->last_is_open = result == XA_RETRY || result == XAER_PROTO;
    }
}

static void answer_from(const struct world *world, int branch)
{
    if (branch == (int)world->machine.count) {
        struct world next = *world;
        machine_called(&next.machine);
        explore(&next);
    } else if (!world->machine.branches[branch].is_called) {
        answer_from(world, branch + 1);
    } else {
        check_call(world, branch);
        for (int i = 0; i < COUNT_OF(results); i++) {
            /* The rest say nothing new about xa_end and xa_forget. */
            tenon_xa_call call = world->machine.call;
            if ((call == TENON_XA_END || call == TENON_XA_FORGET) && results[i] != XA_OK &&
                results[i] != XAER_RMFAIL) {
                continue;
            }
            struct world next = *world;
            observe(&next, branch, results[i]);
            answer_from(&next, branch + 1);
        }
    }
}

static void check_ending(const struct world *world)
{
    const struct machine *machine = &world->machine;
    tenon_outcome outcome = machine_outcome(machine);
    endings++;
    for (size_t i = 0; i < machine->count; i++) {
        require(!machine->is_finished || !world->may_hold[i], "finished means nothing is held");
        require(outcome != TENON_OUTCOME_COMMITTED || world->has_all_work[i],
                "committed means every branch has");
        require(outcome != TENON_OUTCOME_ROLLED_BACK || !world->may_have_work[i] ||
                    machine->branches[i].heuristic == XA_HEURRB ||
                    xa_is_rollback(machine->branches[i].result),
                "rolled back means no branch has committed");
    }
    require(outcome != TENON_OUTCOME_PENDING || world->is_durable, "pending means decided");
}

static void explore_write(const struct world *world)
{
    bool is_file = world->machine.last < 0;
    for (int result = WRITE_DONE; result <= (is_file ? WRITE_UNKNOWN : WRITE_REFUSED); result++) {
        struct world next = *world;
        next.is_durable = is_file && result == WRITE_DONE;
        next.may_be_durable = is_file && result != WRITE_REFUSED;
        machine_wrote(&next.machine, (enum write_result)result);
        explore(&next);
    }
}

static void explore_fence(const struct world *world)
{
    int last = world->machine.last;
    require(!world->last_is_open, "no fence on a session whose own row is not committed");
    for (int verdict = VERDICT_COMMIT; verdict <= VERDICT_UNKNOWN; verdict++) {
        struct world next = *world;
        next.is_durable = verdict == VERDICT_COMMIT;
        next.may_be_durable = verdict != VERDICT_ABORT;
        next.has_all_work[last] |= next.is_durable;
        next.may_have_work[last] &= next.may_be_durable;
        machine_found_out(&next.machine, (enum verdict)verdict);
        explore(&next);
    }
}

static void explore(const struct world *world)
{
    enum step step = world->machine.step;
    if (step == STEP_CALL) {
        answer_from(world, 0);
    } else if (step == STEP_WRITE) {
        explore_write(world);
    } else if (step == STEP_FIND_OUT) {
        explore_fence(world);
    } else if (step == STEP_DONE) {
        check_ending(world);
    }
    for (int yes = 0; yes <= 1 && (step == STEP_PAUSE || step == STEP_RECORD); yes++) {
        struct world next = *world;
        if (step == STEP_RECORD) {
            next.is_recorded = yes;
            machine_recorded(&next.machine, yes);
        } else {
            next.has_retried = true;
            machine_paused(&next.machine, yes && !world->has_retried);
        }
        explore(&next);
    }
}

static const struct {
    size_t count;
    int last;
} shapes[] = {{1, -1}, {2, -1}, {2, 0}, {2, 1}};

START_TEST(every_path_of_a_commit_keeps_the_rules)
{
    struct world world = {.is_durable = false};
    machine_commit(&world.machine, shapes[_i].count, shapes[_i].last);
    explore(&world);
    ck_assert_int_gt(endings, COUNT_OF(results));
}
END_TEST

START_TEST(every_path_of_a_rollback_keeps_the_rules)
{
    struct world world = {.is_durable = false};
    machine_roll_back(&world.machine, BRANCHES, false, false);
    explore(&world);
    ck_assert_int_gt(endings, COUNT_OF(results));
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("machine", &tests);
    tcase_add_loop_test(tests, every_path_of_a_commit_keeps_the_rules, 0, COUNT_OF(shapes));
    tcase_add_test(tests, every_path_of_a_rollback_keeps_the_rules);
    return suite;
}
