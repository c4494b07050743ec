/* A Galera cluster as the log: coordinators and nodes are killed, frozen and made to lag. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/integration/cluster_work.h"
#include "tests/support/command.h"
#include "tests/support/proxy.h"
#include "tests/support/suite.h"
#include "tests/support/wait.h"

enum {
    EITHER = -1,
    STORM_ROUNDS = 10,
    STORM_KILLS_PER_ROUND = 4
};

static const struct {
    const char *point;
    long entries;
} steps[] = {
    {"commit.prepared", 0},      {"row.inserted", 0},       {"commit.decided", 1},
    {"row.commit-sent", EITHER}, {"commit.commit-sent", 1},
};

enum {
    CERTAIN_STEPS = 3,
    UNDECIDED_STEPS = 2,
    STEPS = sizeof steps / sizeof steps[0]
};

static pid_t freeze_through(int node, const char *point)
{
    pid_t worker = worker_spawn(
        (struct worker_plan){.config = config_through(node, NODES), .freeze_at = point});
    ck_assert_int_eq(journal->log_ports[0], nodes[node]->port);
    ck_assert_int_gt(prepared_branches(), 0);
    return worker;
}

START_TEST(a_coordinator_dies_with_its_node)
{
    int node = _i % NODES;
    pid_t worker = freeze_through(node, steps[_i].point);
    server_kill(nodes[node]);
    worker_kill(worker);

    recover_through(config_through(node, NODES));
    long entries = audit();
    ck_assert(steps[_i].entries == EITHER || entries == steps[_i].entries);
}
END_TEST

START_TEST(a_coordinator_moves_on_from_a_node_that_is_dead_or_cut_off)
{
    pid_t worker = freeze_through(0, "row.inserted");
    if (_i == 0) {
        server_kill(nodes[0]);
    } else {
        cluster_isolate(0);
    }
    ck_assert_int_eq(kill(worker, SIGCONT), 0);
    await_commits(1);
    worker_join(worker);

    ck_assert_int_eq(journal->outcomes[0], TENON_OUTCOME_ROLLED_BACK);
    ck_assert_int_ne(journal->log_ports[0], nodes[0]->port);
    recover_through(config_through(0, NODES));
    ck_assert_int_gt(audit(), 0);
}
END_TEST

/* Its connections stay open, and the node answers each statement with an error. */
START_TEST(an_idle_coordinator_moves_on_from_a_node_that_is_cut_off)
{
    pid_t worker = worker_spawn(
        (struct worker_plan){.config = config_through(0, NODES), .freeze_at = "commit.committed"});
    cluster_isolate(0);
    cluster_await_loss(0);
    ck_assert_int_eq(kill(worker, SIGCONT), 0);
    await_commits(3);
    worker_join(worker);

    recover_through(config_through(0, NODES));
    ck_assert_int_ge(audit(), 3);
}
END_TEST

START_TEST(a_node_dies_between_committing_a_decision_and_saying_so)
{
    char hosts[64];
    struct proxy *proxy = proxy_start(nodes[1]);
    (void)snprintf(hosts, sizeof hosts, "127.0.0.1:%d,127.0.0.1:%d", proxy_port(proxy),
                   nodes[2]->port);
    proxy_set_trap(proxy, PROXY_HOLD_REPLY, "COMMIT AND NO CHAIN");
    journal->should_stop = true;
    pid_t worker = worker_spawn((struct worker_plan){.config = config_with_hosts(hosts)});

    proxy_await_trap(proxy);
    server_kill(nodes[1]);
    proxy_refuse(proxy, true);
    proxy_cut(proxy);
    worker_join(worker);
    proxy_stop(proxy);

    ck_assert_int_eq(journal->outcomes[0], TENON_OUTCOME_COMMITTED);
    ck_assert_int_eq(audit(), 1);
}
END_TEST

START_TEST(a_frozen_coordinator_is_overtaken_through_another_node)
{
    pid_t worker = freeze_through(0, steps[_i].point);
    recover_through(config_through(1, 1));
    ck_assert_int_eq(audit(), steps[_i].entries);

    worker_join(worker);
    ck_assert_int_eq(journal->outcomes[0],
                     steps[_i].entries > 0 ? TENON_OUTCOME_COMMITTED : TENON_OUTCOME_ROLLED_BACK);
    ck_assert_int_eq(audit(), steps[_i].entries);
}
END_TEST

/* Its lock on its own row, which guards the refusal elsewhere, is known to one node only. */
START_TEST(a_frozen_coordinator_cannot_commit_after_its_refusal_is_deleted)
{
    pid_t worker = freeze_through(0, steps[_i].point);
    long started = now_ms();
    do {
        keep_waiting(started, "the refusal to be deleted");
        recover_through(config_through(1, 1));
    } while (server_number(nodes[1], "SELECT COUNT(*) FROM tenon_decision "
                                     "WHERE state = 'refused'") > 0);

    worker_join(worker);
    ck_assert_int_eq(journal->outcomes[0], TENON_OUTCOME_ROLLED_BACK);
    ck_assert_int_eq(audit(), 0);
}
END_TEST

