/* Plain clients against reservations. */
#include <stdio.h>

#include "tests/integration/long_rig.h"
#include "tests/support/sample.h"

static struct observer *take_snapshot(const char *level)
{
    struct observer *client = observer_open(rig.bank);
    observer_sql(client,
                 rig.bank->kind == SERVER_MARIADB
                     ? "SET TRANSACTION ISOLATION LEVEL %s; START TRANSACTION"
                     : "BEGIN ISOLATION LEVEL %s",
                 level);
    observer_sql(client, "SELECT balance FROM account WHERE id = 20");
    return client;
}

START_TEST(a_writer_with_an_older_snapshot_obeys_at_every_level)
{
    static const char *const levels[] = {"READ UNCOMMITTED", "READ COMMITTED", "REPEATABLE READ",
                                         "SERIALIZABLE"};
    rig_open(_i);
    /* The row's slot is new, or empty, or holds a weaker rule. */
    for (int i = 0; i < 4; i++) {
        char id[32];
        server_sql(rig.bank, "DELETE FROM tenon_reservation");
        for (int round = 0; round < 3; round++) {
            (void)snprintf(id, sizeof id, "L%d.%d", i, round > 0);
            struct observer *client = take_snapshot(levels[i]);
            if (round < 2) {
                assert_begins(id);
            }
            assert_ok(step_add(id, "10", "-400"));
            ck_assert_msg(!observer_try(client, "UPDATE account SET balance = %d WHERE id = 10",
                                        round < 2 ? 399 : 799),
                          "%s, round %d", levels[i], round);
            assert_contains(observer_text(client),
                            _i == SERVER_POSTGRESQL && i >= 2 ? "could not serialize" : id);
            observer_close(client);
            if (round == 0) {
                assert_ok(tenon_long_rollback(id));
            }
        }
        struct observer *client = take_snapshot(levels[i]);
        observer_sql(client, "UPDATE account SET balance = 800 WHERE id = 10");
        ck_assert(!observer_try(client, "DELETE FROM account WHERE id = 10"));
        assert_contains(observer_text(client), id);
        observer_close(client);
        assert_ok(tenon_long_rollback(id));
    }
}
END_TEST

static void assert_mariadb_obeys(void)
{
    struct observer *client = observer_open(rig.bank);
    assert_refused("REPLACE INTO account VALUES (10, 'Abc', 0, 0)", "L1");
    assert_refused("INSERT INTO account VALUES (10, 'Abc', 0, 0) "
                   "ON DUPLICATE KEY UPDATE balance = 0",
                   "L1");
    assert_refused("UPDATE account a, account b SET a.balance = 0 WHERE b.id = 20", "L1");
    (void)observer_try(client, "UPDATE IGNORE account SET balance = 0 WHERE id = 10");
    (void)observer_try(client, "DELETE IGNORE FROM account WHERE id = 10");
    (void)observer_try(client, "INSERT IGNORE INTO account VALUES (10, 'Abc', 0, 0) "
                               "ON DUPLICATE KEY UPDATE balance = 0");
    observer_close(client);
}

static void assert_postgresql_obeys(void)
{
    assert_refused("INSERT INTO account VALUES (10, 'Abc', 0, 0) "
                   "ON CONFLICT (id) DO UPDATE SET balance = 0",
                   "L1");
    assert_refused("UPDATE account SET balance = 'NaN'", "must stay a number");
    assert_refused("CREATE TEMPORARY TABLE tenon_reservation (slot text, rules text); "
                   "UPDATE account SET balance = 0",
                   "L1");
}

START_TEST(every_kind_of_write_obeys_and_other_rows_are_free)
{
    rig_open(_i);
    assert_begins("L1");

    /* An open writer of one row delays neither another's writer nor its reservation. */
    server_sql(rig.bank, "INSERT INTO account VALUES (11, 'Ghi', 1, 0), (12, 'Jkl', 1, 0)");
    struct observer *client = take_snapshot("REPEATABLE READ");
    observer_sql(client, "UPDATE account SET balance = 2 WHERE id = 11");
    server_sql(rig.bank, "DELETE FROM account WHERE id = 12");
    assert_ok(step_add("L1", "10", "-400"));
    observer_close(client);

    assert_refused("UPDATE account SET balance = balance - 4601 WHERE id = 10",
                   "row 10 of accounts is reserved by long transaction L1: balance must stay at "
                   "least 400.00");
    assert_refused("UPDATE account SET id = 13 WHERE id = 10", "must go on existing");
    assert_refused("DELETE FROM account", "must go on existing");
    (_i == SERVER_MARIADB ? assert_mariadb_obeys : assert_postgresql_obeys)();
    ck_assert_int_eq(balance_of(10), 5000);

    /* An account with no rights on Tenon's table. */
    server_sql(rig.bank, "CREATE USER clerk; GRANT SELECT, UPDATE ON account TO clerk");
    struct server as_clerk = *rig.bank;
    as_clerk.user = "clerk";
    client = observer_open(&as_clerk);
    ck_assert(!observer_try(client, "DELETE FROM tenon_reservation"));
    observer_sql(client, "UPDATE account SET balance = 400");
    ck_assert(!observer_try(client, "UPDATE account SET balance = 399"));
    assert_contains(observer_text(client), "L1");
    observer_close(client);
    assert_ok(tenon_long_commit("L1"));
    ck_assert_int_eq(balance_of(10), 0);
}
END_TEST

