/* Units: the M-Shadow paper's three groupings of nine suborders, and Example 1 of the paper on
 * disconnected transactions. Suborder n takes the one piece of item n, and adds to a total. */
#include <stdio.h>

#include "tests/integration/dataset_rig.h"
#include "tests/support/sample.h"
#include "tm/base/crash_point.h"

enum {
    TOTAL = 0 /* the row that counts what was sold */
};

static void stock_shelves(int kind)
{
    rig_use(kind);
    observer_sql(rig.observer,
                 "CREATE TABLE sample (k INT PRIMARY KEY, stock INT, sold INT, "
                 "buyer VARCHAR(9)); INSERT INTO sample (k) VALUES (0), (1), (2), (3), "
                 "(4), (5), (6), (7), (8), (9), (10)");
    rig_define("<dataset name='items' resource='@' table='sample' key='k'>"
               "<column name='stock' on-change='aware' min='0'/>"
               "<column name='sold' on-change='pass'/><column name='buyer' on-change='accept'/>"
               "<query name='all'>k >= 0</query></dataset>");
}

static tenon_checkout *start_order(tenon_unit_kind kind)
{
    observer_sql(rig.observer, "UPDATE sample SET stock = 1, sold = 0, buyer = NULL");
    tenon_checkout *checkout = rig_check_out("items", NULL);
    assert_ok(tenon_checkout_query(checkout, "items", "all", NULL));
    assert_ok(tenon_checkout_set_kind(checkout, kind));
    return checkout;
}

static void add_suborder(tenon_checkout *checkout, const char *name, const char *group,
                         bool is_vital, const char *after)
{
    assert_ok(tenon_checkout_add_unit(checkout, name, group, TENON_ATOMIC, is_vital, after));
    rig_edit(checkout, name, "items", name + 1, "stock-", "1");
    rig_edit(checkout, name, "items", name + 1, "buyer", "us");
    rig_edit(checkout, name, "items", "0", "sold+", "1");
}

static tenon_checkout *nine_suborders(tenon_unit_kind kind, int figure)
{
    tenon_checkout *checkout = start_order(kind);
    for (int i = 0; i < 9; i++) {
        char group[] = {'g', (char)('1' + i / 3), '\0'};
        char name[] = {'s', (char)('1' + i), '\0'};
        if (i % 3 == 0) {
            assert_ok(
                tenon_checkout_add_unit(checkout, group, NULL, kind, figure != 3 || i != 3, NULL));
        }
        add_suborder(checkout, name, group, figure != 2 || i != 4, NULL);
    }
    return checkout;
}

/* `bought` lists the items that we should have by now. */
static void assert_bought(const char *bought)
{
    char expected[64] = "";
    char *end = expected;
    for (const char *item = bought; *item != '\0'; item++) {
        end += snprintf(end, 4, "%s%c", item == bought ? "" : "\n", *item);
    }
    ck_assert_str_eq(rig_rows("SELECT k FROM sample WHERE buyer = 'us' ORDER BY k"), expected);
    ck_assert_int_eq(observer_number(rig.observer, "SELECT sold FROM sample WHERE k = %d", TOTAL),
                     strlen(bought));
    ck_assert_int_eq(observer_number(rig.observer, "SELECT COUNT(*) FROM sample WHERE stock <> "
                                                   "CASE WHEN buyer IS NULL THEN 1 ELSE 0 END"),
                     0);
}

static void sell_out(int item)
{
    observer_sql(rig.observer, "UPDATE sample SET stock = 0, buyer = 'them' WHERE k = %d", item);
}

static const char *state_of(const tenon_checkout *checkout, const char *unit)
{
    size_t index = 1;
    while (strcmp(tenon_checkin_report(checkout, index)->name, unit) != 0) {
        index++;
    }
    return tenon_checkin_report(checkout, index)->state;
}

static const struct grouping {
    int figure;
    tenon_unit_kind kind;
    int sold_out;
    int code;
    const char *bought;
    const char *state_of_s4;
} groupings[] = {
    {1, TENON_INDEPENDENT, 10, TENON_OK, "123456789", "applied"},
    {1, TENON_INDEPENDENT, 5, TENON_ECONFLICT, "12346789", "applied"},
    {2, TENON_ATOMIC, 5, TENON_OK, "12346789", "applied"},
    {2, TENON_ATOMIC, 8, TENON_ECONFLICT, "", "rolled-back"},
    {2, TENON_COMPENSATED, 5, TENON_OK, "12346789", "applied"},
    {2, TENON_COMPENSATED, 8, TENON_ECONFLICT, "", "compensated"},
    {3, TENON_ATOMIC, 5, TENON_OK, "123789", "rolled-back"},
    {3, TENON_ATOMIC, 9, TENON_ECONFLICT, "", "rolled-back"},
    {3, TENON_COMPENSATED, 5, TENON_OK, "123789", "compensated"},
    {3, TENON_COMPENSATED, 9, TENON_ECONFLICT, "", "compensated"},
};

