/* Times check-ins of 10,000 and 100,000 rows, and counts how many small ones succeed beside other
 * writers. It starts its own servers. TENON_BENCH_PERCENT=5 makes it that much smaller. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/integration/dataset_rig.h"
#include "tests/support/wait.h"

enum {
    HOT_ROWS = 100,
    OPENING_BALANCE = 100,
    ROWS_PER_ORDER = 3,
    ORDERS = 200,
    WRITERS = 2,
    WRITES_WHILE_OFFLINE = 20
};

#define DATASETS                                                                           \
    "<dataset name='aware' resource='@' table='account' key='id'>" RIG_ACCOUNT_COLUMNS     \
    "<query name='all'>id >= 0</query></dataset>"                                          \
    "<dataset name='reject' resource='@' table='account' key='id'><column name='balance' " \
    "min='0'/></dataset>"

static long scaled(long count)
{
    const char *percent = getenv("TENON_BENCH_PERCENT");
    long result = percent != NULL ? count * strtol(percent, NULL, 10) / 100 : count;
    return result > 0 ? result : 1;
}

static void fill_accounts(long count)
{
    rig_create_accounts(rig.server);
    server_sql(rig.server,
               rig.server->kind == SERVER_MARIADB
                   ? "DELETE FROM account; INSERT INTO account SELECT seq, 'Somebody', %d, 1.5, 0 "
                     "FROM seq_1_to_%ld; ANALYZE TABLE account"
                   : "DELETE FROM account; INSERT INTO account SELECT n, 'Somebody', %d, 1.5, 0 "
                     "FROM generate_series(1, %ld) n; ANALYZE account",
               OPENING_BALANCE, count);
}

static long total_balance(void)
{
    return server_number(rig.server, "SELECT SUM(balance) FROM account");
}

static void show_progress(void *context, size_t done, size_t count)
{
    (void)context;
    if (isatty(STDERR_FILENO)) {
        (void)fprintf(stderr, done < count ? "%zu of %zu rows\r" : "\033[K", done, count);
    }
}

/* Seconds since `*mark`, which it moves on. */
static double lap(long *mark)
{
    long before = *mark;
    *mark = now_ms();
    return (double)(*mark - before) / 1000;
}

static void time_checkin(long count)
{
    fill_accounts(count);
    tenon_checkout *checkout = rig_check_out("aware", NULL);
    long mark = now_ms();
    assert_ok(tenon_checkout_query(checkout, "aware", "all", NULL));
    double reading = lap(&mark);
    for (const char *key = NULL; (key = tenon_checkout_next(checkout, "aware", key)) != NULL;) {
        static const tenon_edit edit = {.column = "balance", .op = TENON_SUBTRACT, .value = "1"};
        assert_ok(tenon_checkout_edit(checkout, NULL, "aware", key, TENON_UPDATE, &edit, 1));
    }
    (void)lap(&mark);
    assert_ok(tenon_checkout_save(checkout, rig.work.text));
    double saving = lap(&mark);
    tenon_checkout_free(checkout);
    assert_ok(tenon_checkout_load(&checkout, rig.work.text));
    double loading = lap(&mark);
    assert_ok(tenon_checkin(checkout, NULL, show_progress, NULL));
    double writing = lap(&mark);
    tenon_checkout_free(checkout);

    ck_assert_int_eq(total_balance(), count * (OPENING_BALANCE - 1));
    printf("%-5s %6ld rows: check-out %.2f s, save %.2f s, load %.2f s, check-in %.2f s "
           "(%.0f us a row)\n",
           rig.resource, count, reading, saving, loading, writing, writing * 1e6 / (double)count);
}

static atomic_long writes, writes_allowed;
static atomic_bool is_over;

/* They are paced by the orders and not by the clock, so the rate does not depend on the machine. */
static void *write_plainly(void *seed)
{
    struct observer *observer = observer_open(rig.server);
    while (!is_over) {
        long allowed = writes_allowed;
        if (allowed == 0 || !atomic_compare_exchange_weak(&writes_allowed, &allowed, allowed - 1)) {
            sleep_ms(1);
            continue;
        }
        observer_sql(observer, "UPDATE account SET balance = balance + 1 WHERE id = %d",
                     1 + rand_r(seed) % HOT_ROWS);
        writes++;
    }
    observer_close(observer);
    return NULL;
}

/* Half of the others' writes come before the check-in starts, and half race with it. */
static bool place_order(const char *dataset, unsigned *seed)
{
    char keys[ROWS_PER_ORDER][12];
    for (int i = 0; i < ROWS_PER_ORDER; i++) {
        (void)snprintf(keys[i], sizeof keys[i], "%d", 1 + rand_r(seed) % HOT_ROWS);
    }
    tenon_checkout *checkout = rig_check_out(dataset, keys[0], keys[1], keys[2], NULL);
    for (int i = 0; i < ROWS_PER_ORDER; i++) {
        rig_edit(checkout, NULL, dataset, keys[i], "balance-", "1");
    }
    long target = writes + WRITES_WHILE_OFFLINE;
    writes_allowed = WRITES_WHILE_OFFLINE;
    while (writes < target - WRITES_WHILE_OFFLINE / 2) {
        sleep_ms(1);
    }
    int code = tenon_checkin(checkout, NULL, NULL, NULL);
    ck_assert_msg(code == TENON_OK || code == TENON_ECONFLICT, "%s", tenon_last_error());
    while (writes < target) {
        sleep_ms(1);
    }
    tenon_checkout_free(checkout);
    return code == TENON_OK;
}

static void count_successes(const char *dataset)
{
    pthread_t writers[WRITERS];
    unsigned seeds[WRITERS + 1];
    long orders = scaled(ORDERS);
    long applied = 0;

    fill_accounts(HOT_ROWS);
    writes = 0;
    is_over = false;
    for (unsigned i = 0; i < WRITERS; i++) {
        seeds[i] = i + 1;
        ck_assert_int_eq(pthread_create(&writers[i], NULL, write_plainly, &seeds[i]), 0);
    }
    seeds[WRITERS] = WRITERS + 1;
    for (long i = 0; i < orders; i++) {
        applied += place_order(dataset, &seeds[WRITERS]);
    }
    is_over = true;
    for (int i = 0; i < WRITERS; i++) {
        ck_assert_int_eq(pthread_join(writers[i], NULL), 0);
    }
    ck_assert_int_eq(total_balance(),
                     (long)HOT_ROWS * OPENING_BALANCE + writes - applied * ROWS_PER_ORDER);
    printf("%-5s %-6s: %ld of %ld check-ins succeeded (%ld%%), and no update was lost\n",
           rig.resource, dataset, applied, orders, 100 * applied / orders);
}

START_TEST(measure)
{
    (void)setvbuf(stdout, NULL, _IOLBF, 0);
    for (int kind = 0; kind < RIG_SERVERS; kind++) {
        rig.servers[kind] = server_start(kind, NULL);
    }
    for (int kind = 0; kind < RIG_SERVERS; kind++) {
        rig_use(kind);
        rig_define(DATASETS);
        time_checkin(scaled(10000));
        time_checkin(scaled(100000));
        count_successes("aware");
        count_successes("reject");
        rig_leave();
    }
    for (int kind = 0; kind < RIG_SERVERS; kind++) {
        server_stop(rig.servers[kind]);
    }
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("dataset benchmark");
    TCase *benchmark = tcase_create("check-in");
    tcase_set_timeout(benchmark, 1200);
    tcase_add_test(benchmark, measure);
    suite_add_tcase(suite, benchmark);
    return suite;
}
