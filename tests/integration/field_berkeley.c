/* A vendor's own switch, Berkeley DB's, beside MariaDB. */
#include <db.h>
#include <stdatomic.h>
#include <stdio.h>

#include "tests/support/bank.h"
#include "tests/support/command.h"
#include "tests/support/coordinator.h"
#include "tests/support/wait.h"
#include "tm/base/crash_point.h"

enum {
    INTERVAL_MS = 100
};

static void open_bank_and_ledger(void)
{
    static char resource[512];
    (void)snprintf(resource, sizeof resource,
                   "<resource name='ledger' driver='xa' library='libdb-5.3.so' "
                   "switch='db_xa_switch' open='%s'/>",
                   scratch_folder().text);
    bank_open((struct bank_settings){.more_resources = resource, .interval = "100ms"});
}

/* Berkeley DB allows this only between tx_open and tx_begin. */
static DB *open_ledger(void)
{
    DB *ledger = NULL;
    ck_assert_int_eq(db_create(&ledger, NULL, DB_XA_CREATE), 0);
    ck_assert_int_eq(
        ledger->open(ledger, NULL, "ledger.db", NULL, DB_BTREE, DB_CREATE | DB_AUTO_COMMIT, 0600),
        0);
    return ledger;
}

static void begin_entry(DB *ledger, long id)
{
    DBT entry = {.data = &id, .size = sizeof id};
    bank_begin_transfer(id);
    ck_assert_int_eq(ledger->put(ledger, NULL, &entry, &entry, 0), 0);
}

static int look_up(DB *ledger, long id)
{
    DBT key = {.data = &id, .size = sizeof id};
    assert_tx(tx_begin(), TX_OK);
    int result = ledger->exists(ledger, NULL, &key, 0);
    assert_tx(tx_commit(), TX_OK);
    return result;
}

START_TEST(commits_and_rolls_back_with_the_others)
{
    open_bank_and_ledger();
    bank_connect();
    DB *ledger = open_ledger();
    begin_entry(ledger, 1);
    assert_tx(tx_commit(), TX_OK);
    begin_entry(ledger, 2);
    assert_tx(tx_rollback(), TX_OK);

    ck_assert_int_eq(look_up(ledger, 1), 0);
    ck_assert_int_eq(look_up(ledger, 2), DB_NOTFOUND);
    ck_assert_int_eq(ledger->close(ledger, 0), 0);
    bank_assert_outcome(1, true);
    bank_assert_outcome(2, false);
}
END_TEST

static int commit_entry(long id)
{
    bank_connect();
    begin_entry(open_ledger(), id);
    return tx_commit();
}

static atomic_long commits_sent;

static void count_commits(const char *point)
{
    commits_sent += strcmp(point, "commit.commit-sent") == 0;
}

/* After a crash its switch lists the branch, but refuses to finish it. */
START_TEST(branch_that_cannot_be_recovered_is_reported_and_its_decision_kept)
{
    open_bank_and_ledger();
    coordinator_crash_at("commit.decided", commit_entry, 1);

    crash_point_set_hook(count_commits);
    long started = now_ms();
    assert_tx(tx_open(), TX_OK);
    bank_assert_outcome(1, true);
    sleep_ms(5L * INTERVAL_MS);
    assert_tx(tx_close(), TX_OK);
    long passes = 2 + (now_ms() - started) / INTERVAL_MS;
    ck_assert_int_gt(commits_sent, SIDES);
    ck_assert_int_le(commits_sent, SIDES + passes);

    command_expect(3, command_tenon(&bank.config, "recover", NULL));
    const char *status = command_expect(3, command_tenon(&bank.config, "status", NULL))->out;
    assert_contains(status, "ledger");
    assert_contains(status, "commit");
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("field_berkeley");
    TCase *tests = bank_case(suite, "berkeley", MARIADB);
    tcase_add_test(tests, commits_and_rolls_back_with_the_others);
    tcase_add_test(tests, branch_that_cannot_be_recovered_is_reported_and_its_decision_kept);
    return suite;
}
