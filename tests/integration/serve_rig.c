#include "tm/log/installation.h" /* before Check, whose `fail` is a macro */

#include "tests/integration/serve_rig.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define STOCK "INSERT INTO stock VALUES ('seat', 99), ('room', 99), ('spa', 99), ('bike', 99)"

static const char *const names[] = {"airline", "hotel", "cars"};

struct server *database;
struct path rig_folder;
struct daemon service;

static const char *read_file(const char *path)
{
    static char text[16384];
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = read(fd, text, sizeof text - 1);
    ck_assert(length >= 0 && close(fd) == 0);
    text[length] = '\0';
    return text;
}

static const char *in_airline(void)
{
    return database->kind == SERVER_MARIADB ? "USE airline; " : "";
}

static void open_folder(void)
{
    rig_folder = scratch_folder();
    ck_assert(setenv("TENON_CONFIG", path_join(&rig_folder, "tenon.xml").text, 1) == 0 &&
              setenv("TENON_TOKEN", TOKEN, 1) == 0);
}

static void start_sqlite(void)
{
    open_folder();
    database = server_start(SERVER_SQLITE, NULL);
    server_sql(database,
               "PRAGMA journal_mode = WAL; CREATE TABLE stock (item TEXT PRIMARY KEY, free INT); "
               "CREATE TABLE booking (traveller TEXT, item TEXT); " STOCK);
}

static void start_postgresql(void)
{
    open_folder();
    database = server_start(SERVER_POSTGRESQL, NULL);
}

static void start_mariadb(void)
{
    database = server_start(SERVER_MARIADB, NULL);
}

static void reset_mariadb(void)
{
    open_folder();
    server_restart(database);
    ck_assert_int_eq(server_prepared(database), 0);
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        server_sql(database, "DROP DATABASE IF EXISTS %s; CREATE DATABASE %s; USE %s; %s " STOCK,
                   names[i], names[i], names[i], read_file(TRIP_SCHEMA));
    }
}

static void stop_database(void)
{
    server_stop(database);
}

TCase *rig_case(Suite *suite, const char *name, enum server_kind kind)
{
    TCase *tests = tcase_create(name);
    if (kind != SERVER_MARIADB) {
        tcase_add_checked_fixture(tests, kind == SERVER_SQLITE ? start_sqlite : start_postgresql,
                                  stop_database);
    } else {
        tcase_add_unchecked_fixture(tests, start_mariadb, stop_database);
        tcase_add_checked_fixture(tests, reset_mariadb, NULL);
    }
    tcase_set_timeout(tests, 600);
    suite_add_tcase(suite, tests);
    return tests;
}

void rig_configure(const char *settings)
{
    char resources[2048] = "<workflows file='stock.xml'/>";
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        size_t used = strlen(resources);
        (void)snprintf(
            resources + used, sizeof resources - used,
            "<resource name='%s' driver='mariadb' socket='%s' user='root' database='%s'/>",
            names[i], database->socket.text, names[i]);
    }
    if (database->kind == SERVER_SQLITE) {
        (void)snprintf(resources, sizeof resources,
                       "<resource name='airline' driver='sqlite' file='%s' busy-timeout='1m'/>",
                       database->socket.text);
    }
    if (database->kind == SERVER_POSTGRESQL) {
        (void)snprintf(resources, sizeof resources,
                       "<resource name='airline' driver='postgresql' "
                       "conninfo='host=%s port=%d user=%s dbname=" SERVER_DATABASE "'/>",
                       database->folder.text, database->port, database->user);
    }
    scratch_write(&rig_folder, "stock.xml",
                  "<workflows><dataset name='stock' resource='hotel' table='stock' key='item' "
                  "reservations='true'><column name='free' min='0'/></dataset></workflows>");
    scratch_write(&rig_folder, "tenon.xml", "<tenon>%s%s<workflows file='%s'/></tenon>", resources,
                  settings, WORKFLOWS);
}

void rig_install(const char *settings)
{
    rig_configure(settings);
    tenon(0, "init");
}

/* On a busy machine the second can pass before the command has left, and then it does that itself.
 */
void rig_start_timer(const char *id)
{
    const struct command_result *result = command_tenon(NULL, "run", "hold", "--id", id, NULL);
    command_expect(result->status == 1 ? 1 : 3, result);
}

void rig_make_stuck_run(const char *id)
{
    tenon(3, "run", "trip", "--id", id);
    assert_contains(tenon(3, "runs", "cancel", id)->out, "needs-attention");
}

void rig_allow_refunds(void)
{
    server_sql(database, "%sINSERT INTO stock VALUES ('refund', 99)", in_airline());
}

long rig_bookings(const char *id)
{
    return server_number(database, "%sSELECT COUNT(*) FROM booking WHERE traveller = '%s'",
                         in_airline(), id);
}

