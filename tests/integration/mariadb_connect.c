/* Opening a session: addresses, passwords, timeouts, reconnection and what the server is like. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/integration/mariadb_fixture.h"
#include "tests/support/command.h"
#include "tests/support/proxy.h"

static void start_with_guarded_user(void)
{
    fixture_start(NULL);
    server_sql(server, "CREATE USER guarded@localhost IDENTIFIED BY 'op;en %%sesame';"
                       "GRANT ALL ON test.* TO guarded@localhost");
    server_allow_scan(server, "guarded@localhost");
}

static int open_guarded(const char *option, const char *value)
{
    return open_with(FIRST, "socket=%s;user=guarded;database=test;%s=%s", server->socket.text,
                     option, value);
}

static bool warns_of(const char *part)
{
    for (const char *const *warning = info_of(FIRST)->warnings; *warning != NULL; warning++) {
        if (strstr(*warning, part) != NULL) {
            return true;
        }
    }
    return false;
}

START_TEST(describes_a_safe_server)
{
    open_session(FIRST);
    const tenon_session_info *info = info_of(FIRST);
    long version = server_mysql_version();
    char mysql[64];
    (void)snprintf(mysql, sizeof mysql, "MySQL %ld.%ld.%ld", version / 10000, version / 100 % 100,
                   version % 100);
    assert_contains(info->server, server_is_mysql() ? mysql : "MariaDB 1");
    ck_assert_int_eq(info->dialect,
                     server_is_mysql() ? TENON_DIALECT_MYSQL : TENON_DIALECT_MARIADB);
    ck_assert_int_eq(info->prepare, TENON_PREPARE_SUPPORTED);
    ck_assert_int_eq(info->pinned_by_prepare, server_is_pinning_mysql());
    ck_assert_int_eq(info->clustered, 0);
    ck_assert_ptr_null(info->warnings[0]);
}
END_TEST

START_TEST(privileges_do_not_decide_whether_branches_are_pinned)
{
    bool is_pinned = server_is_pinning_mysql();
    open_as_app(FIRST, server->port);
    ck_assert_int_eq(info_of(FIRST)->pinned_by_prepare, is_pinned);
    ck_assert_int_eq(warns_of("PROCESS"), is_pinned);
}
END_TEST

START_TEST(the_handle_is_set_up_safely)
{
    assert_xa(open_with(FIRST, "host= 127.0.0.1:%d ;user=root;database=test", server->port), XA_OK);
    MYSQL *handle = handle_of(FIRST);
    assert_contains(mysql_get_host_info(handle), "TCP");
    ck_assert_int_eq(select_number(handle, "SELECT CHAR_LENGTH('\xf0\x9f\x8e\xab')"), 1);
    ck_assert_int_ne(mysql_query(handle, "DO 1; DO 2"), 0);
    ck_assert_int_eq(fcntl(mysql_get_socket(handle), F_GETFD), FD_CLOEXEC);

    struct path folder = scratch_folder();
    struct path rows = scratch_write(&folder, "rows", "3\t3\n");
    char sql[400];
    (void)snprintf(sql, sizeof sql, "LOAD DATA LOCAL INFILE '%s' INTO TABLE item", rows.text);
    ck_assert_int_ne(mysql_query(handle, sql), 0);
    ck_assert_int_eq(amount_of(3), 0);
}
END_TEST

START_TEST(takes_a_password_from_the_environment_or_a_file)
{
    struct path folder = scratch_folder();
    struct path file = scratch_write(&folder, "password", "%s\r\n", "op;en %sesame");
    setenv("TEST_PASSWORD", "op;en %sesame", 1);
    assert_xa(_i == 0 ? open_guarded("password-env", "TEST_PASSWORD")
                      : open_guarded("password-file", file.text),
              XA_OK);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(a_user_who_cannot_scan_is_refused)
{
    server_sql(server, "CREATE USER blind@localhost");
    assert_xa(open_with(FIRST, "socket=%s;user=blind", server->socket.text), XAER_INVAL);
    assert_contains(adapter->last_error(), "grant the user XA_RECOVER_ADMIN");
}
END_TEST

/* MySQL remembers a password once it has seen it over a safe channel, until privileges are flushed.
 */
