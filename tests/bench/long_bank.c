/* The bank workload of the PP/T paper, as a seeded order of events on a private server: 200
 * accounts of 5000, 60,000 short transfers in 20 minutes, and 300 long transactions of five
 * transfers in three minutes each. One whose step is refused is rolled back.
 *
 * BENCH_SERVER=postgresql replaces MariaDB. BENCH_SEEDS (2) is the number of runs for each line.
 * BENCH_PERCENT (100) scales the accounts and both kinds of transaction. Only outcomes are counted,
 * so the short transfers are not synced. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/integration/long_rig.h"

enum {
    STEPS = 5,
    SHORT = -1 /* in place of a long transaction's number */
};

static const double MINUTES = 20, LONG_MINUTES = 3;

struct event {
    double time;
    int owner;
    int from, to;
    long cents; /* 0 for a commit */
};

struct workload {
    int accounts, shorts, longs;
    struct event *events;
    size_t count;
    unsigned short random[3];
};

struct tally {
    long longs, at_step, at_commit, shorts, shorts_refused;
};

static int setting(const char *name, int fallback)
{
    const char *text = getenv(name);
    long value = text != NULL ? strtol(text, NULL, 10) : fallback;
    ck_assert_msg(value > 0 && value <= 1000, "%s must be from 1 to 1000", name);
    return (int)value;
}

static void add_transfer(struct workload *load, int owner, double time, int most)
{
    int from = (int)(erand48(load->random) * load->accounts);
    int step = 1 + (int)(erand48(load->random) * (load->accounts - 1));
    load->events[load->count++] =
        (struct event){.time = time,
                       .owner = owner,
                       .from = from,
                       .to = (from + step) % load->accounts,
                       .cents = 1 + (long)(erand48(load->random) * (most * 100 - 1))};
}

static int compare_events(const void *left, const void *right)
{
    double first = ((const struct event *)left)->time;
    double second = ((const struct event *)right)->time;
    return (first > second) - (first < second);
}

static struct workload draw_workload(int seed, int most)
{
    int percent = setting("BENCH_PERCENT", 100);
    struct workload load = {.accounts = 2 * percent,
                            .shorts = 600 * percent,
                            .longs = 3 * percent,
                            .random = {0x330E, (unsigned short)seed, 0}};
    load.events =
        calloc((size_t)load.shorts + (size_t)load.longs * (STEPS + 1), sizeof *load.events);
    ck_assert_ptr_nonnull(load.events);
    for (int i = 0; i < load.shorts; i++) {
        add_transfer(&load, SHORT, erand48(load.random) * MINUTES, most);
    }
    for (int i = 0; i < load.longs; i++) {
        double start = erand48(load.random) * (MINUTES - LONG_MINUTES);
        for (int step = 0; step < STEPS; step++) {
            add_transfer(&load, i, start + erand48(load.random) * LONG_MINUTES, most);
        }
        load.events[load.count++] = (struct event){.time = start + LONG_MINUTES, .owner = i};
    }
    qsort(load.events, load.count, sizeof *load.events, compare_events);
    return load;
}

static bool transfer_plainly(struct observer *client, const struct event *event)
{
    if (observer_try(client,
                     "UPDATE account SET balance = balance + CASE id WHEN %d THEN -1 ELSE 1 END * "
                     "%ld.%02ld WHERE id IN (%d, %d)",
                     event->from, event->cents / 100, event->cents % 100, event->from, event->to)) {
        return true;
    }
    const char *error = observer_text(client);
    ck_assert_msg(strstr(error, "reserved by") != NULL || strstr(error, "solvent") != NULL, "%s",
                  error);
    return false;
}

enum progress {
    NOT_BEGUN,
    OPEN,
    FAILED
};

