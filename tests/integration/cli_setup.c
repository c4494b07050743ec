/* tenon init and tenon check. */
#include <stdlib.h>

#include "tests/integration/cli_fixture.h"

static long tenon_tables(void)
{
    return server_number(server, "SELECT COUNT(*) FROM information_schema.tables "
                                 "WHERE table_name LIKE 'tenon%%'");
}

START_TEST(only_init_creates_the_directory_and_it_can_be_repeated)
{
    tenon(0, "init", "--print");
    tenon(0, "check");
    tenon(0, "status");
    tenon(0, "log");
    assert_contains(tenon(2, "init", "--adopt")->err, "no log");
    shell("test ! -e state");

    ck_assert_str_eq(text_at(json_of(tenon(0, "init", "--json")), "directory.state"), "created");
    shell("cp state/identity before");
    assert_contains(tenon(0, "init")->out, "present");
    shell("cmp state/identity before");
    ck_assert_int_eq(tenon_tables(), 0);
}
END_TEST

START_TEST(only_init_creates_the_tables_and_it_can_be_repeated)
{
    configure(LOG_IN_TABLE);
    assert_contains(tenon(2, "check")->err, "run 'tenon init'");
    tenon(0, "init", "--print");
    tenon(2, "init", "--adopt");
    ck_assert_int_eq(tenon_tables(), 0);

    ck_assert_str_eq(text_at(json_of(tenon(0, "init", "--json")), "tables.0.state"), "created");
    const char *identity = "SELECT CRC32(store_id) FROM airline.tenon_schema";
    long before = server_number(server, "%s", identity);
    assert_contains(tenon(0, "init")->out, "present");
    ck_assert_int_eq(server_number(server, "%s", identity), before);
    assert_contains(tenon(0, "check")->out, "tenon_decision of resource 'airline'");
}
END_TEST

START_TEST(the_printed_sql_does_what_init_does)
{
    configure(LOG_IN_TABLE);
    server_sql(server, "USE airline; %s", tenon(0, "init", "--print")->out);
    tenon(0, "check");
    book("Ada");
    assert_bookings(1);
}
END_TEST

START_TEST(a_dropped_table_is_named_and_not_replaced)
{
    install(LOG_IN_TABLE);
    server_sql(server, "DROP TABLE airline.tenon_lease");
    long tables = tenon_tables();
    assert_contains(tenon(2, "check")->err, "tenon_lease has been dropped");
    assert_contains(tenon(2, "init")->err, "tenon_lease has been dropped");
    ck_assert_int_eq(tenon_tables(), tables);
}
END_TEST

START_TEST(a_resource_that_cannot_prepare_gets_the_tables)
{
    shell("touch local.db");
    configure(LOG_IN_FILES "<resource name='local' driver='sqlite' file='local.db'/>");
    assert_contains(tenon(2, "check")->err, "resource 'local' lacks Tenon's tables");
    assert_contains(tenon(0, "init")->out, "resource 'local': created");
    assert_contains(tenon(0, "check")->out, "resource 'local', because it cannot prepare");
}
END_TEST

START_TEST(a_copied_log_is_refused_until_it_is_adopted)
{
    const char *id = crash_booking("commit.decided");
    shell("mv state original; cp -a original state");
    assert_contains(tenon(2, "check")->err, "is a copy");
    assert_contains(tenon(2, "status")->err, "is a copy");
    assert_contains(tenon(2, "recover")->err, "is a copy");
    assert_contains(tenon(2, "init")->err, "is a copy");
    assert_contains(tenon(2, "resolve", id, "--rollback", "--force")->err, "is a copy");
    ck_assert_int_eq(server_prepared(server), 3);

    assert_contains(tenon(0, "init", "--adopt")->out, "adopted");
    tenon(0, "recover");
    assert_bookings(1);
}
END_TEST

START_TEST(check_names_servers_and_what_is_unsafe)
{
    char more[512];
    (void)snprintf(more, sizeof more,
                   LOG_IN_FILES "<resource name='ledger' driver='xa' library='libdb-5.3.so' "
                                "switch='db_xa_switch' open='%s'/>",
                   folder.text);
    /* Berkeley DB does not free all that it allocates. */
    ck_assert_int_eq(setenv("ASAN_OPTIONS", "detect_leaks=0", 1), 0);
    install(more);
    const char *out = tenon(0, "check")->out;
    ck_assert(strstr(out, "other users") == NULL && strstr(out, "innodb_flush") == NULL);

    shell("chmod 755 state");
    server_sql(server, "SET GLOBAL innodb_flush_log_at_trx_commit = 2");
    out = tenon(0, "check")->out;
    assert_contains(out, "Warning: resource 'hotel': innodb_flush_log_at_trx_commit");
    assert_contains(out, "open to other users (mode 755)");
    assert_contains(out, "resource 'ledger': its switch cannot be interrupted");

    json_t *result = json_of(tenon(0, "check", "--json"));
    assert_contains(text_at(result, "resources.0.server"), server_is_mysql() ? "MySQL" : "MariaDB");
    assert_contains(text_at(result, "resources.3.server"), "Berkeley DB");
    assert_contains(text_at(result, "log.directory"), folder.text);
}
END_TEST

START_TEST(check_tells_unreachable_from_unusable)
{
    char more[512];
    configure(LOG_IN_FILES "<resource name='gone' driver='mariadb' socket='nowhere'/>");
    json_t *result = json_of(tenon(3, "check", "--json"));
    ck_assert_str_eq(text_at(result, "resources.0.state"), "ok");
    ck_assert_str_eq(text_at(result, "resources.3.state"), "unreachable");

    (void)snprintf(more, sizeof more,
                   LOG_IN_FILES "<resource name='locked' driver='mariadb' socket='%s' user='root' "
                                "password-env='WRONG'/>",
                   server->socket.text);
    configure(more);
    ck_assert_int_eq(setenv("WRONG", "hunter2", 1), 0);
    const struct command_result *refused = tenon(2, "check");
    assert_contains(refused->err, "resource 'locked'");
    ck_assert(strstr(refused->out, "hunter2") == NULL && strstr(refused->err, "hunter2") == NULL);

    configure("<log dirr='state'/>");
    assert_contains(tenon(2, "check")->err, "tenon.xml:5:");
    configure("<log dir='tenon.xml/state'/>");
    assert_contains(tenon(2, "check")->err, "cannot keep the log");
}
END_TEST

void add_setup_tests(TCase *tests)
{
    tcase_add_test(tests, only_init_creates_the_directory_and_it_can_be_repeated);
    tcase_add_test(tests, only_init_creates_the_tables_and_it_can_be_repeated);
    tcase_add_test(tests, the_printed_sql_does_what_init_does);
    tcase_add_test(tests, a_dropped_table_is_named_and_not_replaced);
    tcase_add_test(tests, a_resource_that_cannot_prepare_gets_the_tables);
    tcase_add_test(tests, a_copied_log_is_refused_until_it_is_adopted);
    tcase_add_test(tests, check_names_servers_and_what_is_unsafe);
    tcase_add_test(tests, check_tells_unreachable_from_unusable);
}