START_TEST(odd_names_and_keys_are_guarded_in_any_session)
{
    bool is_mariadb = _i == SERVER_MARIADB;
    tenon_edit edit = {.column = "a'b?.c", .op = TENON_SUBTRACT, .value = "4"};
    tenon_long_change change = {.dataset = "odd",
                                .key = "\xc3\xa9'\\,x,2030-01-01 00:00:00,1.50",
                                .edits = &edit,
                                .edit_count = 1};
    rig_choose(_i);
    server_sql(rig.bank, "%s",
               is_mariadb ? "SET time_zone = '+00:00'; CREATE TABLE `o d` (k CHAR(9), t TIMESTAMP "
                            "DEFAULT 0, n DECIMAL(4,2), `a'b?.c` DECIMAL(3) UNSIGNED, "
                            "PRIMARY KEY (k, t, n)); INSERT INTO `o d` "
                            "VALUES (CONVERT(X'c3a9272c78' USING utf8mb4), '2030-01-01', 1.5, 5)"
                          : "CREATE TABLE \"o d\" (k CHAR(9), t TIMESTAMPTZ, n DECIMAL(4,2), "
                            "\"a'b?.c\" DECIMAL(1), PRIMARY KEY (k, t, n)); INSERT INTO \"o d\" "
                            "VALUES (U&'\\00e9'',x', '2030-01-01 00:00+00', 1.5, 5)");
    rig_define("<dataset name='odd' resource='bank' table='o d' key='k t n' reservations='true'/>");
    assert_code(tx_open(), TX_OK);
    assert_begins("L1");
    assert_ok(tenon_long_step("L1", "once", &change, 1));
    assert_ok(tenon_long_step("L1", "once", &change, 1));
    assert_refused(is_mariadb ? "SET time_zone = '+05:00', sql_mode = 'PAD_CHAR_TO_FULL_LENGTH', "
                                "NAMES latin1; UPDATE `o d` SET `a'b?.c` = 3"
                              : "SET timezone = 'Asia/Tokyo'; SET datestyle = 'German'; "
                                "UPDATE \"o d\" SET \"a'b?.c\" = -6",
                   is_mariadb ? "at least 4" : "at least -5");
    edit.value = "1";
    assert_code(tenon_long_step("L1", "once", &change, 1), TENON_EINVAL);
    assert_ok(tenon_long_commit("L1"));
}
END_TEST

static void assert_detected(const char *fault)
{
    assert_code(step_add("L1", "10", "-1"), TENON_ECONFIG);
    assert_contains(tenon_last_error(), fault);
    assert_contains(rig_tenon(2, "check")->err, fault);
    rig_tenon(0, "init");
    assert_ok(step_add("L1", "10", "-1"));
}

START_TEST(triggers_are_not_assumed)
{
    char name[sizeof "tenon_reserve_0123456789abcdef"];
    rig_open(_i);
    (void)snprintf(name, sizeof name, "%s", strstr(rig_tenon(0, "init")->out, "tenon_reserve_"));
    assert_begins("L1");
    server_sql(rig.bank, "ALTER TABLE account ADD COLUMN note VARCHAR(9)");
    assert_detected("out of date");
    if (_i == SERVER_POSTGRESQL) {
        server_sql(rig.bank, "ALTER TABLE account DISABLE TRIGGER ALL");
        assert_detected("disabled");
    }
    server_sql(rig.bank,
               _i == SERVER_MARIADB ? "DROP TRIGGER %s_update" : "DROP FUNCTION %s CASCADE", name);
    server_sql(rig.bank, "UPDATE account SET balance = 0");
    assert_code(tenon_long_commit("L1"), TENON_ECONFLICT);
    assert_contains(tenon_last_error(), "stays open");
    server_sql(rig.bank, "UPDATE account SET balance = 10");
    assert_detected("missing");

    server_sql(rig.bank, "DROP TABLE account");
    assert_ok(tenon_long_rollback("L1"));
    ck_assert_int_eq(reserved_rows(rig.bank), 0);
}
END_TEST

void add_trigger_tests(TCase *tests)
{
    sample_add_loop(tests, a_writer_with_an_older_snapshot_obeys_at_every_level, 0, BOTH_SERVERS);
    sample_add_loop(tests, every_kind_of_write_obeys_and_other_rows_are_free, 0, BOTH_SERVERS);
    sample_add_loop(tests, odd_names_and_keys_are_guarded_in_any_session, 0, BOTH_SERVERS);
    sample_add_loop(tests, triggers_are_not_assumed, 0, BOTH_SERVERS);
}
