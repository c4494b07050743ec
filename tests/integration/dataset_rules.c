/* The validation rules, as check-ins meet them. */
#include <stdio.h>

#include "tests/integration/dataset_rig.h"
#include "tests/support/sample.h"

/* What happens to one row while it is offline: any set of these, and one of three changes to its
 * balance. */
enum {
    THEY_EDIT_ACCEPT = 1,
    THEY_EDIT_REJECT = 2,
    THEY_EDIT_PASS = 4,
    WE_EDIT_ACCEPT = 8,
    WE_EDIT_REJECT = 16,
    FLAG_SETS = 32,
    COMBINATIONS = 3 * FLAG_SETS
};

static const int their_balances[] = {5000, 7000, 399}; /* untouched, in range, out of range */

static void check_combination(const tenon_unit_report *report, int id, struct observer *observer)
{
    char expected[100];
    int theirs = their_balances[id / FLAG_SETS];
    bool is_rejected = (id & THEY_EDIT_REJECT) != 0;
    bool is_applied = !is_rejected && theirs >= 400;
    const char *owner = id & THEY_EDIT_ACCEPT ? "theirs" : "old";

    ck_assert_str_eq(report->state, is_applied ? "applied" : "conflict");
    ck_assert_uint_eq(report->conflict_count, is_rejected + (theirs < 400));
    (void)snprintf(expected, sizeof expected, "%s\t%d.00\t%s\t%d\n",
                   is_applied && (id & WE_EDIT_ACCEPT) ? "ours" : owner, theirs - 400 * is_applied,
                   is_rejected                           ? "2.00"
                   : is_applied && (id & WE_EDIT_REJECT) ? "3.00"
                                                         : "1.00",
                   (id & THEY_EDIT_PASS ? -1000 : 0) + 400 * is_applied);
    observer_sql(observer, "SELECT owner, balance, rate, turnover FROM account WHERE id = %d", id);
    ck_assert_msg(strncmp(observer_text(observer), expected, strlen(expected) - 1) == 0,
                  "row %d is %s, not %s", id, observer_text(observer), expected);
}

START_TEST(every_combination_of_changes_gets_its_verdict)
{
    char key[12];
    rig_use(_i);
    rig_create_accounts(rig.server);
    struct observer *observer = rig.observer;
    observer_sql(observer, "BEGIN; DELETE FROM account");
    for (int id = 0; id < COMBINATIONS; id++) {
        observer_sql(observer, "INSERT INTO account VALUES (%d, 'old', 5000, 1, 0)", id);
    }
    observer_sql(observer, "COMMIT");
    rig_define("<dataset name='accounts' resource='@' table='account' key='id'>" RIG_ACCOUNT_COLUMNS
               "<query name='from'>id >= :id</query></dataset>");
    tenon_checkout *checkout = rig_check_out("accounts", NULL);
    assert_ok(
        tenon_checkout_query(checkout, "accounts", "from", (const char *[]){"id", "0", NULL}));

    observer_sql(observer, "BEGIN");
    for (int id = 0; id < COMBINATIONS; id++) {
        (void)snprintf(key, sizeof key, "%d", id);
        assert_ok(tenon_checkout_add_unit(checkout, key, NULL, TENON_ATOMIC, false, NULL));
        rig_edit(checkout, key, "accounts", key, "balance", "4600");
        rig_edit(checkout, key, "accounts", key, "turnover+", "400");
        rig_edit(checkout, key, "accounts", key, "owner", id & WE_EDIT_ACCEPT ? "ours" : "old");
        rig_edit(checkout, key, "accounts", key, "rate", id & WE_EDIT_REJECT ? "3" : "1");
        observer_sql(observer,
                     "UPDATE account SET owner = '%s', balance = %d, rate = %d, turnover = %d "
                     "WHERE id = %d",
                     id & THEY_EDIT_ACCEPT ? "theirs" : "old", their_balances[id / FLAG_SETS],
                     id & THEY_EDIT_REJECT ? 2 : 1, id & THEY_EDIT_PASS ? -1000 : 0, id);
    }
    observer_sql(observer, "COMMIT");
    assert_ok(tenon_checkin(checkout, NULL, NULL, NULL));
    for (int id = 0; id < COMBINATIONS; id++) {
        check_combination(tenon_checkin_report(checkout, (size_t)id + 1), id, observer);
    }
    tenon_checkout_free(checkout);
}
END_TEST

