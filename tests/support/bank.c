#include "tests/support/bank.h"

#include <stdio.h>
#include <stdlib.h>

#include "tm/log/installation.h"
#include "tm/log/row_store.h"

enum {
    SERVER_KINDS = SERVER_SQLITE + 1,
    TEST_TIMEOUT_S = 400,
    XML_SIZE = 1024
};

static const struct {
    const char *name;
    enum server_kind kind;
} backends[BACKENDS] = {
    [MARIADB] = {"mariadb", SERVER_MARIADB},
    [POSTGRESQL] = {"postgresql", SERVER_POSTGRESQL},
    [SQLITE] = {"sqlite", SERVER_SQLITE},
    [ODBC_MARIADB] = {"odbc-mariadb", SERVER_MARIADB},
    [ODBC_POSTGRESQL] = {"odbc-postgresql", SERVER_POSTGRESQL},
    [ODBC_SQLITE] = {"odbc-sqlite", SERVER_SQLITE},
};

struct bank bank;

/* Started by the first test case that needs each. SQLite gets a new file for every test. */
static struct server *backend_servers[SERVER_KINDS];
static struct server *partner_server;

static struct server *start_with_tables(enum server_kind kind)
{
    struct server *server = server_start(kind, NULL);
    server_sql(server, "CREATE TABLE account (id INT PRIMARY KEY, balance BIGINT NOT NULL);"
                       "CREATE TABLE transfer (id BIGINT PRIMARY KEY)");
    char rows[XML_SIZE] = "";
    for (int id = 0, used = 0; id < BANK_ACCOUNTS; id++) {
        used += snprintf(rows + used, sizeof rows - (size_t)used, ",(%d,0)", id);
    }
    server_sql(server, "INSERT INTO account VALUES %s", rows + 1);
    return server;
}

static void stop_servers(void)
{
    server_stop(partner_server);
    for (int kind = 0; kind < SERVER_KINDS; kind++) {
        server_stop(backend_servers[kind]);
    }
}

static void start_partner(void)
{
    if (partner_server == NULL) {
        scratch_before_close(stop_servers);
        partner_server = start_with_tables(SERVER_MARIADB);
    }
}

static void start_backend(enum server_kind kind)
{
    if (backend_servers[kind] == NULL) {
        backend_servers[kind] = start_with_tables(kind);
    }
}

static void start_mariadb(void)
{
    start_backend(SERVER_MARIADB);
}

static void start_postgresql(void)
{
    start_backend(SERVER_POSTGRESQL);
}

static void close_bank(void)
{
    assert_tx(tx_close(), TX_OK);
    for (int side = 0; side < SIDES; side++) {
        if (bank.proxies[side] != NULL) {
            proxy_stop(bank.proxies[side]);
        }
    }
}

TCase *bank_case(Suite *suite, const char *name, enum backend backend)
{
    TCase *tests = tcase_create(name);
    tcase_set_timeout(tests, TEST_TIMEOUT_S);
    tcase_add_unchecked_fixture(tests, start_partner, NULL);
    if (backends[backend].kind == SERVER_MARIADB) {
        tcase_add_unchecked_fixture(tests, start_mariadb, NULL);
    } else if (backends[backend].kind == SERVER_POSTGRESQL) {
        tcase_add_unchecked_fixture(tests, start_postgresql, NULL);
    }
    tcase_add_checked_fixture(tests, NULL, close_bank);
    suite_add_tcase(suite, tests);
    return tests;
}

void bank_add(TCase *tests, const TTest *test, int index)
{
    tcase_add_loop_test(tests, test, index, index + 1);
}

const char *bank_name(enum backend backend, enum log_place log)
{
    static const char *const places[] = {"log-in-file", "log-on-backend", "log-on-partner"};
    static char names[BACKENDS][LOG_PLACES][48];
    (void)snprintf(names[backend][log], sizeof names[backend][log], "%s/%s", backends[backend].name,
                   places[log]);
    return names[backend][log];
}

bool bank_covers(enum backend backend)
{
    return backend == MARIADB || !server_is_mysql();
}

bool bank_decides_on(enum side side)
{
    if (bank.servers[BACKEND]->kind == SERVER_SQLITE) {
        return side == BACKEND;
    }
    return bank.settings.log == (side == BACKEND ? LOG_ON_BACKEND : LOG_ON_PARTNER);
}

static void describe_driver(char *text, size_t size, enum side side)
{
    const struct server *server = bank.servers[side];
    int port = bank.proxies[side] != NULL ? proxy_port(bank.proxies[side]) : server->port;

    switch (side == PARTNER ? MARIADB : bank.settings.backend) {
    case POSTGRESQL:
        (void)snprintf(text, size,
                       "driver='postgresql' conninfo='host=127.0.0.1 port=%d user=%s dbname=%s "
                       "sslmode=disable gssencmode=disable'",
                       port, server->user, SERVER_DATABASE);
        break;
    case SQLITE:
        (void)snprintf(text, size, "driver='sqlite' file='%s'", server->socket.text);
        break;
    case ODBC_SQLITE:
        (void)snprintf(text, size, "driver='odbc' connection='Driver=SQLite3;Database=%s'",
                       server->socket.text);
        break;
    case ODBC_MARIADB:
    case ODBC_POSTGRESQL:
        (void)snprintf(text, size,
                       "driver='odbc' connection='Driver=%s Unicode;Server=127.0.0.1;Port=%d;"
                       "UID=%s;Database=%s'",
                       server->kind == SERVER_MARIADB ? "MariaDB" : "PostgreSQL", port,
                       server->user, SERVER_DATABASE);
        break;
    default:
        (void)snprintf(
            text, size,
            "driver='mariadb' host='127.0.0.1' port='%d' tls='off' user='%s' database='%s'", port,
            server->user, SERVER_DATABASE);
    }
}

