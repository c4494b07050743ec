/* The limits on calls in docs/limits.md, each at its limit and past it, under a cap on memory. */
#include <arpa/inet.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <tenon_long.h>

#include "tests/integration/saga_fixture.h"
#include "tests/support/memory_cap.h"

enum {
    CAP_MIB = 192,
    MIB = 1 << 20
};

#define assert_ok(call) ck_assert_msg((call) == TENON_OK, "%s", tenon_last_error())

static void assert_refused(int result, int code, const char *cause)
{
    ck_assert_msg(result == code, "%d: %s", result, tenon_last_error());
    assert_contains(tenon_last_error(), cause);
}

/* It lasts until the next call. */
static const char *text_of(size_t length)
{
    static char text[MIB + 2];
    memset(text, 'x', length);
    text[length] = '\0';
    return text;
}

START_TEST(locks)
{
    char name[32];
    open_with(STORE_EMBEDDED, "");
    ck_assert_int_eq(tx_begin(), TX_OK);
    assert_refused(tenon_lock(text_of(1025), TENON_SHARED, 0), TENON_ELIMIT, "at most 1024 bytes");
    assert_ok(tenon_lock(text_of(1024), TENON_SHARED, 0));
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    int result = TENON_OK;
    for (int i = 1; result == TENON_OK && i < 250000; i++) {
        (void)snprintf(name, sizeof name, "%d", i);
        result = tenon_lock(name, TENON_SHARED, 0);
    }
    assert_ok(result);
    assert_refused(tenon_lock("more", TENON_SHARED, 0), TENON_ELIMIT, "at most 250000");
    assert_ok(tenon_lock("1", TENON_EXCLUSIVE, 0));
    assert_ok(tenon_sub_rollback());
    assert_ok(tenon_lock("more", TENON_SHARED, 0));
    ck_assert_int_eq(tx_commit(), TX_OK);
}
END_TEST

START_TEST(depth_of_subtransactions)
{
    open_with(STORE_EMBEDDED, "");
    ck_assert_int_eq(tx_begin(), TX_OK);
    for (int depth = 0; depth < 1024; depth++) {
        assert_ok(tenon_sub_begin(TENON_CLOSED));
    }
    assert_refused(tenon_sub_begin(TENON_CLOSED), TENON_ELIMIT, "at most 1024 deep");
    assert_refused(tenon_sub_begin(TENON_OPEN), TENON_ELIMIT, "at most 1024 deep");
    ck_assert_int_eq(tx_rollback(), TX_OK);
}
END_TEST

START_TEST(ids_and_values_of_runs)
{
    open_with(STORE_EMBEDDED, FLOW("", "<input name='v' default=''/><await signal='go'/>"));
    expect_run(text_of(100), TENON_RUN_WAITING);
    assert_refused(tenon_run_start("w", text_of(101), NULL, NULL), TENON_EINVAL, "1 to 100");

    assert_refused(tenon_run_start("w", "R", (const char *[]){"v", text_of(MIB + 1), NULL}, NULL),
                   TENON_ELIMIT, "longer than 1048576 bytes");
    assert_ok(tenon_run_start("w", "R", (const char *[]){"v", text_of(MIB), NULL}, NULL));
    expect_state(tenon_run_inspect("R", &last_run), TENON_RUN_WAITING);
    ck_assert(strcmp(tenon_run_variable(last_run, "v"), text_of(MIB)) == 0);
}
END_TEST

START_TEST(ids_and_changes_of_long_transactions)
{
    static const tenon_edit add = {.column = "passes", .op = TENON_ADD, .value = "1"};
    static tenon_long_change changes[10000];
    for (size_t i = 0; i < 10000; i++) {
        changes[i] =
            (tenon_long_change){.dataset = "d", .key = "1", .edits = &add, .edit_count = 1};
    }
    open_with(STORE_EMBEDDED, "<dataset name='d' resource='a' table='gate' key='id'/>");
    assert_ok(tenon_long_begin(text_of(128), TENON_LONG_OPTIMISTIC, 0));
    assert_refused(tenon_long_begin(text_of(129), TENON_LONG_OPTIMISTIC, 0), TENON_EINVAL,
                   "1 to 128");
    assert_ok(tenon_long_step(text_of(128), NULL, changes, 10000));
    assert_refused(tenon_long_step(text_of(128), NULL, changes, 1), TENON_ELIMIT, "at most 10000");
    assert_ok(tenon_long_commit(text_of(128)));
    ck_assert_int_eq(server_number(maria, "SELECT passes FROM gate"), 10000);
}
END_TEST

static int listener;

/* Answers one request with JSON of that many bytes, or until the client hangs up. */
static void *serve(void *length)
{
    static const char head[] = "HTTP/1.0 200 OK\r\n\r\n";
    static const char json[] = "{\"v\": \"whole\"}";
    char blanks[4096] = "";
    int client = accept(listener, NULL, NULL);
    size_t used = 0;
    for (ssize_t got = 1; got > 0 && strstr(blanks, "\r\n\r\n") == NULL; used += (size_t)got) {
        got = read(client, blanks + used, sizeof blanks - 1 - used);
    }
    memset(blanks, ' ', sizeof blanks);
    ssize_t sent = send(client, head, strlen(head), MSG_NOSIGNAL);
    for (size_t left = *(size_t *)length - strlen(json); left > 0 && sent > 0;
         left -= (size_t)sent) {
        sent = send(client, blanks, left < sizeof blanks ? left : sizeof blanks, MSG_NOSIGNAL);
    }
    (void)send(client, json, strlen(json), MSG_NOSIGNAL);
    (void)close(client);
    return NULL;
}

START_TEST(http_replies)
{
    size_t lengths[] = {MIB, MIB + 1, SIZE_MAX};
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof address;
    char text[512];
    pthread_t thread;

    listener = socket(AF_INET, SOCK_STREAM, 0);
    ck_assert(bind(listener, (struct sockaddr *)&address, size) == 0 && listen(listener, 1) == 0 &&
              getsockname(listener, (struct sockaddr *)&address, &size) == 0);
    ck_assert_int_eq(pthread_create(&thread, NULL, serve, &lengths[_i]), 0);
    (void)snprintf(text, sizeof text,
                   "<action name='get' attempts='1'><http method='GET' url='http://127.0.0.1:%d/'>"
                   "<result name='v'/></http></action>" FLOW("", "<step name='s' action='get'/>"),
                   ntohs(address.sin_port));
    open_with(STORE_EMBEDDED, text);
    expect_run("R", _i == 0 ? TENON_RUN_COMPLETED : TENON_RUN_COMPENSATED);
    assert_contains(tenon_run_json(last_run), _i == 0 ? "whole" : "reply is longer than 1048576");
    ck_assert(pthread_join(thread, NULL) == 0 && close(listener) == 0);
}
END_TEST

static void cap_memory(void)
{
    memory_cap(CAP_MIB);
}

Suite *test_suite(void)
{
    TCase *tests = saga_case("limits");
    tcase_add_checked_fixture(tests, cap_memory, NULL);
    tcase_add_test(tests, locks);
    tcase_add_test(tests, depth_of_subtransactions);
    tcase_add_test(tests, ids_and_values_of_runs);
    tcase_add_test(tests, ids_and_changes_of_long_transactions);
    tcase_add_loop_test(tests, http_replies, 0, 3);
    Suite *suite = suite_create("limits on calls");
    suite_add_tcase(suite, tests);
    return suite;
}