/* Checks in, expects one conflict or none, and frees the check-out. */
static void expect(tenon_checkout *checkout, const char *location, const char *cause,
                   const char *key)
{
    assert_code(tenon_checkin(checkout, location, NULL, NULL),
                cause != NULL ? TENON_ECONFLICT : TENON_OK);
    const tenon_unit_report *report = tenon_checkin_report(checkout, 0);
    ck_assert_uint_eq(report->conflict_count, cause != NULL);
    if (cause != NULL) {
        ck_assert_str_eq(report->conflicts[0].cause, cause);
        ck_assert_pstr_eq(report->conflicts[0].key, key);
    }
    tenon_checkout_free(checkout);
}

START_TEST(bounds_constraints_and_missing_rows_refuse_the_whole_unit)
{
    static const char *const cases[][3] = {{"balance = 9600", "bounds", "20"},
                                           {"balance = 913", "database", "20"},
                                           {"balance = NULL", "null", "20"},
                                           {"id = 21", "missing", "20"},
                                           {"turnover = 9223372036854775807", "bounds", "20"}};
    rig_use(_i);
    rig_create_accounts(rig.server);
    rig_define(RIG_ACCOUNTS);
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        tenon_checkout *checkout = rig_check_out("accounts", "10", "20", NULL);
        rig_edit(checkout, NULL, "accounts", "10", "balance-", "400");
        rig_edit(checkout, NULL, "accounts", "20", "balance+", "400");
        rig_edit(checkout, NULL, "accounts", "20", "turnover+", "1");
        observer_sql(rig.observer, "UPDATE account SET %s WHERE id = 20", cases[i][0]);
        expect(checkout, NULL, cases[i][1], cases[i][2]);
        ck_assert_int_eq(rig_balance(10), 5000);
        observer_sql(rig.observer,
                     "UPDATE account SET id = 20, balance = 3000, turnover = 0 WHERE id > 10");
    }
}
END_TEST

START_TEST(a_row_that_was_only_read_is_validated)
{
    rig_use(_i);
    rig_create_accounts(rig.server);
    rig_define(RIG_ACCOUNTS);
    tenon_checkout *checkout = rig_check_out("accounts", "10", "20", NULL);
    rig_edit(checkout, NULL, "accounts", "10", "balance-", "400");
    observer_sql(rig.observer, "UPDATE account SET rate = 2 WHERE id = 20");
    expect(checkout, NULL, "changed", "20");
    ck_assert_int_eq(rig_balance(10), 5000);
}
END_TEST