const char *bank_resource(enum side side, const char *name)
{
    static char elements[SIDES][XML_SIZE];
    char driver[XML_SIZE / 2];
    describe_driver(driver, sizeof driver, side);
    (void)snprintf(elements[side], XML_SIZE, "<resource name='%s' enlist='%s' %s/>", name,
                   side == PARTNER && bank.settings.partner_on_use ? "on-use" : "always", driver);
    return elements[side];
}

static const char *or_default(const char *value, const char *fallback)
{
    return value != NULL ? value : fallback;
}

void bank_configure(void)
{
    static const char *const logs[] = {"dir='state' size='64K'", "resource='backend'",
                                       "resource='partner'"};
    const struct bank_settings *settings = &bank.settings;
    bank.config = scratch_write(
        &bank.folder, "tenon.xml",
        "<tenon>\n<log %s/>\n<commit retry='%s' reply-timeout='%s'/>\n"
        "<recovery interval='%s' lease='%s'/>\n%s\n%s\n%s\n</tenon>\n",
        logs[settings->log], or_default(settings->retry, "30s"),
        or_default(settings->reply_timeout, "30s"), or_default(settings->interval, "100ms"),
        or_default(settings->lease, "120s"), bank_resource(BACKEND, "backend"),
        bank_resource(PARTNER, "partner"), or_default(settings->more_resources, ""));
    ck_assert_int_eq(setenv("TENON_CONFIG", bank.config.text, 1), 0);
}

/* `row` is a line of XA RECOVER: the format, two lengths, and both parts run together. */
static void roll_back_xa_branch(struct observer *observer, char *row)
{
    long format = strtol(row, &row, 10);
    int gtrid_length = (int)strtol(row, &row, 10);
    (void)strtol(row, &row, 10);
    const char *data = row + 1;
    if (strlen(data) >= (size_t)gtrid_length) {
        (void)observer_try(observer, "XA ROLLBACK '%.*s','%s',%ld", gtrid_length, data,
                           data + gtrid_length, format);
    }
}

/* So that one failed test does not fail all those after it. The observer has just listed them. */
static void roll_back_leftovers(struct observer *observer, bool is_mariadb)
{
    char *rows = strdup(observer_text(observer));
    ck_assert_ptr_nonnull(rows);
    char *rest = NULL;
    for (char *row = strtok_r(rows, "\n", &rest); row != NULL; row = strtok_r(NULL, "\n", &rest)) {
        if (is_mariadb) {
            roll_back_xa_branch(observer, row);
        } else {
            (void)observer_try(observer, "ROLLBACK PREPARED '%s'", row);
        }
    }
    free(rows);
}

/* Returns whether the server has a table of decisions. */
static bool empty(const struct server *server)
{
    struct observer *observer = observer_try_open(server);
    if (observer == NULL) {
        server_restart(server);
        observer = observer_open(server);
    }
    if (observer_prepared(observer) > 0) {
        roll_back_leftovers(observer, server->kind == SERVER_MARIADB);
    }
    observer_sql(observer, "BEGIN; DELETE FROM transfer; UPDATE account SET balance = 0; COMMIT");
    bool has_decisions = observer_try(observer, "DELETE FROM tenon_decision");
    observer_close(observer);
    return has_decisions;
}

/* What `tenon init` does, without the cost of a process for each of several hundred tests. */
static void create_decision_tables(enum side side)
{
    struct installation *installation = NULL;
    struct link link;
    assert_tx(installation_open(bank.config.text, &installation), TENON_OK);
    link_init(&link, &installation->resources[side]);
    assert_tx(link_open(&link), XA_OK);
    assert_tx(schema_install(&decision_schema, &link), TENON_OK);
    assert_tx(link_close(&link), XA_OK);
    installation_close(installation);
}

void bank_open(struct bank_settings settings)
{
    enum server_kind kind = backends[settings.backend].kind;
    bank = (struct bank){
        .settings = settings,
        .servers = {kind == SERVER_SQLITE ? start_with_tables(kind) : backend_servers[kind],
                    partner_server},
        .folder = scratch_folder()};

    bool has_decisions[SIDES] = {false};
    for (int side = 0; side < SIDES; side++) {
        if (bank.servers[side]->kind != SERVER_SQLITE) {
            has_decisions[side] = empty(bank.servers[side]);
            bank.proxies[side] = settings.proxied ? proxy_start(bank.servers[side]) : NULL;
        }
    }
    bank_configure();
    for (int side = 0; side < SIDES; side++) {
        if (bank_decides_on(side) && !has_decisions[side]) {
            create_decision_tables(side);
        }
    }
}

int bank_number(enum backend backend, enum log_place log)
{
    return (int)backend * LOG_PLACES + (int)log;
}

void bank_open_numbered(int number, struct bank_settings settings)
{
    settings.backend = number / LOG_PLACES;
    settings.log = number % LOG_PLACES;
    bank_open(settings);
}
