#include "tests/integration/saga_fixture.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tm/base/crash_point.h"
#include "tm/log/row_store.h"
#include "tm/saga/saga.h"

#define MARK(prefix)                                                              \
    "<sql>INSERT INTO trail (run, mark) VALUES (:instance, CONCAT('" prefix "', " \
    "TRIM(:mark)))</sql>"

static const char standard_actions[] = "<action name='do' resource='a' backoff='10ms'>" MARK(
    "T") "</action>"
         "<action name='undo' resource='a' backoff='10ms'>" MARK(
             "C") "</action>"
                  "<action name='do-b' resource='b' backoff='10ms'>" MARK(
                      "T") "</action>"
                           "<action name='undo-b' resource='b' backoff='10ms'>" MARK(
                               "C") "</action>"
                                    "<action name='refuse' resource='a'>" MARK(
                                        "T") "<sql rows='1'>UPDATE gate SET passes = 0 WHERE id = "
                                             "-1</sql></action>";

int first_store = STORE_EMBEDDED, end_of_stores = STORE_CLUSTER;
char cluster_hosts[128];
struct server *maria, *postgres;
struct path folder;
int maria_port;
tenon_run *last_run;

void servers_start(void)
{
    static const char tables[] =
        "CREATE TABLE gate (id INTEGER PRIMARY KEY, passes INTEGER); "
        "CREATE TABLE trail (n SERIAL, run VARCHAR(100), mark VARCHAR(30))";
    maria = server_start(SERVER_MARIADB, NULL);
    postgres = server_start(SERVER_POSTGRESQL, NULL);
    server_sql(maria, tables);
    server_sql(postgres, tables);
}

void servers_stop(void)
{
    server_stop(maria);
    server_stop(postgres);
}

static void set_up(void)
{
    folder = scratch_folder();
    maria_port = maria->port;
    server_reuse_connection(postgres);
    server_sql(maria, "DELETE FROM trail; DELETE FROM gate; INSERT INTO gate VALUES (1, 0)");
    server_sql(postgres, "DELETE FROM trail; DELETE FROM gate; INSERT INTO gate VALUES (1, 0)");
}

static void tear_down(void)
{
    ck_assert_int_eq(tx_close(), TX_OK);
    ck_assert_int_eq(server_prepared(maria) + server_prepared(postgres), 0);
}

TCase *saga_case(const char *name)
{
    TCase *tests = tcase_create(name);
    tcase_set_timeout(tests, 240);
    tcase_add_unchecked_fixture(tests, servers_start, servers_stop);
    tcase_add_checked_fixture(tests, set_up, tear_down);
    return tests;
}

/* As `tenon init` would, and empties what an earlier test has left. */
static void prepare_log_resource(void)
{
    struct installation *installation;
    struct link links[CONFIG_MAX_RESOURCES];
    ck_assert_msg(installation_open(NULL, &installation) == TENON_OK, "%s", tenon_last_error());
    installation_init_links(installation, links);
    struct link *link = state_link(installation, links);
    ck_assert_msg(link_open(link) == XA_OK && schema_install(&decision_schema, link) == TENON_OK,
                  "%s", tenon_last_error());
    (void)sql_run(link, &(struct sql){.text = "DELETE FROM tenon_run"});
    (void)sql_run(link, &(struct sql){.text = "DELETE FROM tenon_page"});
    (void)installation_close_links(installation, links);
    installation_close(installation);
}

void configure(enum store_kind store, const char *definitions)
{
    static const char *const logs[] = {"dir='state' size='64K'", "resource='a'", "resource='b'",
                                       "resource='cluster'"};
    char cluster[256] = "";
    if (store == STORE_CLUSTER) {
        (void)snprintf(cluster, sizeof cluster,
                       "<resource name='cluster' driver='mariadb' host='%s' user='root' "
                       "database='test'/>",
                       cluster_hosts);
    }
    (void)scratch_write(&folder, "flows.xml", "<workflows>%s\n%s</workflows>", standard_actions,
                        definitions);
    struct path file = scratch_write(
        &folder, "tenon.xml",
        "<tenon><log %s/><recovery interval='200ms' lease='2s'/><workflows file='flows.xml'/>%s"
        "<resource name='a' driver='mariadb' host='127.0.0.1' port='%d' user='%s' database='test' "
        "tls='off'/><resource name='b' driver='postgresql' conninfo='host=%s port=%d user=%s "
        "dbname=test'/></tenon>",
        logs[store], cluster, maria_port, maria->user, postgres->folder.text, postgres->port,
        postgres->user);
    ck_assert_int_eq(setenv("TENON_CONFIG", file.text, 1), 0);
    if (store != STORE_EMBEDDED) {
        prepare_log_resource();
    }
}

void open_with(enum store_kind store, const char *definitions)
{
    configure(store, definitions);
    saga_forgo_background();
    ck_assert_msg(tx_open() == TX_OK, "%s", tenon_last_error());
}

const char *trail(const struct server *server, const char *id)
{
    static char marks[4096];
    struct observer *observer = observer_open(server);
    observer_sql(observer, "SELECT mark FROM trail WHERE run = '%s' ORDER BY n", id);
    (void)snprintf(marks, sizeof marks, "%s", observer_text(observer));
    observer_close(observer);
    for (char *at = marks; (at = strchr(at, '\n')) != NULL; at++) {
        *at = at[1] != '\0' ? ' ' : '\0';
    }
    return marks;
}

void expect_state(int result, tenon_run_state state)
{
    static tenon_run *checked;
    ck_assert_msg(result == TENON_OK, "%d: %s", result, tenon_last_error());
    ck_assert_msg(tenon_run_get_state(last_run) == state, "not in state %d: %.3000s", state,
                  tenon_run_json(last_run));
    tenon_run_free(checked);
    checked = last_run;
}

void expect_run(const char *id, tenon_run_state state)
{
    expect_state(tenon_run_start("w", id, NULL, &last_run), state);
}

void start_quietly(const char *id)
{
    ck_assert_msg(tenon_run_start("w", id, NULL, NULL) == TENON_OK, "%s", tenon_last_error());
}

static const char *fatal_prefix;
static _Atomic int points_to_go;

static void count_down(const char *name)
{
    if (strncmp(name, fatal_prefix, strlen(fatal_prefix)) == 0 && --points_to_go == 0) {
        (void)raise(SIGKILL);
    }
}

pid_t spawn(void (*work)(const char *id), const char *id, const char *prefix, int nth)
{
    pid_t process = fork();
    ck_assert_int_ge(process, 0);
    if (process == 0) {
        saga_forgo_background();
        ck_assert_msg(tx_open() == TX_OK, "%s", tenon_last_error());
        fatal_prefix = prefix;
        points_to_go = nth;
        crash_point_set_hook(prefix != NULL ? count_down : NULL);
        work(id);
        crash_point_set_hook(NULL);
        _exit(tx_close() == TX_OK ? 0 : 1);
    }
    return process;
}

bool was_killed(pid_t process)
{
    int status;
    ck_assert_int_eq(waitpid(process, &status, 0), process);
    ck_assert_msg(status == 0 || (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL),
                  "the child ended with status %d", status);
    return status != 0;
}

void insert_series(const char *table, int first, int step, int count, int value)
{
    char *rows = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&rows, &size);
    ck_assert_ptr_nonnull(stream);
    for (int i = 0; i < count; i++) {
        (void)fprintf(stream, "%s(%d, %d)", i > 0 ? "," : "", first + i * step, value);
    }
    ck_assert_int_eq(fclose(stream), 0);
    server_sql(maria, "INSERT INTO %s VALUES %s", table, rows);
    free(rows);
}
