/* Runs the programs in examples/nested. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/integration/nested_suite.h"
#include "tests/support/command.h"

static void load(enum database database, const char *path)
{
    char sql[2048] = "";
    FILE *file = fopen(path, "re");
    ck_assert_ptr_nonnull(file);
    ck_assert_uint_gt(fread(sql, 1, sizeof sql - 1, file), 0);
    ck_assert_int_eq(fclose(file), 0);
    server_sql(servers[database], "DROP TABLE IF EXISTS flight, stock, account; %s", sql);
}

static void set_up(void)
{
    load(MARIADB, EXAMPLE_SOURCES "/mariadb.sql");
    load(POSTGRESQL, EXAMPLE_SOURCES "/postgresql.sql");
    ck_assert_int_eq(setenv("TENON_CONFIG", configure(FILE_LOG, "always", "").text, 1), 0);
}

static const char *run(const char *program, int status)
{
    return command_expect(status, command_run((const char *const[]){program, NULL}))->out;
}

START_TEST(the_trip_falls_back_does_without_and_gives_up)
{
    set_up();
    assert_contains(run(TRIP_PROGRAM, 0), "city-cars: not available\nairport-cars: reserved\n");
    assert_contains(run(TRIP_PROGRAM, 0), "travelling without a car\ntrip booked\n");
    assert_contains(run(TRIP_PROGRAM, 1), "STR-DXB: reserved\nDXB-ISB: not available\n");

    const struct server *maria = servers[MARIADB];
    const struct server *postgres = servers[POSTGRESQL];
    ck_assert_int_eq(server_number(maria, "SELECT free FROM flight WHERE leg = 'STR-DXB'"), 3);
    ck_assert_int_eq(server_number(maria, "SELECT free FROM flight WHERE leg = 'DXB-ISB'"), 0);
    ck_assert_int_eq(server_number(postgres, "SELECT free FROM stock WHERE supplier = 'hotel'"), 3);
    ck_assert_int_eq(server_number(postgres, "SELECT sum(free) FROM stock"), 3);
}
END_TEST

static long balance(enum database database, const char *owner)
{
    return server_number(servers[database], "SELECT cents FROM account WHERE owner = '%s'", owner);
}

START_TEST(a_failed_salary_is_undone_alone)
{
    set_up();
    assert_contains(run(SALARIES_PROGRAM, 0), "dan: skipped\npayroll committed\n");
    ck_assert_int_eq(balance(MARIADB, "ada"), 310000);
    ck_assert_int_eq(balance(POSTGRESQL, "ben"), 250000);
    ck_assert_int_eq(balance(MARIADB, "cleo"), 120000);
    ck_assert_int_eq(balance(MARIADB, "employer"), 320000);
}
END_TEST

void add_example_tests(TCase *tests)
{
    tcase_add_test(tests, the_trip_falls_back_does_without_and_gives_up);
    tcase_add_test(tests, a_failed_salary_is_undone_alone);
}