START_TEST(nine_suborders_in_three_groupings)
{
    stock_shelves(_i);
    for (size_t i = 0; i < sizeof groupings / sizeof groupings[0]; i++) {
        const struct grouping *grouping = &groupings[i];
        tenon_checkout *checkout = nine_suborders(grouping->kind, grouping->figure);
        sell_out(grouping->sold_out);
        assert_code(tenon_checkin(checkout, NULL, NULL, NULL), grouping->code);
        ck_assert_str_eq(state_of(checkout, "s4"), grouping->state_of_s4);
        assert_bought(grouping->bought);

        /* Once the item is back, the same file gets what it lacks and nothing twice. */
        observer_sql(rig.observer,
                     "UPDATE sample SET stock = 1, buyer = NULL WHERE buyer = 'them'");
        assert_ok(tenon_checkin(checkout, NULL, NULL, NULL));
        assert_bought("123456789");
        tenon_checkout_free(checkout);
    }
    rig_tenon(0, "status");
}
END_TEST

/* Each unit is declared before those that it needs, so only `after` can give the order. */
START_TEST(example_1_keeps_its_order_and_is_atomic)
{
    static const char *const units[][3] = {
        {"t10", "au5", NULL},   {"t9", "au4", "t7"}, {"t8", "au3", "t7"}, {"t7", "au3", NULL},
        {"t6", "au2", "t3 t5"}, {"t5", "au2", NULL}, {"t4", "au1", "t3"}, {"t3", "au1", "t1"},
        {"t2", "au1", NULL},    {"t1", "au1", NULL}};
    static const char *const edges[][2] = {{"1", "3"}, {"3", "6"}, {"3", "4"},
                                           {"5", "6"}, {"7", "8"}, {"7", "9"}};
    stock_shelves(_i);
    tenon_checkout *checkout = start_order(TENON_ATOMIC);
    for (size_t i = 0; i < sizeof units / sizeof units[0]; i++) {
        if (i == 0 || strcmp(units[i][1], units[i - 1][1]) != 0) {
            assert_ok(
                tenon_checkout_add_unit(checkout, units[i][1], NULL, TENON_ATOMIC, true, NULL));
        }
        add_suborder(checkout, units[i][0], units[i][1], true, units[i][2]);
    }
    sell_out(6);
    assert_code(tenon_checkin(checkout, NULL, NULL, NULL), TENON_ECONFLICT);
    assert_bought("");

    server_sql(
        rig.server, "UPDATE sample SET stock = 1; CREATE TABLE line (n SERIAL, k INT); %s",
        _i == SERVER_MARIADB
            ? "CREATE TRIGGER note AFTER UPDATE ON sample FOR EACH ROW "
              "INSERT INTO line (k) VALUES (NEW.k)"
            : "CREATE OR REPLACE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS "
              "'BEGIN INSERT INTO line (k) VALUES (NEW.k); RETURN NULL; END'; "
              "CREATE TRIGGER note AFTER UPDATE ON sample FOR EACH ROW EXECUTE FUNCTION note()");
    assert_ok(tenon_checkin(checkout, NULL, NULL, NULL));
    ck_assert_str_eq(rig_rows("SELECT SUM(stock), SUM(sold) FROM sample"), "1\t10");
    for (size_t i = 0; i < sizeof edges / sizeof edges[0]; i++) {
        ck_assert_int_gt(observer_number(rig.observer,
                                         "SELECT COUNT(*) FROM line a, line b "
                                         "WHERE a.k = %s AND b.k = %s AND a.n < b.n",
                                         edges[i][0], edges[i][1]),
                         0);
    }
    tenon_checkout_free(checkout);
}
END_TEST

START_TEST(a_unit_waits_for_those_that_it_needs)
{
    stock_shelves(SERVER_POSTGRESQL);
    tenon_checkout *checkout = start_order(TENON_INDEPENDENT);
    add_suborder(checkout, "s1", NULL, true, "s2");
    add_suborder(checkout, "s2", NULL, false, NULL);
    add_suborder(checkout, "s3", NULL, true, NULL);
    sell_out(2);
    assert_code(tenon_checkin(checkout, NULL, NULL, NULL), TENON_ECONFLICT);
    ck_assert_str_eq(state_of(checkout, "s1"), "skipped");
    assert_bought("3");

    /* A unit can be added, although that takes its row away from those that have been checked. */
    add_suborder(checkout, "s6", NULL, true, NULL);
    assert_code(tenon_checkin(checkout, NULL, NULL, NULL), TENON_ECONFLICT);
    assert_bought("36");

    add_suborder(checkout, "s4", NULL, true, "s5");
    add_suborder(checkout, "s5", NULL, true, "s4");
    assert_code(tenon_checkin(checkout, NULL, NULL, NULL), TENON_EINVAL);
    assert_contains(tenon_last_error(), "circle");
    tenon_checkout_free(checkout);
}
END_TEST

