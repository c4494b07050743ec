/* TLS, and the SIGPIPE that comes with it. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/integration/mariadb_fixture.h"
#include "tests/support/command.h"

struct identity {
    struct path certificate; /* signs itself */
    struct path key;
};

static struct identity trusted;
static struct identity stranger;

static struct identity make_identity(const char *subject)
{
    struct path folder = scratch_folder();
    struct identity made = {path_join(&folder, "cert.pem"), path_join(&folder, "key.pem")};
    command_expect(0, command_run((const char *[]){
                          "openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj",
                          subject, "-addext", "subjectAltName=IP:127.0.0.1", "-keyout",
                          made.key.text, "-out", made.certificate.text, NULL}));
    return made;
}

static void start_with_tls(void)
{
    trusted = make_identity("/CN=trusted");
    stranger = make_identity("/CN=stranger");
    char flags[3][300];
    (void)snprintf(flags[0], sizeof flags[0], "--ssl-cert=%s", trusted.certificate.text);
    (void)snprintf(flags[1], sizeof flags[1], "--ssl-key=%s", trusted.key.text);
    (void)snprintf(flags[2], sizeof flags[2], "--ssl-ca=%s", trusted.certificate.text);
    fixture_start((const char *[]){flags[0], flags[1], flags[2], NULL});
    server_sql(server, "CREATE USER certified@localhost REQUIRE X509");
    server_allow_scan(server, "certified@localhost");
}

static void start_without_tls(void)
{
    fixture_start(
        (const char *[]){server_mysql_version() >= 80400 ? "--tls-version=" : "--skip-ssl", NULL});
}

static int open_tls(const char *options)
{
    return open_with(FIRST, "host=127.0.0.1:%d;user=root;database=test;%s", server->port, options);
}

static int open_verified(const char *host, const struct path *authority)
{
    return open_with(FIRST, "host=%s:%d;user=root;database=test;tls=verify;tls-ca=%s", host,
                     server->port, authority->text);
}

START_TEST(verifies_the_server)
{
    assert_xa(open_verified("127.0.0.1", &trusted.certificate), XA_OK);
    ck_assert_ptr_nonnull(mysql_get_ssl_cipher(handle_of(FIRST)));
    assert_session_works(FIRST);
}
END_TEST

START_TEST(refuses_another_authority_name_or_a_missing_file)
{
    struct path missing = path_join(&server->folder, "missing.pem");
    assert_xa(open_verified("127.0.0.1", &stranger.certificate), XAER_INVAL);
    assert_contains(adapter->last_error(), "check the tls options");
    assert_xa(open_verified("localhost", &trusted.certificate), XAER_INVAL);
    assert_xa(open_verified("127.0.0.1", &missing), XAER_INVAL);
}
END_TEST

START_TEST(presents_a_client_certificate)
{
    assert_xa(open_with(FIRST, "host=127.0.0.1:%d;user=certified;tls=required", server->port),
              XAER_INVAL);
    assert_xa(open_with(FIRST, "host=127.0.0.1:%d;user=certified;tls-cert=%s;tls-key=%s",
                        server->port, trusted.certificate.text, trusted.key.text),
              XA_OK);
}
END_TEST

START_TEST(slow_and_large_statements_pass)
{
    enum {
        SIZE = 3000000
    };
    assert_xa(open_tls(_i == 0 ? "tls=required" : "tls=required;read-timeout=60000"), XA_OK);
    ck_assert_int_eq(select_number(handle_of(FIRST), "SELECT SLEEP(0.3) + 4"), 4);
    char *sql = malloc(SIZE + 32);
    ck_assert_ptr_nonnull(sql);
    (void)snprintf(sql, SIZE + 32, "SELECT LENGTH('%*s')", SIZE, "");
    ck_assert_int_eq(select_number(handle_of(FIRST), sql), SIZE);
    free(sql);
}
END_TEST

START_TEST(timeouts_work_over_tls)
{
    assert_xa(open_tls(_i == 0 ? "tls=required" : "tls=required;read-timeout=2000"), XA_OK);
    const char *sql = "DO 0";
    const tenon_statement statement = {.text = &sql, .timeout_ms = _i == 0 ? 100 : 0};
    server_freeze(server);
    assert_xa(adapter->execute(adapter->session(FIRST), &statement, NULL), TENON_SQL_DISCONNECTED);
    server_thaw(server);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(writing_to_a_cut_connection_does_not_end_the_process)
{
    (void)signal(SIGPIPE, SIG_DFL);
    assert_xa(open_tls(_i == 0 ? "tls=off" : "tls=required"), XA_OK);
    XID xid = start_with(FIRST, "cut", NULL);
    adapter->interrupt(adapter->session(FIRST));
    ck_assert_int_ne(mysql_query(handle_of(FIRST), "DO 0"), 0);
    assert_xa(end_and_commit(FIRST, &xid), XA_RBTIMEOUT);
}
END_TEST

START_TEST(sigpipe_is_ignored_only_for_tls)
{
    struct path folder = scratch_folder();
    (void)signal(SIGPIPE, SIG_DFL);
    assert_xa(open_with(FIRST, "socket=%s/absent", folder.text), XAER_RMERR);
    ck_assert(signal(SIGPIPE, SIG_DFL) == SIG_DFL);
    assert_xa(open_with(FIRST, "socket=%s/absent;tls=required", folder.text), XAER_RMERR);
    ck_assert(signal(SIGPIPE, SIG_DFL) == SIG_IGN);
}
END_TEST

START_TEST(never_falls_back_to_clear_text)
{
    assert_xa(open_tls(_i == 0 ? "tls=required" : "tls=verify"), XAER_INVAL);
    assert_contains(adapter->last_error(), "TLS");
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("mariadb_tls");
    /* First, before a fixture has started the client library in this process. */
    TCase *tests = tcase_create("signal");
    tcase_add_test(tests, sigpipe_is_ignored_only_for_tls);
    suite_add_tcase(suite, tests);
    tests = fixture_case(suite, "clear", start_without_tls);
    tcase_add_loop_test(tests, never_falls_back_to_clear_text, 0, 2);
    if (server_is_mysql() && server_mysql_version() < 50728) {
        return suite; /* built with yaSSL, with which the client gets no TLS */
    }
    tests = fixture_case(suite, "tls", start_with_tls);
    tcase_add_test(tests, verifies_the_server);
    tcase_add_test(tests, refuses_another_authority_name_or_a_missing_file);
    tcase_add_test(tests, presents_a_client_certificate);
    tcase_add_loop_test(tests, slow_and_large_statements_pass, 0, 2);
    tcase_add_loop_test(tests, timeouts_work_over_tls, 0, 2);
    tcase_add_loop_test(tests, writing_to_a_cut_connection_does_not_end_the_process, 0, 2);
    return suite;
}
