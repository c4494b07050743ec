/* The libpq adapter: connecting, and the list of its other tests. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <tenon_postgresql.h>

#include "tests/integration/postgresql.h"

extern struct xa_switch_t tenon_postgresql_switch;
extern const tenon_adapter tenon_postgresql_adapter;
struct xa_switch_t *const rig_switch = &tenon_postgresql_switch;
const tenon_adapter *const rig_adapter = &tenon_postgresql_adapter;

const char *rig_open_string(int port)
{
    static _Thread_local char text[RIG_TEXT_SIZE];
    (void)snprintf(text, sizeof text,
                   "conninfo=dbname=test host=%s port=%d user=%s sslmode=disable",
                   port != 0 ? "127.0.0.1" : rig_server->folder.text,
                   port != 0 ? port : rig_server->port, rig_server->user);
    return text;
}

const void *rig_handle(void)
{
    return tenon_postgresql(RIG_RESOURCE);
}

bool rig_work(const char *sql)
{
    PGresult *result = PQexec(tenon_postgresql(RIG_RESOURCE), sql);
    bool worked = PQresultStatus(result) != PGRES_FATAL_ERROR;
    PQclear(result);
    return worked;
}

START_TEST(lasting_failures_are_invalid_and_keep_the_password)
{
    postgresql_require_password();
    static const char *const cases[][2] = {
        {"user=clerk password=hunter2", "password authentication failed"},
        {"user=clerk", "no password supplied"},
        {"user=nobody", "\"nobody\" does not exist"},
        {"dbname=nowhere", "\"nowhere\" does not exist"},
        {"sslmode=perhaps", "sslmode"},
        {"password=a hunter2", "malformed"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        assert_code(rig_open("%s %s", rig_open_string(0), cases[i][0]), XAER_INVAL);
        assert_contains(rig_adapter->last_error(), cases[i][1]);
        ck_assert_ptr_null(strstr(rig_adapter->last_error(), "hunter2"));
        ck_assert_ptr_null(strchr(rig_adapter->last_error(), '\n'));
    }
    assert_code(rig_open("conninfo=postgresql://clerk:a@hunter2@/test?host=%s&port=%d",
                         rig_server->folder.text, rig_server->port),
                XAER_INVAL);
    assert_contains(rig_adapter->last_error(), "percent-encode");

    ck_assert_int_eq(setenv("CLERK_PASSWORD", "open sesame;}", 1), 0);
    assert_code(rig_open("%s user=clerk;password-env=CLERK_PASSWORD", rig_open_string(0)), XA_OK);
    ck_assert_int_eq(rig_info()->prepare, TENON_PREPARE_SUPPORTED);
    ck_assert_ptr_null(rig_info()->warnings[0]);
}
END_TEST

START_TEST(the_next_host_is_tried)
{
    assert_code(rig_open("%s host=%s/absent,%s", rig_open_string(0), rig_server->folder.text,
                         rig_server->folder.text),
                XA_OK);
}
END_TEST

static void count_notice(void *count, const char *message)
{
    assert_contains(message, "hello");
    ++*(int *)count;
}

START_TEST(notices_are_not_printed)
{
    /* This makes the server warn during the login, before a caller of libpq has a handle. */
    server_sql(rig_server, "DROP ROLE IF EXISTS noisy; CREATE ROLE noisy LOGIN;"
                           "ALTER ROLE noisy SET default_text_search_config = 'absent'");
    FILE *printed = tmpfile();
    int usual = dup(STDERR_FILENO);
    ck_assert_int_ge(dup2(fileno(printed), STDERR_FILENO), 0);
    int code = rig_open("%s user=noisy", rig_open_string(0));
    bool worked = code == XA_OK && rig_work("DO $$ BEGIN RAISE WARNING 'hello'; END $$");
    ck_assert_int_ge(dup2(usual, STDERR_FILENO), 0);
    ck_assert(worked);
    ck_assert_int_eq(lseek(fileno(printed), 0, SEEK_END), 0);
    (void)fclose(printed);

    int count = 0;
    (void)PQsetNoticeProcessor(tenon_postgresql(RIG_RESOURCE), count_notice, &count);
    ck_assert(rig_work("DO $$ BEGIN RAISE WARNING 'hello'; END $$"));
    ck_assert_int_eq(count, 1);
}
END_TEST

static void start_server(void)
{
    rig_server = server_start(SERVER_POSTGRESQL, NULL);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("postgresql");
    TCase *tests = rig_case(suite, "usual", start_server);
    rig_add_contract(tests);
    rig_add_server_contract(tests);
    postgresql_add_dialect_tests(tests);
    postgresql_add_branch_tests(tests);
    postgresql_add_step_tests(tests);
    tcase_add_test(tests, lasting_failures_are_invalid_and_keep_the_password);
    tcase_add_test(tests, the_next_host_is_tried);
    tcase_add_test(tests, notices_are_not_printed);
    postgresql_add_unsafe_tests(rig_case(suite, "unsafe", postgresql_start_unsafe));
    return suite;
}