START_TEST(inserts_and_deletes_are_validated_and_follow_foreign_keys)
{
    rig_use(_i);
    rig_create_accounts(rig.server);
    observer_sql(rig.observer, "CREATE TABLE line (id INT, n INT, PRIMARY KEY (id, n), "
                               "FOREIGN KEY (id) REFERENCES account (id)); "
                               "INSERT INTO line VALUES (20, 1)");
    rig_define(RIG_ACCOUNTS "<dataset name='lines' resource='@' table='line' key='id n'/>");
    static const char *const cases[][3] = {
        {"UPDATE account SET balance = 3001 WHERE id = 20", "changed", "20"},
        {"INSERT INTO account (id) VALUES (30)", "exists", "30"},
        {"UPDATE account SET owner = 'x'", NULL, NULL}};
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        observer_sql(rig.observer, "DELETE FROM account WHERE id = 30");
        tenon_checkout *checkout = rig_check_out("lines", "20,1", NULL);
        assert_ok(tenon_checkout_keys(checkout, "accounts", (const char *[]){"20", NULL}));
        assert_ok(tenon_checkout_edit(checkout, NULL, "lines", "30,1", TENON_INSERT, NULL, 0));
        assert_ok(tenon_checkout_edit(checkout, NULL, "accounts", "30", TENON_INSERT, NULL, 0));
        assert_ok(tenon_checkout_edit(checkout, NULL, "accounts", "20", TENON_DELETE, NULL, 0));
        assert_ok(tenon_checkout_edit(checkout, NULL, "lines", "20,1", TENON_DELETE, NULL, 0));
        observer_sql(rig.observer, "%s", cases[i][0]);
        expect(checkout, NULL, cases[i][1], cases[i][2]);
    }
    ck_assert_str_eq(rig_rows("SELECT a.id, balance, n FROM account a LEFT JOIN line l "
                              "ON l.id = a.id ORDER BY 1"),
                     "10\t5000.00\t\n30\t7.00\t1");
}
END_TEST

START_TEST(work_is_tied_to_a_place_and_a_time)
{
    static const char *const cases[][3] = {{"until = '2999-01-01'", "north", NULL},
                                           {"until = '2999-01-01'", "south", "location"},
                                           {"until = '2999-01-01'", NULL, "location"},
                                           {"until = '2001-01-01'", "north", "expired"},
                                           {"until = NULL, region = NULL", NULL, NULL}};
    rig_use(_i);
    observer_sql(rig.observer, "CREATE TABLE sample (k INT PRIMARY KEY, n INT, region VARCHAR(9), "
                               "until DATE); INSERT INTO sample VALUES (1, 0, 'north', NULL)");
    rig_define("<dataset name='offers' resource='@' table='sample' key='k'>"
               "<column name='region' on-change='location-time'/>"
               "<column name='until' on-change='location-time'/></dataset>");
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        tenon_checkout *checkout = rig_check_out("offers", "1", NULL);
        rig_edit(checkout, NULL, "offers", "1", "n+", "1");
        observer_sql(rig.observer, "UPDATE sample SET %s", cases[i][0]);
        expect(checkout, cases[i][1], cases[i][2], "1");
    }
    ck_assert_str_eq(rig_rows("SELECT n FROM sample"), "2");

    tenon_checkout *checkout = rig_check_out("offers", "1", NULL);
    rig_edit(checkout, NULL, "offers", "1", "until", "2999-12-31");
    assert_code(tenon_checkin(checkout, NULL, NULL, NULL), TENON_EINVAL);
    tenon_checkout_free(checkout);
}
END_TEST

START_TEST(a_deferred_constraint_is_a_conflict)
{
    rig_use(SERVER_POSTGRESQL);
    rig_create_accounts(rig.server);
    observer_sql(rig.observer, "ALTER TABLE account ADD UNIQUE (owner) INITIALLY DEFERRED");
    rig_define(RIG_ACCOUNTS);
    tenon_checkout *checkout = rig_check_out("accounts", "10", NULL);
    rig_edit(checkout, NULL, "accounts", "10", "owner", "Def");
    expect(checkout, NULL, "database", NULL);
}
END_TEST

void add_rule_tests(TCase *tests)
{
    sample_add_loop(tests, every_combination_of_changes_gets_its_verdict, 0, RIG_SERVERS);
    sample_add_loop(tests, bounds_constraints_and_missing_rows_refuse_the_whole_unit, 0,
                    RIG_SERVERS);
    sample_add_loop(tests, a_row_that_was_only_read_is_validated, 0, RIG_SERVERS);
    sample_add_loop(tests, inserts_and_deletes_are_validated_and_follow_foreign_keys, 0,
                    RIG_SERVERS);
    sample_add_loop(tests, work_is_tied_to_a_place_and_a_time, 0, RIG_SERVERS);
    tcase_add_test(tests, a_deferred_constraint_is_a_conflict);
}
