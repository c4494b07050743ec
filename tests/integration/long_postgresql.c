/* What differs between the versions of PostgreSQL. */
#include <stdlib.h>

#include "tests/integration/long_rig.h"

static bool is_at_least(long major)
{
    return server_number(rig.bank, "SHOW server_version_num") >= major * 10000;
}

START_TEST(a_server_before_14_is_named_as_the_cause)
{
    rig_open(SERVER_POSTGRESQL);
    assert_code(tx_close(), TX_OK);
    /* New sessions find this function before the server's own. */
    server_sql(rig.bank, "CREATE FUNCTION current_setting(text) RETURNS text LANGUAGE sql AS $$ "
                         "SELECT CASE $1 WHEN 'server_version_num' THEN '130023' "
                         "ELSE pg_catalog.current_setting($1) END $$");
    ck_assert_int_eq(setenv("PGOPTIONS", "-c search_path=public,pg_catalog", 1), 0);
    assert_contains(rig_tenon(2, "init")->err, "need PostgreSQL 14 or later");
    assert_contains(rig_tenon(2, "check")->err, "need PostgreSQL 14 or later");

    assert_code(tx_open(), TX_OK);
    assert_begins("L1");
    assert_code(step_add("L1", "10", "-400"), TENON_ECONFIG);
    assert_contains(tenon_last_error(), "need PostgreSQL 14 or later");
    assert_ok(tenon_long_begin("O", TENON_LONG_OPTIMISTIC, 0));
    assert_ok(step_add("O", "10", "-400"));
    assert_ok(tenon_long_commit("O"));
    ck_assert_int_eq(balance_of(10), 4600);
}
END_TEST

START_TEST(the_newest_columns_and_statements_obey_on_partitions)
{
    rig_choose(SERVER_POSTGRESQL);
    server_sql(rig.bank,
               "CREATE TABLE account (id INT PRIMARY KEY, twice INT GENERATED ALWAYS AS "
               "(2 * balance) %s NOT NULL, balance INT) PARTITION BY RANGE (id);"
               "CREATE TABLE low PARTITION OF account FOR VALUES FROM (0) TO (15);"
               "CREATE TABLE high PARTITION OF account DEFAULT;"
               "INSERT INTO account (id, balance) VALUES (10, 5000)",
               is_at_least(18) ? "VIRTUAL" : "STORED");
    rig_define(ACCOUNTS);
    assert_code(tx_open(), TX_OK);
    assert_begins("L1");
    assert_code(step_edit("L1", "10", "twice", TENON_SET, "1"), TENON_EINVAL);
    assert_code(step_edit("L1", "10", "balance", TENON_SET, NULL), TENON_ECONFLICT);
    assert_contains(tenon_last_error(), "twice");
    assert_ok(step_add("L1", "10", "-400"));

    assert_refused("UPDATE low SET balance = 399", "at least 400");
    assert_refused("UPDATE account SET id = 30", "must go on existing");
    if (is_at_least(15)) {
        assert_refused("MERGE INTO account USING (VALUES (10)) s (k) ON id = k "
                       "WHEN MATCHED THEN UPDATE SET balance = 399",
                       "at least 400");
    }
    if (is_at_least(17)) {
        assert_refused("MERGE INTO account USING (VALUES (20)) s (k) ON id = k "
                       "WHEN NOT MATCHED BY SOURCE THEN DELETE",
                       "must go on existing");
    }
    assert_ok(tenon_long_commit("L1"));
    ck_assert_int_eq(server_number(rig.bank, "SELECT twice FROM account"), 9200);
}
END_TEST

void add_postgresql_tests(TCase *tests)
{
    tcase_add_test(tests, a_server_before_14_is_named_as_the_cause);
    tcase_add_test(tests, the_newest_columns_and_statements_obey_on_partitions);
}
