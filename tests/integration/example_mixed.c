/* The trip across MariaDB, PostgreSQL and ODBC, with the schema and configuration as shipped. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/support/command.h"
#include "tests/support/sample.h"
#include "tests/support/server.h"
#include "tests/support/suite.h"

enum {
    AIRLINE,
    HOTEL,
    CARS,
    SERVERS,
    STOCK = 5
};

static const char program[] = BUILD_FOLDER "/bin/trip-mixed";
static struct server *servers[SERVERS];

static void start_servers(void)
{
    for (int i = 0; i < SERVERS; i++) {
        servers[i] = server_start(i == HOTEL ? SERVER_POSTGRESQL : SERVER_MARIADB, NULL);
        server_sql(servers[i], "%s",
                   command_run((const char *[]){"cat", EXAMPLES "/trip/schema.sql", NULL})->out);
    }
}

static void stop_servers(void)
{
    for (int i = 0; i < SERVERS; i++) {
        server_stop(servers[i]);
    }
}

static void set_up(void)
{
    struct path folder = scratch_folder();
    struct path config = path_join(&folder, "mixed.xml");
    struct path sources =
        scratch_write(&folder, "odbc.ini",
                      "[cars]\nDriver=MariaDB Unicode\nSocket=%s\nUser=root\nDatabase=test\n",
                      servers[CARS]->socket.text);
    char port[16];

    (void)snprintf(port, sizeof port, "%d", servers[HOTEL]->port);
    ck_assert(
        symlink(EXAMPLES "/trip/mixed.xml", config.text) == 0 &&
        symlink(servers[AIRLINE]->folder.text, path_join(&folder, "airline").text) == 0 &&
        setenv("TENON_CONFIG", config.text, 1) == 0 && setenv("ODBCINI", sources.text, 1) == 0 &&
        setenv("PGHOST", servers[HOTEL]->folder.text, 1) == 0 && setenv("PGPORT", port, 1) == 0);
    for (int i = 0; i < SERVERS; i++) {
        server_sql(servers[i],
                   "DELETE FROM booking; DELETE FROM stock; "
                   "INSERT INTO stock VALUES ('plenty', %d), ('none', 0)",
                   STOCK);
    }
}

/* `sold_out` is a server, or SERVERS for none. */
static const struct command_result *book(const char *traveller, int sold_out)
{
    const char *items[SERVERS + 1] = {"plenty", "plenty", "plenty"};
    items[sold_out] = "none";
    return command_run(
        (const char *[]){program, traveller, items[AIRLINE], items[HOTEL], items[CARS], NULL});
}

static void assert_everywhere(long bookings, long prepared)
{
    for (int i = 0; i < SERVERS; i++) {
        ck_assert_int_eq(server_number(servers[i], "SELECT COUNT(*) FROM booking"), bookings);
        ck_assert_int_eq(server_number(servers[i], "SELECT SUM(free) FROM stock"),
                         STOCK - bookings);
        ck_assert_int_eq(server_prepared(servers[i]), prepared);
    }
}

START_TEST(a_trip_commits_in_all_three)
{
    command_expect(0, book("O'Hara", SERVERS));
    assert_everywhere(1, 0);
    for (int i = 0; i < SERVERS; i++) {
        ck_assert_int_eq(
            server_number(servers[i], "SELECT COUNT(*) FROM booking WHERE traveller = 'O''Hara'"),
            1);
    }
}
END_TEST

START_TEST(one_that_is_sold_out_undoes_the_others)
{
    assert_contains(command_expect(1, book("Bob", _i))->out, "none is sold out");
    assert_everywhere(0, 0);
}
END_TEST

START_TEST(a_crash_is_recovered_in_all_three)
{
    bool is_decided = _i == 1;
    ck_assert(setenv("TENON_CRASH_AT", is_decided ? "commit.decided" : "commit.prepared", 1) == 0);
    command_expect(128 + SIGKILL, book("Cleo", SERVERS));
    ck_assert(unsetenv("TENON_CRASH_AT") == 0);
    assert_everywhere(0, 1);

    command_expect(0, command_tenon(NULL, "recover", NULL));
    assert_everywhere(is_decided, 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("mixed trip");
    TCase *tests = tcase_create("mixed trip");
    tcase_add_unchecked_fixture(tests, start_servers, stop_servers);
    tcase_add_checked_fixture(tests, set_up, NULL);
    tcase_set_timeout(tests, 120);
    tcase_add_test(tests, a_trip_commits_in_all_three);
    sample_add_loop(tests, one_that_is_sold_out_undoes_the_others, 0, SERVERS);
    sample_add_loop(tests, a_crash_is_recovered_in_all_three, 0, 2);
    suite_add_tcase(suite, tests);
    return suite;
}
