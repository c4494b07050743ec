/* Checking rows out and in: a check-in that is repeated applies each edit once. */
#include <tenon_dataset.h>

#include "tests/faults/cases.h"
#include "tests/faults/rig.h"

static tenon_checkout *checkout;
static int result;

static void install(void)
{
    rig_install((struct rig_settings){
        .resources = WITH_MARIADB,
        .tables = "CREATE TABLE account (id INT PRIMARY KEY, balance INT NOT NULL, note TEXT); "
                  "INSERT INTO account VALUES (1, 100, NULL), (2, 100, NULL)",
        .definitions = "<dataset name='accounts' resource='mariadb' table='account' key='id'>"
                       "<column name='balance' on-change='aware' min='0'/></dataset>"});
}

static bool edit(const char *unit, const char *key, const char *amount)
{
    const tenon_edit edits[] = {{.column = "balance", .op = TENON_ADD, .value = amount},
                                {.column = "note", .value = rig_long_text()}};
    return succeeds(tenon_checkout_edit(checkout, unit, "accounts", key, TENON_UPDATE, edits, 2));
}

static bool check_out(void)
{
    return succeeds(tenon_checkout_new(&checkout)) &&
           succeeds(
               tenon_checkout_keys(checkout, "accounts", (const char *const[]){"1", "2", NULL}));
}

static long rows_where(const char *sql)
{
    return rig_number(SERVER_MARIADB, sql);
}

static void reset(void)
{
    tenon_checkout_free(checkout);
    checkout = NULL;
    rig_sql(SERVER_MARIADB, "UPDATE account SET balance = 100, note = NULL");
}

static void check_out_and_in(void)
{
    result = TENON_ESTATE;
    if (check_out() && edit(NULL, "1", "-30") && edit(NULL, "2", "30")) {
        result = tenon_checkin(checkout, NULL, NULL, NULL);
        (void)call_succeeded("tenon_checkin", result);
    }
}

static void check_applied(void)
{
    static const char moved[] = "SELECT COUNT(*) FROM account WHERE balance = 10 + 60 * id AND "
                                "LENGTH(note) > 9000";
    rig_recover();
    long count = rows_where(moved);
    require(count + rows_where("SELECT COUNT(*) FROM account WHERE balance = 100") == 2 &&
                count != 1,
            "the check-in is split");
    require_agreement(result == TENON_OK       ? DONE
                      : result == TENON_ESTATE ? NOT_DONE
                                               : IN_DOUBT,
                      count / 2);
    if (result != TENON_ESTATE) {
        require(tenon_checkin(checkout, NULL, NULL, NULL) == TENON_OK && rows_where(moved) == 2,
                "checking in again did not apply it once: %s", tenon_last_error());
    }
    reset();
}

/* The second unit overdraws its account, so the first has to be undone. */
static void prepare_doomed(void)
{
    ck_assert(check_out() && succeeds(tenon_checkout_set_kind(checkout, TENON_COMPENSATED)) &&
              succeeds(tenon_checkout_add_unit(checkout, "credit", NULL, TENON_ATOMIC, 1, NULL)) &&
              succeeds(tenon_checkout_add_unit(checkout, "debit", NULL, TENON_ATOMIC, 1, NULL)) &&
              edit("credit", "1", "90") && edit("debit", "2", "-90"));
    rig_sql(SERVER_MARIADB, "UPDATE account SET balance = 50 WHERE id = 2");
}

static void check_in_doomed(void)
{
    result = tenon_checkin(checkout, NULL, NULL, NULL);
    require(result != TENON_OK, "an overdraft was checked in");
    if (result != TENON_ECONFLICT) {
        (void)call_succeeded("tenon_checkin", result);
    }
}

static void check_undone(void)
{
    rig_recover();
    if (result != TENON_ECONFLICT) {
        require(tenon_checkin(checkout, NULL, NULL, NULL) == TENON_ECONFLICT,
                "checking in again gave no conflict: %s", tenon_last_error());
    }
    require(rows_where("SELECT COUNT(*) FROM account WHERE balance = 150 - 50 * id AND "
                       "note IS NULL") == 2,
            "the first unit was not undone");
    reset();
}

static const struct scenario scenarios[] = {
    {.name = "check-out and check-in",
     .set_up = install,
     .open = rig_open,
     .close = rig_close,
     .work = check_out_and_in,
     .check = check_applied,
     .stride = {[OWN_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
    {.name = "compensated check-in",
     .set_up = install,
     .open = rig_open,
     .close = rig_close,
     .prepare = prepare_doomed,
     .work = check_in_doomed,
     .check = check_undone,
     .stride = {[OWN_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
};

START_TEST(sweep)
{
    sweep_scenario(&scenarios[_i]);
}
END_TEST

void add_checkin_case(Suite *suite)
{
    rig_add_case(suite, "checkin", sweep, sizeof scenarios / sizeof *scenarios);
}
