/* Kills, races, and plain writers that run at the same time. */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/integration/long_rig.h"
#include "tests/support/sample.h"
#include "tests/support/wait.h"

static int transfer_abroad(const char *id)
{
    const tenon_edit edits[] = {{.column = "balance", .op = TENON_SUBTRACT, .value = "10"},
                                {.column = "balance", .op = TENON_ADD, .value = "10"}};
    const tenon_long_change changes[] = {
        {.dataset = "accounts", .key = "10", .edits = &edits[0], .edit_count = 1},
        {.dataset = "abroad", .key = "10", .edits = &edits[1], .edit_count = 1}};
    return tenon_long_step(id, "transfer", changes, 2);
}

/* Then opens, which recovers. */
static void kill_during(int (*call)(const char *id), const char *id, const char *point)
{
    int status;
    assert_code(tx_close(), TX_OK);
    pid_t child = fork();
    if (child == 0) {
        if (tx_open() == TX_OK && setenv("TENON_CRASH_AT", point, 1) == 0) {
            (void)call(id);
        }
        _exit(EXIT_FAILURE);
    }
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_msg(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL, "not killed at %s", point);
    rig_tenon(0, "recover");
    assert_code(tx_open(), TX_OK);
}

static void assert_state(long moved, long reserved)
{
    ck_assert_int_eq(balance_of(10), 5000 - moved);
    ck_assert_int_eq(server_number(rig.other, "SELECT balance FROM account WHERE id = 10"),
                     5000 + moved);
    ck_assert_int_eq(reserved_rows(rig.bank), reserved);
    ck_assert_int_eq(reserved_rows(rig.other), reserved);
}

START_TEST(a_kill_loses_nothing_and_leaks_nothing)
{
    static const struct {
        const char *name;
        bool is_decided;
    } points[] = {{"long.recorded", false},
                  {"commit.prepared", false},
                  {"commit.decided", true},
                  {"commit.commit-sent", true}};
    long moved = 0;

    rig.log = _i == SERVER_POSTGRESQL ? "<log resource='bank'/>" : NULL;
    rig_choose(_i);
    rig_create_accounts(rig.bank);
    rig_create_accounts(rig.other);
    rig_define(ACCOUNTS "<dataset name='abroad' resource='other' table='account' key='id' "
                        "reservations='true'/>");
    assert_code(tx_open(), TX_OK);
    /* Both servers take part in any case, so the two kinds of state store share the points. */
    for (size_t i = (size_t)_i; i < sizeof points / sizeof points[0]; i += BOTH_SERVERS) {
        bool is_decided = points[i].is_decided;
        char id[8];
        (void)snprintf(id, sizeof id, "C%zu", i);
        assert_begins(id);
        kill_during(transfer_abroad, id, points[i].name);
        assert_state(moved, is_decided);
        assert_ok(transfer_abroad(id));
        kill_during(tenon_long_commit, id, points[i].name);
        assert_state(moved + (is_decided ? 10 : 0), !is_decided);
        assert_ok(tenon_long_commit(id));
        assert_state(moved += 10, 0);

        id[0] = 'R';
        assert_begins(id);
        assert_ok(transfer_abroad(id));
        kill_during(tenon_long_rollback, id, points[i].name);
        assert_state(moved, !is_decided);
        assert_ok(tenon_long_rollback(id));
    }
    assert_state(moved, 0);
}
END_TEST

enum {
    CONTESTED = 3, /* accounts */
    WRITERS = 2,
    REHEARSERS = 3,
    ROUNDS = 4
};

static struct {
    atomic_bool is_over;
    atomic_long refused, paid_in, paid_out, steps;
    atomic_int next;
} contest;

/* Draws out all that it can, so that the accounts sit at what is reserved. */
static void *write_plainly(void *level)
{
    struct observer *client = observer_open(rig.bank);
    observer_sql(client,
                 rig.bank->kind == SERVER_MARIADB
                     ? "SET SESSION TRANSACTION ISOLATION LEVEL %s"
                     : "SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL %s",
                 (const char *)level);
    for (int i = 0; !contest.is_over; i++) {
        bool pays_in = i % 11 == 0;
        if (observer_try(client, "UPDATE account SET balance = balance + %d WHERE id = %d",
                         pays_in ? 80 : -10, i % CONTESTED)) {
            *(pays_in ? &contest.paid_in : &contest.paid_out) += pays_in ? 80 : 10;
        } else {
            contest.refused += strstr(observer_text(client), "reserved by") != NULL;
        }
    }
    observer_close(client);
    return NULL;
}

static void *rehearse_and_commit(void *unused)
{
    assert_code(tx_open(), TX_OK);
    for (int round = 0; round < ROUNDS || contest.refused == 0; round++) {
        int number = contest.next++;
        char id[16];
        (void)snprintf(id, sizeof id, "L%d", number);
        assert_begins(id);
        for (int i = 0; i < 3; i++) {
            int code = step_transfer(id, (number + i) % CONTESTED, (number + i + 2) % CONTESTED,
                                     i == 0 ? "25" : "10");
            assert_code(code == TENON_ECONFLICT ? TENON_OK : code, TENON_OK);
            contest.steps += code == TENON_OK;
        }
        assert_ok(tenon_long_commit(id));
    }
    (void)tx_close();
    return unused;
}

