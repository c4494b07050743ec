/* HTTP steps, against a scripted receiver on loopback. */
#include <arpa/inet.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/integration/saga_fixture.h"

#define REPLY(status, body) "HTTP/1.0 " status " X\r\n\r\n" body
#define NO_REPLY "" /* it waits until the client gives up */

enum {
    MOST_REQUESTS = 8
};

static struct {
    int listener;
    pthread_t thread;
    const char *const *replies; /* ends with NULL */
    char requests[MOST_REQUESTS][2048];
    int count;
} receiver;

static void *serve(void *unused)
{
    int client;
    while (receiver.replies[receiver.count] != NULL &&
           (client = accept(receiver.listener, NULL, NULL)) >= 0) {
        char *request = receiver.requests[receiver.count];
        const char *reply = receiver.replies[receiver.count++];
        size_t length = 0;
        ssize_t got = 1;
        /* Every request here has a JSON body, and no other brace. */
        while (got > 0 && (*reply == '\0' || strchr(request, '}') == NULL)) {
            got = read(client, request + length, sizeof receiver.requests[0] - 1 - length);
            length += got > 0 ? (size_t)got : 0;
        }
        (void)send(client, reply, strlen(reply), MSG_NOSIGNAL);
        close(client);
    }
    return unused;
}

static void configure_with_receiver(const char *const *replies, const char *last_step)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof address;
    char text[2048];

    receiver.listener = socket(AF_INET, SOCK_STREAM, 0);
    receiver.replies = replies;
    ck_assert_int_eq(bind(receiver.listener, (struct sockaddr *)&address, size), 0);
    ck_assert_int_eq(getsockname(receiver.listener, (struct sockaddr *)&address, &size), 0);
    /* With no replies the port stays ours, and refuses connections. */
    ck_assert(replies[0] == NULL || listen(receiver.listener, MOST_REQUESTS) == 0);
    ck_assert_int_eq(pthread_create(&receiver.thread, NULL, serve, NULL), 0);
    ck_assert_int_eq(setenv("TOKEN", "Bearer SECRET", 1), 0);
    (void)snprintf(
        text, sizeof text,
        "<action name='pay' attempts='2' backoff='1ms' timeout='1s'>"
        "<http url='http://127.0.0.1:%d/pay/:who'><header name='X-Who' value=':who'/>"
        "<header name='Authorization' value-env='TOKEN'/><field name='who' value=':who'/>"
        "<field name='sum' value='0.10' type='number'/><result name='id' field='payment.id'/>"
        "</http></action><action name='refund'><http url='http://127.0.0.1:%d/refund'>"
        "<field name='id' value=':id'/></http></action>" FLOW(
            "", "<input name='who' default='a/b &quot;c&quot;'/>" STEP(
                    "1", "") "<step name='pay' action='pay' compensate='refund'/>%s"),
        ntohs(address.sin_port), ntohs(address.sin_port), last_step);
    configure(STORE_EMBEDDED, text);
}

static void expect_requests(int count)
{
    (void)shutdown(receiver.listener, SHUT_RDWR);
    ck_assert_int_eq(pthread_join(receiver.thread, NULL), 0);
    close(receiver.listener);
    ck_assert_int_eq(receiver.count, count);
}

#define PAID REPLY("200", "{\"payment\": {\"id\": 12345678901234567890.10, \"x\": \"1\\\"\"}}")

START_TEST(a_call_is_escaped_keyed_retried_and_compensated)
{
    static const char *const replies[] = {REPLY("503", ""), PAID, REPLY("204", ""), NULL};
    configure_with_receiver(replies, FAILING("3", ""));
    ck_assert_int_eq(tx_open(), TX_OK);
    start_quietly("R");
    for (long started = now_ms(); strcmp(trail(maria, "R"), "T1 C1") != 0;) {
        keep_waiting(started, "the run to be compensated");
    }
    expect_requests(3);
    for (int i = 0; i < 2; i++) {
        assert_contains(receiver.requests[i], "POST /pay/a%2Fb%20%22c%22 HTTP");
        assert_contains(receiver.requests[i], "Idempotency-Key: R#pay#1\r\n");
        assert_contains(receiver.requests[i], "Authorization: Bearer SECRET\r\n");
        assert_contains(receiver.requests[i], "{\"who\":\"a/b \\\"c\\\"\",\"sum\":0.10}");
    }
    assert_contains(receiver.requests[2], "Idempotency-Key: R#pay#1#undo\r\n");
    assert_contains(receiver.requests[2], "Tenon-Compensates: R#pay#1\r\n");
    assert_contains(receiver.requests[2], "{\"id\":\"12345678901234567890.10\"}");
    ck_assert_ptr_null(strstr(tenon(0, "runs", "show", "R", "--json")->out, "SECRET"));
}
END_TEST

/* The last reply of each is for a compensation, which comes only if the call may have acted. */
static const struct {
    const char *replies[4];
    const char *who;
    int requests;
    const char *cause;
} failures[] = {
    {{REPLY("409", ""), PAID}, "who=x", 1, "HTTP status 409"},
    {{NULL}, "who=x", 0, "gave up after attempt 2"},
    {{PAID}, "who=x\r\nEvil: 1", 0, "control character"},
    {{PAID}, "who=..", 0, "cannot go into a URL"},
    {{NO_REPLY, REPLY("500", ""), PAID}, "who=x", 3, "gave up after attempt 2"},
    {{REPLY("500", ""), REPLY("400", ""), PAID}, "who=x", 3, "HTTP status 400"},
    {{REPLY("200", "<html>"), PAID}, "who=x", 2, "payment.id"},
    {{"HTTP/1.0 307 X\r\nLocation: /other\r\n\r\n", PAID}, "who=x", 2, "HTTP status 307"},
};

START_TEST(a_failed_call_is_compensated_if_it_may_have_acted)
{
    int count = failures[_i].requests;
    configure_with_receiver(failures[_i].replies, "");
    assert_contains(tenon(1, "run", "w", "--id", "R", failures[_i].who)->out, failures[_i].cause);
    expect_requests(count);
    if (count > 1) {
        assert_contains(receiver.requests[count - 1], "POST /refund");
        assert_contains(receiver.requests[count - 1], "{\"id\":null}");
    }
    ck_assert_str_eq(trail(maria, "R"), "T1 C1");
}
END_TEST

START_TEST(a_reply_lost_in_a_crash_is_compensated_on_cancel)
{
    static const char *const replies[] = {PAID, PAID, PAID, NULL};
    configure_with_receiver(replies, "");
    ck_assert(was_killed(spawn(start_quietly, "R", "saga.acted", 2)));
    tenon(0, "runs", "cancel", "R");
    expect_requests(2);
    assert_contains(receiver.requests[1], "Tenon-Compensates: R#pay#1\r\n");
    ck_assert_str_eq(trail(maria, "R"), "T1 C1");
}
END_TEST

void add_http_tests(TCase *tests)
{
    tcase_add_test(tests, a_call_is_escaped_keyed_retried_and_compensated);
    tcase_add_loop_test(tests, a_failed_call_is_compensated_if_it_may_have_acted, 0,
                        sizeof failures / sizeof *failures);
    tcase_add_test(tests, a_reply_lost_in_a_crash_is_compensated_on_cancel);
}
