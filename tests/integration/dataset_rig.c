#include "tests/integration/dataset_rig.h"

#include <stdio.h>
#include <stdlib.h>

struct rig rig;

static void start_servers(void)
{
    /* Settings under which careless SQL would lose or change values. */
    rig.servers[SERVER_MARIADB] =
        server_start(SERVER_MARIADB, (const char *const[]){"--sql-mode=EMPTY_STRING_IS_NULL",
                                                           "--default-time-zone=+05:30", NULL});
    rig.servers[SERVER_POSTGRESQL] = server_start(
        SERVER_POSTGRESQL, (const char *const[]){"--datestyle=SQL,DMY", "--timezone=Asia/Kolkata",
                                                 "--bytea_output=escape", NULL});
}

static void stop_servers(void)
{
    for (int i = 0; i < RIG_SERVERS; i++) {
        server_stop(rig.servers[i]);
    }
}

static void close_tenon(void)
{
    (void)tx_close();
}

void rig_use(int kind)
{
    rig.server = rig.servers[kind];
    rig.resource = kind == SERVER_MARIADB ? "maria" : "pg";
    rig.folder = scratch_folder();
    rig.work = path_join(&rig.folder, "work.xml");
    server_sql(rig.server, "DROP TABLE IF EXISTS line, sample, account");
}

static int port_of(int kind)
{
    return rig.port != 0 && rig.server == rig.servers[kind] ? rig.port : rig.servers[kind]->port;
}

void rig_define(const char *definitions)
{
    char *text = calloc(strlen(definitions) + 1, strlen(rig.resource));
    ck_assert_ptr_nonnull(text);
    for (char *end = text; *definitions != '\0'; definitions++) {
        end = stpcpy(end, *definitions == '@' ? rig.resource : (char[]){*definitions, '\0'});
    }
    (void)scratch_write(&rig.folder, "datasets.xml", "<workflows>%s</workflows>", text);
    free(text);
    rig.config = scratch_write(
        &rig.folder, "tenon.xml",
        "<tenon>%s<resource name='maria' driver='mariadb' enlist='on-use' host='127.0.0.1' "
        "port='%d' user='%s' database='" SERVER_DATABASE "' tls='off'/>"
        "<resource name='pg' driver='postgresql' enlist='on-use' conninfo='host=127.0.0.1 port=%d "
        "user=%s dbname=" SERVER_DATABASE " sslmode=disable'/>"
        "<workflows file='datasets.xml'/></tenon>",
        rig.log != NULL ? rig.log : "<log dir='state' size='64K'/>", port_of(SERVER_MARIADB),
        rig.servers[SERVER_MARIADB]->user, port_of(SERVER_POSTGRESQL),
        rig.servers[SERVER_POSTGRESQL]->user);
    assert_ok(tenon_set_config(rig.config.text));
}

void rig_create_accounts(const struct server *server)
{
    server_sql(server,
               "DROP TABLE IF EXISTS line, account; "
               "CREATE TABLE account (id INT PRIMARY KEY, owner VARCHAR(20), "
               "balance DECIMAL(12,2) DEFAULT 7, rate DECIMAL(5,2), turnover BIGINT DEFAULT 0, "
               "CONSTRAINT unlucky CHECK (balance <> 1313)); "
               "INSERT INTO account VALUES (10, 'Abc', 5000, 1.5, 0), (20, 'Def', 3000, 1.5, 0)");
}

long rig_balance(int id)
{
    return server_number(rig.server, "SELECT balance FROM account WHERE id = %d", id);
}

const char *rig_rows(const char *query)
{
    static char text[4096];
    struct observer *observer = observer_open(rig.server);
    observer_sql(observer, "%s", query);
    int length = snprintf(text, sizeof text, "%s", observer_text(observer));
    observer_close(observer);
    ck_assert_int_lt(length, sizeof text);
    if (length > 0 && text[length - 1] == '\n') {
        text[length - 1] = '\0';
    }
    return text;
}

void rig_assert_code(int code, int expected, int line)
{
    ck_assert_msg(code == expected, "line %d: got %d, not %d: %s", line, code, expected,
                  tenon_last_error());
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("datasets");
    TCase *tests = tcase_create("servers");
    tcase_add_unchecked_fixture(tests, start_servers, stop_servers);
    tcase_add_checked_fixture(tests, NULL, close_tenon);
    tcase_set_timeout(tests, 120);
    add_value_tests(tests);
    suite_add_tcase(suite, tests);
    return suite;
}