/* Runs the command in the background; the child's status is 0 if its output has `expected`. */
static pid_t expect_later(struct path config, const char *command, const char *expected)
{
    pid_t child = fork();
    ck_assert_int_ge(child, 0);
    if (child == 0) {
        _exit(strstr(command_tenon(&config, command, NULL)->out, expected) == NULL);
    }
    return child;
}

START_TEST(a_lagging_node_does_not_hide_a_decision)
{
    const char *decisions = "SELECT COUNT(*) FROM tenon_decision WHERE state = 'commit'";
    const char *readers = "SELECT COUNT(*) FROM information_schema.processlist "
                          "WHERE host LIKE '%:%' AND command <> 'Sleep' AND time_ms > 500";
    int status = 0;

    recover_through(config_through(0, 1));
    struct observer *lag = cluster_make_lag(2);
    worker_kill(freeze_through(0, "commit.decided"));
    /* The trap is set: a plain read there would conclude that nothing was decided. */
    ck_assert_int_eq(server_number(nodes[0], "%s", decisions), 1);
    ck_assert_int_eq(server_number(nodes[2], "%s", decisions), 0);

    pid_t reader = _i == 0 ? expect_later(config_through(2, 1), "status", "decision   commit")
                           : expect_later(config_through(2, 1), "recover", "Committed");
    for (long started = now_ms(); server_number(nodes[2], "%s", readers) == 0;) {
        ck_assert_msg(waitpid(reader, &status, WNOHANG) == 0, "it answered from stale data");
        keep_waiting(started, "the command to wait for the node");
    }
    ck_assert_int_eq(server_number(nodes[2], "%s", decisions), 0);
    ck_assert_int_eq(prepared_branches(), 2);
    observer_close(lag);
    ck_assert(waitpid(reader, &status, 0) == reader && status == 0);

    recover_through(config_through(2, 1));
    ck_assert_int_eq(audit(), 1);
}
END_TEST

static int node_used_by(int seat)
{
    int node = 0;
    while (node < NODES - 1 && nodes[node]->port != journal->log_ports[seat]) {
        node++;
    }
    return node;
}

static pid_t take_seat(int seat)
{
    return worker_spawn((struct worker_plan){.config = config_through(seat, NODES), .seat = seat});
}

START_TEST(random_kills_of_coordinators_and_nodes_split_and_lose_nothing)
{
    pid_t workers[NODES];
    for (int seat = 0; seat < NODES; seat++) {
        workers[seat] = take_seat(seat);
    }
    for (int round = 0; round < STORM_ROUNDS; round++) {
        int lost = 0;
        for (int kill = 1; kill <= STORM_KILLS_PER_ROUND; kill++) {
            int seat = (int)arc4random_uniform(NODES);
            await_commits(10);
            sleep_ms(arc4random_uniform(200));
            if (kill == STORM_KILLS_PER_ROUND) {
                lost = node_used_by(seat);
                server_kill(nodes[lost]);
            }
            worker_kill(workers[seat]);
            workers[seat] = take_seat(seat);
        }
        cluster_await_loss(lost);
        await_commits(10);
        cluster_heal();
    }
    for (int seat = 0; seat < NODES; seat++) {
        worker_join(workers[seat]);
    }
    struct path config = config_through(0, NODES);
    recover_through(config);
    long committed = audit();
    command_expect(0, command_tenon(&config, "status", NULL));

    int interrupted = 0;
    for (int id = 0; id < journal->entries; id++) {
        interrupted += journal->outcomes[id] == TENON_OUTCOME_NONE;
    }
    (void)printf("%d transactions, %ld committed, %d cut short by a kill\n", journal->entries,
                 committed, interrupted);
    ck_assert_msg(interrupted > 0, "no kill met a transaction");
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("cluster");
    TCase *tests = tcase_create("cluster");
    tcase_add_unchecked_fixture(tests, work_start_servers, work_stop_servers);
    tcase_add_checked_fixture(tests, work_reset, NULL);
    tcase_set_timeout(tests, 600);
    tcase_add_loop_test(tests, a_lagging_node_does_not_hide_a_decision, 0, 2);
    tcase_add_loop_test(tests, a_frozen_coordinator_is_overtaken_through_another_node, 0,
                        CERTAIN_STEPS);
    tcase_add_loop_test(tests, a_frozen_coordinator_cannot_commit_after_its_refusal_is_deleted, 0,
                        UNDECIDED_STEPS);
    tcase_add_loop_test(tests, a_coordinator_dies_with_its_node, 0, STEPS);
    tcase_add_loop_test(tests, a_coordinator_moves_on_from_a_node_that_is_dead_or_cut_off, 0, 2);
    tcase_add_test(tests, an_idle_coordinator_moves_on_from_a_node_that_is_cut_off);
    tcase_add_test(tests, a_node_dies_between_committing_a_decision_and_saying_so);
    tcase_add_test(tests, random_kills_of_coordinators_and_nodes_split_and_lose_nothing);
    suite_add_tcase(suite, tests);
    return suite;
}