START_TEST(no_commit_fails_among_concurrent_writers)
{
    static char *const levels[WRITERS] = {"READ COMMITTED", "REPEATABLE READ"};
    pthread_t threads[WRITERS + REHEARSERS];

    rig_open(_i);
    server_sql(rig.bank, "DELETE FROM account; ALTER TABLE account ADD CHECK (balance >= 0); "
                         "INSERT INTO account VALUES (0, 'a', 90, 0), (1, 'b', 90, 0), "
                         "(2, 'c', 90, 0)");
    for (int i = 0; i < WRITERS + REHEARSERS; i++) {
        ck_assert_int_eq(pthread_create(&threads[i], NULL,
                                        i < WRITERS ? write_plainly : rehearse_and_commit,
                                        i < WRITERS ? levels[i] : NULL),
                         0);
    }
    for (int i = WRITERS + REHEARSERS; i-- > 0;) {
        contest.is_over = i < WRITERS;
        pthread_join(threads[i], NULL);
    }
    ck_assert_int_gt(contest.steps, 0);
    ck_assert_int_eq(server_number(rig.bank, "SELECT SUM(balance) FROM account"),
                     270 + contest.paid_in - contest.paid_out);
    ck_assert_int_eq(reserved_rows(rig.bank), 0);
}
END_TEST

struct racer {
    pthread_barrier_t *start;
    int (*call)(const char *id);
    const char *id;
    int code;
};

static int step_on_other_row(const char *id)
{
    return step_add(id, "20", "-1");
}

static void *race(void *argument)
{
    struct racer *racer = argument;
    assert_code(tx_open(), TX_OK);
    (void)pthread_barrier_wait(racer->start);
    racer->code = racer->call(racer->id);
    (void)tx_close();
    return NULL;
}

START_TEST(racing_calls_take_effect_once)
{
    long commits = 0;
    long late_steps = 0;
    rig_open(_i);
    for (int round = 0; round < 4; round++) {
        char id[] = {'L', (char)('0' + round), '\0'};
        pthread_barrier_t start;
        pthread_t threads[3];
        struct racer racers[] = {
            {&start, tenon_long_commit, id, 0},
            {&start, step_on_other_row, id, 0},
            {&start, round % 2 == 0 ? tenon_long_commit : tenon_long_rollback, id, 0}};
        assert_begins(id);
        assert_ok(step_add(id, "10", "-1"));
        pthread_barrier_init(&start, NULL, 3);
        for (int i = 0; i < 3; i++) {
            ck_assert_int_eq(pthread_create(&threads[i], NULL, race, &racers[i]), 0);
        }
        for (int i = 0; i < 3; i++) {
            pthread_join(threads[i], NULL);
        }
        pthread_barrier_destroy(&start);
        bool has_committed = racers[0].code == TENON_OK;
        ck_assert_int_eq(racers[2].code, round % 2 == 1 && has_committed ? TENON_ESTATE : TENON_OK);
        commits += has_committed;
        late_steps += has_committed && racers[1].code == TENON_OK;
    }
    ck_assert_int_eq(balance_of(10), 5000 - commits);
    ck_assert_int_eq(balance_of(20), 3000 - late_steps);
    ck_assert_int_eq(reserved_rows(rig.bank), 0);
}
END_TEST

START_TEST(a_commit_outlasts_a_deadlock)
{
    pthread_barrier_t start;
    pthread_t thread;
    struct racer racer = {&start, tenon_long_commit, "L1", 0};

    rig_open(_i);
    assert_begins("L1");
    assert_ok(step_transfer("L1", 10, 20, "400"));
    struct observer *client = observer_open(rig.bank);
    observer_sql(client, "BEGIN; UPDATE account SET points = 1 WHERE id = 20");
    pthread_barrier_init(&start, NULL, 1);
    ck_assert_int_eq(pthread_create(&thread, NULL, race, &racer), 0);
    for (long started = now_ms(); server_row_lock_waits(rig.bank) == 0;) {
        keep_waiting(started, "the commit to wait for row 20");
    }
    /* The commit is the likely victim: it has written less, and waited longer. */
    (void)observer_try(client, "UPDATE account SET points = 1 WHERE id = 10");
    observer_close(client);
    pthread_join(thread, NULL);
    pthread_barrier_destroy(&start);
    ck_assert_int_eq(racer.code, TENON_OK);
    ck_assert_int_eq(balance_of(20), 3400);
}
END_TEST

void add_failure_tests(TCase *tests)
{
    sample_add_loop(tests, a_commit_outlasts_a_deadlock, 0, BOTH_SERVERS);
    sample_add_loop(tests, racing_calls_take_effect_once, 0, BOTH_SERVERS);
    sample_add_loop(tests, no_commit_fails_among_concurrent_writers, 0, BOTH_SERVERS);
    sample_add_loop(tests, a_kill_loses_nothing_and_leaks_nothing, 0, BOTH_SERVERS);
}