static void play_long(const struct event *event, tenon_long_mode mode, enum progress *progress,
                      struct tally *tally)
{
    char id[16];
    char amount[32];
    (void)snprintf(id, sizeof id, "L%d", event->owner);
    (void)snprintf(amount, sizeof amount, "%ld.%02ld", event->cents / 100, event->cents % 100);
    if (*progress == NOT_BEGUN) {
        assert_ok(tenon_long_begin(id, mode, 0));
    }
    int code = event->cents > 0 ? step_transfer(id, event->from, event->to, amount)
                                : tenon_long_commit(id);
    *progress = code == TENON_OK ? OPEN : FAILED;
    if (code != TENON_OK) {
        assert_code(code, TENON_ECONFLICT);
        assert_ok(tenon_long_rollback(id));
        ++*(event->cents > 0 ? &tally->at_step : &tally->at_commit);
    }
}

static void play(int kind, const struct workload *load, tenon_long_mode mode, struct tally *tally)
{
    enum progress *progress = calloc((size_t)load->longs, sizeof *progress);
    ck_assert_ptr_nonnull(progress);
    rig_choose(kind);
    struct observer *client = observer_open(rig.bank);
    observer_sql(client, "CREATE TABLE account (id INT PRIMARY KEY, balance DECIMAL(12,2), "
                         "CONSTRAINT solvent CHECK (balance >= 0))");
    observer_sql(client, kind == SERVER_MARIADB ? "SET GLOBAL innodb_flush_log_at_trx_commit = 0"
                                                : "SET synchronous_commit = off");
    for (int i = 0; i < load->accounts; i++) {
        observer_sql(client, "INSERT INTO account VALUES (%d, 5000)", i);
    }
    rig_define(ACCOUNTS);
    assert_code(tx_open(), TX_OK);
    for (size_t i = 0; i < load->count; i++) {
        const struct event *event = &load->events[i];
        if (event->owner == SHORT) {
            tally->shorts_refused += !transfer_plainly(client, event);
        } else if (progress[event->owner] != FAILED) {
            play_long(event, mode, &progress[event->owner], tally);
        }
    }
    tally->longs += load->longs;
    tally->shorts += load->shorts;
    ck_assert_int_eq(observer_number(client, "SELECT SUM(balance) * 100 FROM account"),
                     500000L * load->accounts);
    ck_assert_int_eq(reserved_rows(rig.bank), 0);
    assert_code(tx_close(), TX_OK);
    observer_close(client);
    free(progress);
}

static double percent_of(long part, long whole)
{
    return 100.0 * (double)part / (double)whole;
}

START_TEST(bank)
{
    const char *server = getenv("BENCH_SERVER");
    bool is_postgresql = server != NULL && strcmp(server, "postgresql") == 0;
    int most = _i < 2 ? 250 : 450;
    tenon_long_mode mode = _i % 2 == 0 ? TENON_LONG_OPTIMISTIC : TENON_LONG_RESERVING;
    struct tally tally = {0};

    rig.log = "<log resource='bank'/>";
    for (int seed = 1; seed <= setting("BENCH_SEEDS", 2); seed++) {
        struct workload load = draw_workload(seed, most);
        play(is_postgresql ? SERVER_POSTGRESQL : SERVER_MARIADB, &load, mode, &tally);
        free(load.events);
    }
    if (_i == 0) {
        (void)puts("| Maximum amount | Mode | Long transactions | Failed | At a step | At commit | "
                   "Short ones refused |\n|---|---|---|---|---|---|---|");
    }
    (void)printf("| %d | %s | %ld | %.1f%% | %.1f%% | %.1f%% | %.1f%% |\n", most,
                 mode == TENON_LONG_RESERVING ? "reserving" : "optimistic", tally.longs,
                 percent_of(tally.at_step + tally.at_commit, tally.longs),
                 percent_of(tally.at_step, tally.longs), percent_of(tally.at_commit, tally.longs),
                 percent_of(tally.shorts_refused, tally.shorts));
    (void)fflush(stdout);
    ck_assert(mode == TENON_LONG_OPTIMISTIC || tally.at_commit == 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("long bank");
    TCase *runs = tcase_create("runs");
    tcase_add_unchecked_fixture(runs, rig_start, rig_stop);
    tcase_set_timeout(runs, 0);
    tcase_add_loop_test(runs, bank, 0, 4);
    suite_add_tcase(suite, runs);
    return suite;
}
