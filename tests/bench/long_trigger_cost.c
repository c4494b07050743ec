/* What the triggers cost a plain UPDATE of one row, on private servers: as a durable transaction of
 * its own, and as one of a hundred in a transaction. Two tables that differ only in the triggers
 * take turns, and the medians are compared.
 *
 * The reservations on other rows are copies of one that a long transaction made, since the triggers
 * see only the table. BENCH_RESERVATIONS (100000) is their number. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "tests/integration/long_rig.h"

enum {
    FREE_ROWS = 1000, /* those that are updated; they lie among the reserved ones */
    BATCH = 100,
    ROUNDS = 31
};

static long stride;

static double time_batch(struct observer *client, const char *table, int round, bool is_grouped)
{
    struct timespec start;
    struct timespec end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    if (is_grouped) {
        observer_sql(client, "BEGIN");
    }
    for (long i = 0; i < BATCH; i++) {
        observer_sql(client, "UPDATE %s SET balance = balance + 1 WHERE id = %ld", table,
                     (i * 10 + round) % FREE_ROWS * stride);
    }
    if (is_grouped) {
        observer_sql(client, "COMMIT");
    }
    clock_gettime(CLOCK_MONOTONIC, &end);
    return ((double)(end.tv_sec - start.tv_sec) * 1e6 +
            (double)(end.tv_nsec - start.tv_nsec) / 1e3) /
           BATCH;
}

static int compare_times(const void *left, const void *right)
{
    return (*(const double *)left > *(const double *)right) -
           (*(const double *)left < *(const double *)right);
}

static void measure(struct observer *client)
{
    static const char *const tables[] = {"plain", "account"};
    (void)printf("| %s | %ld |", rig.bank->kind == SERVER_MARIADB ? "MariaDB" : "PostgreSQL",
                 reserved_rows(rig.bank));
    for (int is_grouped = 0; is_grouped < 2; is_grouped++) {
        double times[2][ROUNDS];
        for (int i = 0; i < 2 * ROUNDS; i++) {
            times[i % 2][i / 2] = time_batch(client, tables[i % 2], i / 2, is_grouped);
        }
        qsort(times[0], ROUNDS, sizeof(double), compare_times);
        qsort(times[1], ROUNDS, sizeof(double), compare_times);
        double without = times[0][ROUNDS / 2];
        double with = times[1][ROUNDS / 2];
        (void)printf(" %.0f to %.0f us, %+.0f%% |", without, with, 100 * (with / without - 1));
    }
    (void)puts("");
    (void)fflush(stdout);
}

START_TEST(trigger_cost)
{
    const char *wanted = getenv("BENCH_RESERVATIONS");
    long reservations = wanted != NULL ? strtol(wanted, NULL, 10) : 100000;
    ck_assert_msg(reservations >= FREE_ROWS, "BENCH_RESERVATIONS must be at least %d", FREE_ROWS);
    stride = reservations / FREE_ROWS + 1;

    rig_choose(_i);
    struct observer *client = observer_open(rig.bank);
    observer_sql(client, "CREATE TABLE account (id INT PRIMARY KEY, balance DECIMAL(12,2)); "
                         "CREATE TABLE plain (id INT PRIMARY KEY, balance DECIMAL(12,2))");
    observer_sql(client,
                 _i == SERVER_MARIADB
                     ? "INSERT INTO account SELECT seq, 5000 FROM seq_0_to_%ld"
                     : "INSERT INTO account SELECT n, 5000 FROM generate_series(0, %ld) n",
                 FREE_ROWS * stride - 1);
    observer_sql(client, "INSERT INTO plain SELECT * FROM account");
    rig_define(ACCOUNTS);
    if (_i == 0) {
        (void)puts("| Server | Reservations | UPDATE and commit | UPDATE, 100 to a commit |\n"
                   "|---|---|---|---|");
    }
    measure(client);

    assert_code(tx_open(), TX_OK);
    assert_begins("L1");
    assert_ok(step_add("L1", "1", "-400"));
    assert_code(tx_close(), TX_OK);
    observer_sql(client,
                 "INSERT INTO tenon_reservation SELECT CONCAT(LEFT(slot, 17), id), rules, claims "
                 "FROM account, tenon_reservation WHERE rules IS NOT NULL AND id > 1 "
                 "AND id %% %ld <> 0 ORDER BY 1",
                 stride);
    ck_assert(!observer_try(client, "UPDATE account SET balance = 0 WHERE id = %ld", stride + 1));
    measure(client);
    observer_close(client);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("trigger cost");
    TCase *servers = tcase_create("servers");
    tcase_add_unchecked_fixture(servers, rig_start, rig_stop);
    tcase_set_timeout(servers, 0);
    tcase_add_loop_test(servers, trigger_cost, 0, BOTH_SERVERS);
    suite_add_tcase(suite, servers);
    return suite;
}