START_TEST(sha2_logins_work_over_tcp)
{
    struct path key = path_join(&server->folder, "data/public_key.pem");
    char key_option[sizeof key.text + 32];
    (void)snprintf(key_option, sizeof key_option, "tls=off;server-public-key=%s", key.text);
    const char *const ways[] = {"tls=required", "tls=off", key_option};
    static const char login[] =
        "host=127.0.0.1:%d;user=guarded;database=test;password-env=TEST_PASSWORD;%s";
    server_sql(server, "FLUSH PRIVILEGES");
    setenv("TEST_PASSWORD", "wrong-secret", 1);
    assert_xa(open_with(FIRST, login, server->port, ways[_i]), XAER_INVAL);
    assert_contains(adapter->last_error(), "check the user and the password");
    setenv("TEST_PASSWORD", "op;en %sesame", 1);
    assert_xa(open_with(FIRST, login, server->port, ways[_i]), XA_OK);
    assert_session_works(FIRST);
}
END_TEST

static int open_with_key(const struct path *key)
{
    setenv("TEST_PASSWORD", "op;en %sesame", 1);
    server_sql(server, "FLUSH PRIVILEGES");
    return open_with(FIRST,
                     "host=127.0.0.1:%d;user=guarded;password-env=TEST_PASSWORD;tls=off;"
                     "server-public-key=%s",
                     server->port, key->text);
}

START_TEST(a_public_key_that_cannot_be_read_is_named)
{
    struct path folder = scratch_folder();
    const struct path keys[] = {path_join(&folder, "missing.pem"), folder,
                                scratch_write(&folder, "empty.pem", "%s", "")};
    assert_xa(open_with_key(&keys[_i]), XAER_INVAL);
    assert_contains(adapter->last_error(), "server-public-key");
}
END_TEST

START_TEST(a_server_with_another_key_cannot_read_the_password)
{
    struct path folder = scratch_folder();
    struct path own = path_join(&folder, "private.pem");
    struct path key = path_join(&folder, "public.pem");
    command_expect(0, command_run((const char *[]){"openssl", "genrsa", "-out", own.text, NULL}));
    command_expect(0, command_run((const char *[]){"openssl", "rsa", "-in", own.text, "-pubout",
                                                   "-out", key.text, NULL}));
    assert_xa(open_with_key(&key), XAER_INVAL);
    assert_contains(adapter->last_error(), "Access denied");
    key = scratch_write(&folder, "words.pem", "%s", "not a key");
    ck_assert_int_ne(open_with_key(&key), XA_OK);
}
END_TEST

START_TEST(a_wrong_password_is_final_and_is_not_shown)
{
    setenv("TEST_PASSWORD", "wrong-secret", 1);
    assert_xa(open_guarded("password-env", "TEST_PASSWORD"), XAER_INVAL);
    assert_contains(adapter->last_error(), "check the user and the password");
    ck_assert_ptr_null(strstr(adapter->last_error(), "wrong-secret"));
    ck_assert_ptr_null(adapter->session(FIRST));
}
END_TEST

