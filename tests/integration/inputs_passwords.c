/* A marker password in every place that takes one. It must come back from no command, error or log
 * message, and be in nothing that Tenon stores. */
#include <arpa/inet.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/integration/saga_fixture.h"
#include "tests/integration/serve_rig.h"

#define MARKER "hunter2"
#define MARIADB "driver='mariadb' host='127.0.0.1' port='#' tls='off' database='test' "
#define LIBPQ "driver='postgresql' conninfo='host=127.0.0.1 port=# dbname=test "
#define URI "driver='postgresql' conninfo='postgresql://"
#define ODBC(name) \
    "driver='odbc' connection='Driver=" name " Unicode;Server=127.0.0.1;Port=#;Database=test;"
#define XA "driver='xa' library='" SCRIPTED_RM "' close='" MARKER "' "
#define SOME_ID "tn1f-0000000000000001-0000000000000001-0000000000000001"

enum peer {
    TO_MARIADB,
    TO_POSTGRESQL,
    TO_NOBODY /* a port of ours that refuses connections */
};

/* '#' is the peer's port. The account "guest" exists, and has the marker as its password. */
static const struct login {
    enum peer peer;
    const char *attributes;
    const char *cause; /* what `check` says; NULL if the login works */
} logins[] = {
    {TO_MARIADB, MARIADB "user='guest' password-env='PASSWORD'", NULL},
    {TO_MARIADB, MARIADB "user='nobody' password-file='password'", "Access denied"},
    {TO_POSTGRESQL, LIBPQ "user=guest password=" MARKER "'", NULL},
    {TO_POSTGRESQL, LIBPQ "user=nobody' password-file='password'", "does not exist"},
    {TO_POSTGRESQL, LIBPQ "user=guest password=my " MARKER "'", "malformed"},
    {TO_NOBODY, URI "guest:" MARKER "@127.0.0.1:#/test'", "refused"},
    {TO_NOBODY, URI "guest:%zz" MARKER "@127.0.0.1:#/test'", "malformed"},
    {TO_MARIADB, ODBC("MariaDB") "UID=guest;PWD={" MARKER "}'", NULL},
    {TO_MARIADB, ODBC("MariaDB") "UID=guest PWD=" MARKER "'", "Access denied"},
    {TO_POSTGRESQL, ODBC("PostgreSQL") "UID=nobody' password-env='PASSWORD'", "does not exist"},
    {TO_NOBODY, "driver='odbc' connection='Driver=None Password=" MARKER "'", "Can't open lib"},
    {TO_NOBODY, "driver='odbc' connection='Driver=None;PWD={" MARKER "'", "is not closed"},
    {TO_NOBODY, XA "switch='scripted_switch' open='wrong/" MARKER "'", "XAER_INVAL"},
    {TO_NOBODY, XA "switch='none' open='a/" MARKER "'", "none"},
};

static int closed_port;
static atomic_bool was_logged;

static void prepare(void)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof address;
    int unheard = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_eq(bind(unheard, (struct sockaddr *)&address, size), 0);
    ck_assert_int_eq(getsockname(unheard, (struct sockaddr *)&address, &size), 0);
    closed_port = ntohs(address.sin_port);
    ck_assert_int_eq(setenv("PASSWORD", MARKER, 1), 0);
    server_sql(maria, "CREATE USER guest@'127.0.0.1' IDENTIFIED BY '" MARKER "'; "
                      "GRANT ALL ON *.* TO guest@'127.0.0.1'");
    server_sql(postgres, "CREATE ROLE guest LOGIN SUPERUSER PASSWORD '" MARKER "'");
}

static const struct command_result *discreet(const struct command_result *result)
{
    ck_assert_msg(result->status <= 3 && strstr(result->out, MARKER) == NULL &&
                      strstr(result->err, MARKER) == NULL,
                  "status %d: %.1500s\n%.1500s", result->status, result->out, result->err);
    return result;
}

/* A command's text is made from its JSON. */
#define ask(...) discreet(command_tenon(NULL, "--json", __VA_ARGS__, NULL))

static void assert_not_stored(void)
{
    command_expect(1, command_run((const char *[]){"grep", "-rlF", "--exclude=tenon.xml",
                                                   "--exclude=flows.xml", "--exclude=password",
                                                   MARKER, folder.text, NULL}));
}

static void watch_log(void *context, tenon_log_level level, const char *message)
{
    (void)context;
    (void)level;
    was_logged = was_logged || strstr(message, MARKER) != NULL;
}

static void write_configuration(const struct login *login)
{
    const int ports[] = {maria->port, postgres->port, closed_port};
    const char *port = strchrnul(login->attributes, '#');
    char number[8] = "";
    if (*port != '\0') {
        (void)snprintf(number, sizeof number, "%d", ports[login->peer]);
    }
    (void)scratch_write(&folder, "password", MARKER "\n");
    (void)scratch_write(
        &folder, "flows.xml", "<workflows>%s</workflows>",
        strstr(login->attributes, "'xa'") != NULL
            ? FLOW("", "<await signal='go'/>")
            : "<dataset name='d' resource='r' table='gate' key='id'/>"
              "<action name='a' resource='r' attempts='1'><sql>SELECT 1</sql>"
              "</action>" FLOW("", "<step name='s' action='a'/><await signal='go'/>"));
    struct path file = scratch_write(
        &folder, "tenon.xml",
        "<tenon><log dir='state' size='64K'/><workflows file='flows.xml'/>"
        "<resource name='r' %.*s%s%s/></tenon>",
        (int)(port - login->attributes), login->attributes, number, port + (*port != '\0'));
    ck_assert_int_eq(setenv("TENON_CONFIG", file.text, 1), 0);
}

