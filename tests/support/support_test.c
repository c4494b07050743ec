/* Other tests prove nothing unless the faults that they ask for really happen. */
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/proxy.h"
#include "tests/support/suite.h"
#include "tests/support/wait.h"

static struct server *servers[2];

static void start_servers(void)
{
    servers[SERVER_MARIADB] = server_start(SERVER_MARIADB, NULL);
    servers[SERVER_POSTGRESQL] =
        server_start(SERVER_POSTGRESQL, (const char *[]){"--max_connections=17", NULL});
}

static void stop_servers(void)
{
    server_stop(servers[SERVER_MARIADB]);
    server_stop(servers[SERVER_POSTGRESQL]);
}

START_TEST(prepared_branch_survives_a_kill)
{
    const struct server *server = servers[_i];
    bool is_mariadb = server->kind == SERVER_MARIADB;
    server_sql(server, "CREATE TABLE kept (id INT)");
    server_sql(server, "%s; INSERT INTO kept VALUES (7); %s", is_mariadb ? "XA START 'x'" : "BEGIN",
               is_mariadb ? "XA END 'x'; XA PREPARE 'x'" : "PREPARE TRANSACTION 'x'");
    server_freeze(server);
    server_kill(server);
    ck_assert_ptr_null(observer_try_open(server));

    server_restart(server);
    ck_assert_int_eq(server_prepared(server), 1);
    server_sql(server, "%s 'x'", is_mariadb ? "XA COMMIT" : "COMMIT PREPARED");
    ck_assert_int_eq(server_prepared(server), 0);
    ck_assert_int_eq(server_number(server, "SELECT 1; SELECT id FROM kept"), 7);
}
END_TEST

START_TEST(flags_override_the_defaults)
{
    ck_assert_int_eq(server_number(servers[SERVER_POSTGRESQL], "SHOW max_connections"), 17);
}
END_TEST

START_TEST(server_dies_with_its_owner)
{
    int channel[2];
    struct server copy;
    ck_assert_int_eq(pipe(channel), 0);
    pid_t owner = fork();
    if (owner == 0) {
        ck_assert_int_eq(write(channel[1], server_start(_i, NULL), sizeof copy), sizeof copy);
        (void)raise(SIGKILL);
    }
    (void)close(channel[1]);
    ck_assert_int_eq(read(channel[0], &copy, sizeof copy), sizeof copy);
    ck_assert_int_eq(waitpid(owner, NULL, 0), owner);

    struct observer *observer = NULL;
    for (long started = now_ms(); (observer = observer_try_open(&copy)) != NULL;) {
        observer_close(observer);
        keep_waiting(started, "the server to die");
    }
}
END_TEST

START_TEST(proxy_loses_a_request_or_its_reply)
{
    const struct server *server = servers[SERVER_POSTGRESQL];
    server_sql(server, "DROP TABLE IF EXISTS sent; CREATE TABLE sent (id INT)");
    struct proxy *proxy = proxy_start(server);
    struct server through_proxy = *server;
    through_proxy.folder = (struct path){"127.0.0.1"};
    through_proxy.port = proxy_port(proxy);
    struct observer *client = observer_open(&through_proxy);

    proxy_set_trap(proxy, _i, "VALUES (2)");
    ck_assert(observer_try(client, "INSERT INTO sent VALUES (1)"));
    ck_assert(!observer_try(client, "INSERT INTO sent VALUES (2)"));
    proxy_await_trap(proxy);
    ck_assert_int_eq(server_number(server, "SELECT MAX(id) FROM sent"),
                     _i == PROXY_LOSE_REPLY ? 2 : 1);
    observer_close(client);
    proxy_stop(proxy);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = tcase_create("support");
    tcase_add_unchecked_fixture(tests, start_servers, stop_servers);
    tcase_set_timeout(tests, 120);
    tcase_add_loop_test(tests, prepared_branch_survives_a_kill, 0, 2);
    tcase_add_test(tests, flags_override_the_defaults);
    tcase_add_loop_test(tests, server_dies_with_its_owner, 0, 2);
    tcase_add_loop_test(tests, proxy_loses_a_request_or_its_reply, PROXY_LOSE_REQUEST,
                        PROXY_LOSE_REPLY + 1);
    Suite *suite = suite_create("support");
    suite_add_tcase(suite, tests);
    return suite;
}