/* The first run dies after the rows outside any unit, the second as s1 is decided. */
START_TEST(a_saga_resumes_after_crashes)
{
    stock_shelves(SERVER_POSTGRESQL);
    tenon_checkout *checkout = start_order(TENON_COMPENSATED);
    add_suborder(checkout, "s1", NULL, true, NULL);
    add_suborder(checkout, "s2", NULL, true, NULL);
    assert_ok(tenon_checkout_save(checkout, rig.work.text));
    assert_ok(tx_close());
    sell_out(2);
    rig_crash_checkin("checkin.committed");
    rig_crash_checkin("commit.decided");
    assert_contains(rig_tenon(3, "status")->out, "partly checked in");
    assert_contains(rig_tenon(1, "checkin", rig.work.text)->out, "compensated");
    assert_bought("");
    rig_tenon(0, "status");
    tenon_checkout_free(checkout);
}
END_TEST

START_TEST(a_saga_that_is_finished_as_another_kind_leaves_nothing_pending)
{
    stock_shelves(SERVER_POSTGRESQL);
    tenon_checkout *checkout = start_order(TENON_COMPENSATED);
    add_suborder(checkout, "s1", NULL, true, NULL);
    assert_ok(tenon_checkout_save(checkout, rig.work.text));
    assert_ok(tx_close());
    rig_crash_checkin("checkin.committed");
    rig_tenon(0, "edit", rig.work.text, "--kind", "independent");
    rig_tenon(0, "checkin", rig.work.text);
    assert_bought("1");
    rig_tenon(0, "status");
    tenon_checkout_free(checkout);
}
END_TEST

/* The unit that edits the new row comes first in the file, and second by its `after`. */
START_TEST(an_edit_of_our_new_row_never_reaches_that_of_someone_else)
{
    stock_shelves(SERVER_POSTGRESQL);
    tenon_checkout *checkout = start_order(TENON_INDEPENDENT);
    assert_ok(tenon_checkout_add_unit(checkout, "early", NULL, TENON_ATOMIC, true, "new"));
    assert_ok(tenon_checkout_add_unit(checkout, "new", NULL, TENON_ATOMIC, true, NULL));
    assert_ok(tenon_checkout_add_unit(checkout, "late", NULL, TENON_ATOMIC, true, NULL));
    assert_ok(tenon_checkout_edit(checkout, "new", "items", "11", TENON_INSERT, NULL, 0));
    rig_edit(checkout, "early", "items", "11", "sold", "2");
    rig_edit(checkout, "late", "items", "11", "stock", "5");
    observer_sql(rig.observer, "INSERT INTO sample VALUES (11, 70, 30, 'them')");
    assert_code(tenon_checkin(checkout, NULL, NULL, NULL), TENON_ECONFLICT);
    ck_assert_str_eq(rig_rows("SELECT stock, sold FROM sample WHERE k = 11"), "70\t30");
    ck_assert_str_eq(state_of(checkout, "late"), "skipped");

    observer_sql(rig.observer, "DELETE FROM sample WHERE k = 11");
    assert_ok(tenon_checkout_save(checkout, rig.work.text));
    rig_tenon(0, "checkin", rig.work.text);
    ck_assert_str_eq(rig_rows("SELECT stock, sold FROM sample WHERE k = 11"), "5\t2");
    tenon_checkout_free(checkout);
}
END_TEST

static void take_over_first_item(const char *point)
{
    if (strcmp(point, "checkin.committed") == 0) {
        observer_sql(rig.observer, "UPDATE sample SET buyer = 'them' WHERE k = 1 AND buyer = 'us'");
    }
}

START_TEST(a_unit_that_cannot_be_undone_needs_attention)
{
    stock_shelves(SERVER_MARIADB);
    tenon_checkout *checkout = start_order(TENON_COMPENSATED);
    add_suborder(checkout, "s1", NULL, true, NULL);
    add_suborder(checkout, "s2", NULL, true, NULL);
    sell_out(2);
    crash_point_set_hook(take_over_first_item);
    assert_code(tenon_checkin(checkout, NULL, NULL, NULL), TENON_ESTATE);
    crash_point_set_hook(NULL);
    assert_contains(tenon_last_error(), "buyer was changed");
    ck_assert_str_eq(state_of(checkout, "s1"), "needs-attention");

    observer_sql(rig.observer, "UPDATE sample SET buyer = 'us' WHERE k = 1");
    assert_bought("1");
    assert_code(tenon_checkin(checkout, NULL, NULL, NULL), TENON_ECONFLICT);
    assert_bought("");
    tenon_checkout_free(checkout);
}
END_TEST

void add_unit_tests(TCase *tests)
{
    sample_add_loop(tests, nine_suborders_in_three_groupings, 0, RIG_SERVERS);
    sample_add_loop(tests, example_1_keeps_its_order_and_is_atomic, 0, RIG_SERVERS);
    tcase_add_test(tests, a_unit_waits_for_those_that_it_needs);
    tcase_add_test(tests, a_saga_resumes_after_crashes);
    tcase_add_test(tests, a_saga_that_is_finished_as_another_kind_leaves_nothing_pending);
    tcase_add_test(tests, an_edit_of_our_new_row_never_reaches_that_of_someone_else);
    tcase_add_test(tests, a_unit_that_cannot_be_undone_needs_attention);
}
