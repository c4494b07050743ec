/* tenon serve: the limits on connections, on a client's time, and on its own time to stop. */
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/integration/serve_rig.h"

enum {
    MOST_CONNECTIONS = 64
};

static bool is_closed(int fd)
{
    char byte;
    ssize_t count = recv(fd, &byte, 1, MSG_DONTWAIT);
    return count == 0 || (count < 0 && errno != EAGAIN);
}

static long status_of_page(void)
{
    return http_send(service.port, "GET", "/", (const char *[]){NULL}, NULL)->status;
}

START_TEST(slow_clients_lose_their_places)
{
    static const char start[] = "GET / HTTP/1.1\r\nX-Slow: ";
    int clients[MOST_CONNECTIONS];

    rig_install(LOG_IN_TABLE);
    service_launch();
    for (int i = 0; i < MOST_CONNECTIONS; i++) {
        clients[i] = connect_to(service.port);
        ck_assert_int_gt(send(clients[i], start, strlen(start), MSG_NOSIGNAL), 0);
    }
    ck_assert_int_eq(status_of_page(), 0);

    for (int i = 0; i < MOST_CONNECTIONS; i++) {
        for (long started = now_ms(); !is_closed(clients[i]); sleep_ms(100)) {
            (void)send(clients[i], "x", 1, MSG_NOSIGNAL);
            keep_waiting(started, "a slow client to be cut off");
        }
        ck_assert_int_eq(close(clients[i]), 0);
    }
    for (long started = now_ms(); status_of_page() != 200;) {
        keep_waiting(started, "a free place");
    }
    service_stop();
}
END_TEST

START_TEST(a_frozen_database_holds_up_neither_the_status_nor_the_stop)
{
    static const char request[] = "GET /api/runs HTTP/1.0\r\n" AUTHORIZED "\r\n\r\n";
    int clients[12];

    rig_install(LOG_IN_TABLE OFTEN "<commit reply-timeout='10m'/>");
    service_start();
    server_freeze(database);
    for (size_t i = 0; i < sizeof clients / sizeof *clients; i++) {
        clients[i] = connect_to(service.port);
        ck_assert_int_gt(send(clients[i], request, strlen(request), MSG_NOSIGNAL), 0);
    }
    ck_assert_str_ne(string_at(api_get(200, "/api/status"), "resources.0.state"), "ok");

    int refused = 0;
    for (size_t i = 0; i < sizeof clients / sizeof *clients; i++) {
        char line[sizeof "HTTP/1.1 429"] = "";
        ck_assert_int_gt(recv(clients[i], line, sizeof line - 1, MSG_WAITALL), 0);
        ck_assert(strstr(line, " 429") != NULL || strstr(line, " 503") != NULL);
        refused += strstr(line, " 429") != NULL;
        ck_assert_int_eq(close(clients[i]), 0);
    }
    ck_assert_int_gt(refused, 0);

    ck_assert_int_eq(daemon_stop(&service), 3);
    assert_contains(daemon_output(&service), "recovery will finish it");
    server_thaw(database);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("serve limits");
    tcase_add_test(rig_case(suite, "clients", SERVER_SQLITE), slow_clients_lose_their_places);
    tcase_add_test(rig_case(suite, "frozen", SERVER_MARIADB),
                   a_frozen_database_holds_up_neither_the_status_nor_the_stop);
    return suite;
}