START_TEST(options_that_cannot_work_are_final)
{
    static const char *const cases[][2] = {
        {"port=0", "from 1 to 65535"},
        {"host=127.0.0.1:http", "from 1 to 65535"},
        {"host=127.0.0.1:%d,", "is not a host"},
        {"host=127.0.0.1;socket=/nowhere", "not both"},
        {"host=127.0.0.1:%d;tls=maybe", "off, required or verify"},
        {"host=127.0.0.1:%d;tls=off;tls-ca=ca.pem", "tls is off"},
        {"host=127.0.0.1:%d;user=root;database=absent", "check the database"},
        {"host=127.0.0.1:%1$d,127.0.0.1:%1$d;user=root", "not a Galera node"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        assert_xa(open_with(FIRST, cases[i][0], server->port), XAER_INVAL);
        assert_contains(adapter->last_error(), cases[i][1]);
    }
}
END_TEST

START_TEST(a_host_list_moves_past_a_host_that_is_down)
{
    struct proxy *down = proxy_start(server);
    int port = proxy_port(down);
    proxy_refuse(down, true);
    assert_xa(open_with(FIRST, "host=127.0.0.1:%d,127.0.0.1:%d;user=root", port, port), XAER_RMERR);
    assert_contains(adapter->last_error(), "none of the 2 hosts");
    assert_xa(
        open_with(FIRST, "host=127.0.0.1:%d, [127.0.0.1];port=%d;user=root", port, server->port),
        XAER_INVAL);
    assert_contains(adapter->last_error(), "number 2 is not a Galera node");
    proxy_stop(down);
}
END_TEST

START_TEST(a_server_that_hangs_runs_into_the_connect_timeout)
{
    server_freeze(server);
    assert_xa(open_with(FIRST, "host=127.0.0.1:%d;connect-timeout=200", server->port), XAER_RMERR);
    server_thaw(server);
    assert_contains(adapter->last_error(), "connect-timeout");
}
END_TEST

START_TEST(the_read_timeout_bounds_the_applications_queries)
{
    assert_xa(open_with(FIRST, "socket=%s;user=root;database=test;read-timeout=2000",
                        server->socket.text),
              XA_OK);
    server_freeze(server);
    ck_assert_int_ne(mysql_query(handle_of(FIRST), "DO 0"), 0);
    server_thaw(server);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(the_handle_outlives_a_server_crash)
{
    MYSQL *handle = open_session(FIRST);
    server_kill(server);
    XID xid = make_xid("down");
    assert_xa(xa->xa_start_entry(&xid, FIRST, TMNOFLAGS), XAER_RMFAIL);
    assert_xa(open_with(FIRST, "%s", ""), XAER_RMERR);
    assert_contains(adapter->last_error(), server->socket.text);
    ck_assert_int_ne(mysql_query(handle, "DO 0"), 0);

    server_restart(server);
    ck_assert_ptr_eq(open_session(FIRST), handle);
    ck_assert_int_eq(select_number(handle, "SELECT COUNT(*) FROM item"), 2);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(a_healthy_session_is_not_reconnected)
{
    MYSQL *handle = open_session(FIRST);
    run_sql(handle, "SET @mine = 8");
    open_session(FIRST);
    assert_session_works(FIRST);
    ck_assert_int_eq(select_number(handle, "SELECT @mine"), 8);
}
END_TEST

static void start_unsafe(void)
{
    fixture_start((const char *[]){"--innodb-flush-log-at-trx-commit=2", "--log-bin=binlog",
                                   "--server-id=1", "--sync-binlog=0", "--binlog-format=STATEMENT",
                                   "--default-storage-engine=MyISAM", "--autocommit=0", NULL});
}

START_TEST(warns_of_settings_that_lose_data)
{
    MYSQL *handle = open_session(FIRST);
    ck_assert(warns_of("innodb_flush_log_at_trx_commit"));
    ck_assert(warns_of("sync_binlog"));
    ck_assert(warns_of("binlog_format"));
    ck_assert(warns_of("default_storage_engine"));
    ck_assert_int_eq(warns_of("8.0.30"), server_is_mysql() && server_mysql_version() < 80030);
    ck_assert_int_eq(select_number(handle, "SELECT @@autocommit"), 1);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("mariadb_connect");
    TCase *tests = fixture_case(suite, "connect", start_with_guarded_user);
    tcase_add_test(tests, describes_a_safe_server);
    tcase_add_test(tests, privileges_do_not_decide_whether_branches_are_pinned);
    tcase_add_test(tests, the_handle_is_set_up_safely);
    tcase_add_loop_test(tests, a_public_key_that_cannot_be_read_is_named, 0, 3);
    if (server_mysql_version() >= 80000) {
        tcase_add_test(tests, a_user_who_cannot_scan_is_refused);
        tcase_add_loop_test(tests, sha2_logins_work_over_tcp, 0, 3);
        tcase_add_test(tests, a_server_with_another_key_cannot_read_the_password);
    }
    tcase_add_loop_test(tests, takes_a_password_from_the_environment_or_a_file, 0, 2);
    tcase_add_test(tests, a_wrong_password_is_final_and_is_not_shown);
    tcase_add_test(tests, options_that_cannot_work_are_final);
    tcase_add_test(tests, a_host_list_moves_past_a_host_that_is_down);
    tcase_add_test(tests, a_server_that_hangs_runs_into_the_connect_timeout);
    tcase_add_test(tests, the_read_timeout_bounds_the_applications_queries);
    tcase_add_test(tests, the_handle_outlives_a_server_crash);
    tcase_add_test(tests, a_healthy_session_is_not_reconnected);
    tcase_add_test(fixture_case(suite, "unsafe", start_unsafe), warns_of_settings_that_lose_data);
    return suite;
}
