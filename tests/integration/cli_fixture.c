#include "tests/integration/cli_fixture.h"

#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/support/wait.h"
#include "tm/log/frame.h"
#include "xa/xid.h"

enum {
    DATABASES = 3
};

static const char *const databases[DATABASES] = {"airline", "hotel", "cars"};

const char *const log_settings[LOG_SETTINGS] = {LOG_IN_FILES, LOG_IN_TABLE};
struct server *server;
struct path folder;

void configure(const char *more)
{
    char resources[DATABASES][sizeof(struct path) + 128];
    for (int i = 0; i < DATABASES; i++) {
        (void)snprintf(
            resources[i], sizeof resources[i],
            "<resource name='%s' driver='mariadb' socket='%s' user='root' database='%s'/>",
            databases[i], server->socket.text, databases[i]);
    }
    struct path config = scratch_write(&folder, "tenon.xml", "<tenon>\n%s\n%s\n%s\n%s\n</tenon>\n",
                                       resources[0], resources[1], resources[2], more);
    ck_assert_int_eq(setenv("TENON_CONFIG", config.text, 1), 0);
}

void install(const char *more)
{
    configure(more);
    tenon(0, "init");
}

void shell(const char *script)
{
    command_expect(
        0, command_run((const char *[]){"env", "-C", folder.text, "sh", "-ec", script, NULL}));
}

json_t *json_of(const struct command_result *result)
{
    static json_t *parsed;
    json_error_t error;
    json_decref(parsed);
    parsed = json_loads(result->out, JSON_REJECT_DUPLICATES, &error);
    ck_assert_msg(json_is_object(parsed), "%s in: %.1500s", error.text, result->out);
    return parsed;
}

json_t *value_at(json_t *root, const char *path)
{
    for (const char *rest = path; *rest != '\0';) {
        size_t length = strcspn(rest, ".");
        root = json_is_array(root) ? json_array_get(root, strtoul(rest, NULL, 10))
                                   : json_object_getn(root, rest, length);
        ck_assert_msg(root != NULL, "there is no %s", path);
        rest += length + (rest[length] == '.');
    }
    return root;
}

const char *text_at(json_t *root, const char *path)
{
    ck_assert_msg(json_is_string(value_at(root, path)), "%s is not a string", path);
    return json_string_value(value_at(root, path));
}

size_t size_at(json_t *root, const char *path)
{
    ck_assert_msg(json_is_array(value_at(root, path)), "%s is not an array", path);
    return json_array_size(value_at(root, path));
}

void book(const char *traveller)
{
    command_expect(0, command_run((const char *[]){TRIP, traveller, "x", "x", "x", NULL}));
}

/* Until then the server still holds the dead program's session lock and its open branch. */
static void await_disconnection(void)
{
    for (long started = now_ms();
         server_number(server, "SELECT COUNT(*) FROM information_schema.processlist "
                               "WHERE db IN ('airline', 'hotel', 'cars')") > 0;) {
        keep_waiting(started, "the server to notice the crash");
    }
}

const char *crash_booking(const char *point)
{
    static struct txid_text id;

    ck_assert_int_eq(setenv("TENON_CRASH_AT", point, 1), 0);
    command_expect(128 + SIGKILL, command_run((const char *[]){TRIP, "Cleo", "x", "x", "x", NULL}));
    ck_assert_int_eq(unsetenv("TENON_CRASH_AT"), 0);
    await_disconnection();

    struct observer *observer = observer_open(server);
    observer_sql(observer, "XA RECOVER");
    const char *listed = strstr(observer_text(observer), "tn1");
    ck_assert_ptr_nonnull(listed);
    memcpy(id.text, listed, TXID_LENGTH);
    observer_close(observer);
    return id.text;
}

void assert_bookings(long count)
{
    for (int i = 0; i < DATABASES; i++) {
        ck_assert_int_eq(server_number(server, "SELECT COUNT(*) FROM %s.booking", databases[i]),
                         count);
    }
}

void damage_log(void)
{
    glob_t found;
    ck_assert_int_eq(glob(path_join(&folder, "state/*.tnlog").text, 0, NULL, &found), 0);
    int fd = open(found.gl_pathv[0], O_WRONLY | O_CLOEXEC);
    ck_assert_int_eq(pwrite(fd, "????", 4, FRAME_HEADER / 2), 4);
    ck_assert_int_eq(pwrite(fd, "????", 4, lseek(fd, 0, SEEK_END) / 2 + FRAME_HEADER / 2), 4);
    ck_assert_int_eq(close(fd), 0);
    globfree(&found);
}

static void roll_back_leftovers(void)
{
    struct observer *observer = observer_open(server);
    const char *scan = server_is_mysql() ? "XA RECOVER CONVERT XID" : "XA RECOVER FORMAT='SQL'";
    while (observer_sql(observer, "%s", scan), observer_text(observer)[0] != '\0') {
        char *row = strndup(observer_text(observer), strcspn(observer_text(observer), "\n"));
        ck_assert_ptr_nonnull(row);
        const char *data = strrchr(row, '\t') + 1;
        if (server_is_mysql()) {
            char *rest = NULL;
            long format = strtol(row, &rest, 10);
            int digits = 2 * (int)strtol(rest, NULL, 10);
            data += strlen("0x");
            (void)observer_try(observer, "XA ROLLBACK X'%.*s', X'%s', %ld", digits, data,
                               data + digits, format);
        } else {
            (void)observer_try(observer, "XA ROLLBACK %s", data);
        }
        free(row);
    }
    observer_close(observer);
}

static void reset(void)
{
    folder = scratch_folder();
    roll_back_leftovers();
    server_sql(server, "SET GLOBAL innodb_flush_log_at_trx_commit = 1; "
                       "DROP TABLE IF EXISTS airline.tenon_schema, airline.tenon_decision, "
                       "airline.tenon_coordinator, airline.tenon_lease, airline.tenon_note");
    for (int i = 0; i < DATABASES; i++) {
        server_sql(server, "DELETE FROM %s.booking", databases[i]);
    }
    configure(LOG_IN_FILES);
}

static void start_server(void)
{
    server = server_start(SERVER_MARIADB, NULL);
    const char *schema = command_run((const char *[]){"cat", TRIP_SCHEMA, NULL})->out;
    for (int i = 0; i < DATABASES; i++) {
        server_sql(server, "CREATE DATABASE %s; USE %s; %s INSERT INTO stock VALUES ('x', 1000)",
                   databases[i], databases[i], schema);
    }
}

static void stop_server(void)
{
    server_stop(server);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("command");
    TCase *tests = tcase_create("command");
    tcase_add_unchecked_fixture(tests, start_server, stop_server);
    tcase_add_checked_fixture(tests, reset, NULL);
    tcase_set_timeout(tests, 60);
    add_usage_tests(tests);
    add_setup_tests(tests);
    add_recovery_tests(tests);
    add_resolve_tests(tests);
    suite_add_tcase(suite, tests);
    return suite;
}