void rig_add_runs(const char *prefix, long count, const char *workflow, const char *state)
{
    server_sql(
        database,
        "%sINSERT INTO tenon_run (id, workflow, state, due, owner, started, updated, stamp, "
        "pages, journal) WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n "
        "WHERE i < %ld) SELECT REPLACE('%s#', '#', SUBSTR(CAST(1000000 + i AS CHAR(7)), 2)), "
        "'%s', '%s', %s, '', 1790000000000, 1790000000000, 1, 0, '' FROM n",
        in_airline(), count, prefix, workflow, state,
        strcmp(state, "waiting") == 0 ? "9000000000000 + i % 3" : "NULL");
}

void rig_crash_booking(const char *point)
{
    ck_assert_int_eq(setenv("TENON_CRASH_AT", point, 1), 0);
    command_expect(128 + SIGKILL,
                   command_run((const char *[]){TRIP, "Cleo", "seat", "spa", "bike", NULL}));
    ck_assert_int_eq(unsetenv("TENON_CRASH_AT"), 0);
}

/* MariaDB never decides a branch by itself, so this goes straight to the store. */
const char *rig_note_damage(void)
{
    static struct link links[CONFIG_MAX_RESOURCES];
    static struct txid_text id;
    struct installation *installation;
    struct note note = {.id = {PLACE_FILE, 1, 2, (uint64_t)time(NULL) * 1000000},
                        .resource = "hotel",
                        .outcome = XA_HEURRB,
                        .is_damage = true,
                        .time = time(NULL)};

    ck_assert_int_eq(installation_open(NULL, &installation), TENON_OK);
    installation_init_links(installation, links);
    struct store *store = installation_store(installation);
    ck_assert_int_eq(store->ops->write_note(store, links, &note), TENON_OK);
    (void)installation_close_links(installation, links);
    installation_close(installation);
    id = txid_format(&note.id);
    return id.text;
}

const char *daemon_output(const struct daemon *daemon)
{
    return read_file(daemon->output.text);
}

struct daemon daemon_start(const char *const *arguments, const char *before_port)
{
    struct path folder = scratch_folder();
    struct daemon daemon = {.output = scratch_write(&folder, "output", "%s", "")};

    daemon.pid = fork();
    if (daemon.pid == 0) {
        int fd = open(daemon.output.text, O_WRONLY | O_APPEND | O_CLOEXEC);
        if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && dup2(fd, STDOUT_FILENO) >= 0 &&
            dup2(fd, STDERR_FILENO) >= 0) {
            execvp(arguments[0], (char *const *)arguments);
        }
        _exit(127);
    }
    ck_assert_int_gt(daemon.pid, 0);
    for (long started = now_ms();; keep_waiting(started, arguments[0])) {
        const char *line = strstr(daemon_output(&daemon), before_port);
        if (line != NULL && strchr(line, '\n') != NULL) {
            daemon.port = (int)strtol(line + strlen(before_port), NULL, 10);
            return daemon;
        }
        ck_assert_msg(waitpid(daemon.pid, NULL, WNOHANG) == 0, "%s has ended: %.1500s",
                      arguments[0], daemon_output(&daemon));
    }
}

int daemon_stop(const struct daemon *daemon)
{
    int status;
    ck_assert(kill(daemon->pid, SIGTERM) == 0 && waitpid(daemon->pid, &status, 0) == daemon->pid);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

void service_launch(void)
{
    service = daemon_start((const char *[]){TENON, "serve", "--listen", "127.0.0.1:0",
                                            "--allow-host", "ops.example", NULL},
                           "Listening on http://127.0.0.1:");
}

void service_start(void)
{
    service_launch();
    metric_await("tenon_recovering", 1);
}

void service_stop(void)
{
    ck_assert_msg(daemon_stop(&service) == 0, "no clean stop: %.3000s", daemon_output(&service));
}

static const struct reply *get(const char *path)
{
    return http_send(service.port, "GET", path, (const char *[]){AUTHORIZED, NULL}, NULL);
}

json_t *api_get(long status, const char *path)
{
    return reply_expect(status, get(path));
}

json_t *api_act(long status, const char *format, ...)
{
    char body[1024];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(body, sizeof body, format, arguments);
    va_end(arguments);
    for (char *quote = body; (quote = strchr(quote, '\'')) != NULL;) {
        *quote = '"';
    }
    return reply_expect(status, http_send(service.port, "POST", "/api/actions",
                                          (const char *[]){AUTHORIZED, AS_JSON, NULL}, body));
}

json_t *api_await(const char *path, const char *member, const char *expected)
{
    for (long started = now_ms();; keep_waiting(started, expected)) {
        json_t *json = get(path)->json;
        if (strcmp(string_at(json, member), expected) == 0) {
            return json;
        }
        sleep_ms(100);
    }
}

double metric(const char *series)
{
    char start[128];
    const struct reply *reply = get("/metrics");
    (void)reply_expect(200, reply);
    (void)snprintf(start, sizeof start, "\n%s ", series);
    const char *line = strstr(reply->body, start);
    return line != NULL ? strtod(line + strlen(start), NULL) : -1;
}

void metric_await(const char *series, double expected)
{
    for (long started = now_ms(); metric(series) != expected; sleep_ms(100)) {
        keep_waiting(started, series);
    }
}