/* A GET, unless there is a body. */
static const char *ask_service(const char *path, const char *body)
{
    const struct reply *reply = http_send(service.port, body != NULL ? "POST" : "GET", path,
                                          (const char *[]){AUTHORIZED, AS_JSON, NULL}, body);
    ck_assert_msg(reply->status != 0 && reply->status != 401 && strstr(reply->body, MARKER) == NULL,
                  "%s: status %ld: %.1500s", path, reply->status, reply->body);
    return reply->body;
}

static void use_service(const struct login *login)
{
    static const char *const paths[] = {"/metrics", "/api/runs", "/api/run?id=R", "/api/long?id=L",
                                        "/api/actions"};
    const char *settled = login->cause != NULL ? "recovery cannot start" : "\"recovering\":true";

    ck_assert_int_eq(setenv("TENON_TOKEN", TOKEN, 1), 0);
    service_launch();
    for (long started = now_ms(); strstr(ask_service("/api/status", NULL), settled) == NULL;) {
        keep_waiting(started, settled);
    }
    /* The record of each keeps the error. */
    (void)ask_service("/api/actions", "{\"action\": \"retry\", \"id\": \"R\", \"reason\": \"x\"}");
    (void)ask_service("/api/actions", "{\"action\": \"resolve\", \"verdict\": \"rollback\", "
                                      "\"id\": \"" SOME_ID "\", \"reason\": \"x\"}");
    for (size_t i = 0; i < sizeof paths / sizeof *paths; i++) {
        (void)ask_service(paths[i], NULL);
    }
    ck_assert_int_le(daemon_stop(&service), 3);
    ck_assert_ptr_null(strstr(daemon_output(&service), MARKER));
}

START_TEST(a_login_is_never_shown)
{
    const struct login *login = &logins[_i];
    struct path work = path_join(&folder, "state/work.xml");
    write_configuration(login);

    ask("init");
    const struct command_result *checked = ask("check");
    assert_contains(checked->out, login->cause != NULL ? login->cause : "\"state\": \"ok\"");
    bool is_loaded = strstr(checked->out, "\"configuration\":") != NULL;
    ask("run", "w", "--id", "R");
    ask("signal", "R", "go");
    ask("runs", "show", "R");
    ask("graph", "--id", "R");
    ask("checkout", "d", "--key", "1", "-o", work.text);
    ask("checkin", work.text);
    ask("long", "begin", "L", "--optimistic");
    ask("long", "read", "L", "d", "1");
    ask("status");
    ask("recover");
    ask("log");
    ask("resolve", SOME_ID, "--rollback");
    if (is_loaded) {
        use_service(login);
    } else {
        command_expect(2, ask("serve", "--listen", "127.0.0.1:0"));
    }

    tenon_set_log_handler(watch_log, NULL);
    int result = tx_open();
    ck_assert_msg((result == TX_OK) == (login->cause == NULL), "%s", tenon_last_error());
    ck_assert_ptr_null(strstr(tenon_last_error(), MARKER));
    ck_assert_int_eq(tx_close(), TX_OK);
    ck_assert(!was_logged);
    assert_not_stored();
}
END_TEST

/* saga_http.c has a call that gets through. */
static const struct {
    const char *before_host, *header, *password;
    const char *cause;
} calls[] = {
    {"", "value-env='PASSWORD'", MARKER, "gave up"},
    {"", "value-env='PASSWORD'", MARKER "\n", "control character"},
    {"", "value-env='Bearer " MARKER "'", "", "not the secret itself"},
    {"", "value='Bearer " MARKER "'", "", "value-env"},
    {"guest:" MARKER "@", "value-env='PASSWORD'", "", "must not hold a user or password"},
    {"/guest:" MARKER "@", "value-env='PASSWORD'", "", "has no host"},
};

START_TEST(the_secret_of_an_http_call_is_never_shown)
{
    char text[512];
    (void)snprintf(text, sizeof text,
                   "<action name='call' attempts='1'><http url='http://%s127.0.0.1:%d/'>"
                   "<header name='Authorization' %s/></http></action>" FLOW(
                       "", "<step name='s' action='call'/>"),
                   calls[_i].before_host, closed_port, calls[_i].header);
    configure(STORE_EMBEDDED, text);
    ck_assert_int_eq(setenv("PASSWORD", calls[_i].password, 1), 0);
    ask("init");
    ask("check");
    assert_contains(ask("run", "w", "--id", "R")->out, calls[_i].cause);
    ask("runs", "show", "R");
    assert_not_stored();
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = saga_case("passwords");
    tcase_add_unchecked_fixture(tests, prepare, NULL);
    tcase_add_loop_test(tests, a_login_is_never_shown, 0, sizeof logins / sizeof *logins);
    tcase_add_loop_test(tests, the_secret_of_an_http_call_is_never_shown, 0,
                        sizeof calls / sizeof *calls);
    Suite *suite = suite_create("passwords");
    suite_add_tcase(suite, tests);
    return suite;
}
