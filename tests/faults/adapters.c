/* The MariaDB and PostgreSQL adapters on real servers, from tx_open to tx_close. */
#include "tests/faults/cases.h"
#include "tests/faults/rig.h"

static enum answer answer;

static void install_files(void)
{
    rig_install((struct rig_settings){.resources = WITH_MARIADB | WITH_POSTGRESQL});
}

static void install_rows_on_mariadb(void)
{
    rig_install((struct rig_settings){.resources = WITH_MARIADB | WITH_POSTGRESQL,
                                      .log_resource = "mariadb"});
}

static void install_rows_on_postgresql(void)
{
    rig_install((struct rig_settings){.resources = WITH_MARIADB | WITH_POSTGRESQL,
                                      .log_resource = "postgresql"});
}

static void transfer(void)
{
    answer = NOT_DONE;
    if (app_begin()) {
        answer = app_end(succeeds(tenon_lock("transfer", TENON_EXCLUSIVE, 60000)) &&
                         app_insert(SERVER_MARIADB, "transfer") &&
                         app_insert(SERVER_POSTGRESQL, "transfer"));
    }
}

static void check_transfer(void)
{
    rig_recover();
    long count = rig_entries(SERVER_MARIADB, "transfer");
    require(count == rig_entries(SERVER_POSTGRESQL, "transfer"), "the transfer is split");
    require_agreement(answer, count);
    rig_sql(SERVER_MARIADB, "DELETE FROM entry");
    rig_sql(SERVER_POSTGRESQL, "DELETE FROM entry");
}

static void live(void)
{
    answer = NOT_DONE;
    if (app_open()) {
        transfer();
        app_close();
    }
}

static void check_life(void)
{
    rig_open();
    check_transfer();
    rig_close();
}

/* The same thread and connections have to work again afterwards. */
static void check_and_repeat(void)
{
    check_transfer();
    transfer();
    require(answer == DONE, "the next transfer failed: %s", tenon_last_error());
    check_transfer();
}

static const struct scenario scenarios[] = {
    {.name = "two servers",
     .set_up = install_files,
     .work = live,
     .check = check_life,
     .stride = {[OWN_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
    {.name = "decision on MariaDB",
     .set_up = install_rows_on_mariadb,
     .open = rig_open,
     .close = rig_close,
     .work = transfer,
     .check = check_and_repeat,
     .stride = {[OWN_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
    {.name = "decision on PostgreSQL",
     .set_up = install_rows_on_postgresql,
     .open = rig_open,
     .close = rig_close,
     .work = transfer,
     .check = check_and_repeat,
     .stride = {[OWN_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
};

START_TEST(sweep)
{
    sweep_scenario(&scenarios[_i]);
}
END_TEST

void add_adapters_case(Suite *suite)
{
    rig_add_case(suite, "adapters", sweep, sizeof scenarios / sizeof *scenarios);
}
