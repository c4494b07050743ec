#include "tests/integration/long_rig.h"

#include <stdio.h>

struct long_rig rig;

void rig_start(void)
{
    for (int kind = 0; kind < BOTH_SERVERS; kind++) {
        rig.servers[kind] = server_start((enum server_kind)kind, NULL);
    }
}

void rig_stop(void)
{
    for (int kind = 0; kind < BOTH_SERVERS; kind++) {
        server_stop(rig.servers[kind]);
    }
}

void rig_choose(int kind)
{
    rig.bank = rig.servers[kind];
    rig.other = rig.servers[1 - kind];
    rig.folder = scratch_folder();
    server_reuse_connection(rig.servers[SERVER_POSTGRESQL]);
    server_sql(rig.servers[SERVER_MARIADB],
               "DROP DATABASE " SERVER_DATABASE "; CREATE DATABASE " SERVER_DATABASE);
    server_sql(rig.servers[SERVER_POSTGRESQL],
               "SET client_min_messages = error; DROP SCHEMA public CASCADE; CREATE SCHEMA public; "
               "GRANT USAGE ON SCHEMA public TO PUBLIC");
}

void rig_create_accounts(const struct server *server)
{
    server_sql(server, "CREATE TABLE account (id INT PRIMARY KEY, owner VARCHAR(20) NOT NULL, "
                       "balance DECIMAL(12,2), points SMALLINT DEFAULT 0); "
                       "INSERT INTO account VALUES (10, 'Abc', 5000, 0), (20, 'Def', 3000, 0)");
}

void rig_define(const char *definitions)
{
    const struct server *mariadb = rig.servers[SERVER_MARIADB];
    const struct server *postgresql = rig.servers[SERVER_POSTGRESQL];

    (void)scratch_write(&rig.folder, "datasets.xml", "%s%s%s",
                        strstr(definitions, "<workflows>") == NULL ? "<workflows>" : "",
                        definitions,
                        strstr(definitions, "<workflows>") == NULL ? "</workflows>" : "");
    rig.config = scratch_write(
        &rig.folder, "tenon.xml",
        "<tenon>%s<resource name='%s' driver='mariadb' enlist='on-use' socket='%s' user='%s' "
        "database='" SERVER_DATABASE "'/><resource name='%s' driver='postgresql' enlist='on-use' "
        "conninfo='host=%s port=%d user=%s dbname=" SERVER_DATABASE "'/>"
        "<workflows file='datasets.xml'/></tenon>",
        rig.log != NULL ? rig.log : "<log dir='state' size='64K'/>",
        rig.bank == mariadb ? "bank" : "other", mariadb->socket.text, mariadb->user,
        rig.bank == mariadb ? "other" : "bank", postgresql->folder.text, postgresql->port,
        postgresql->user);
    assert_ok(tenon_set_config(rig.config.text));
    rig_tenon(0, "init");
}

void rig_open(int kind)
{
    rig_choose(kind);
    rig_create_accounts(rig.bank);
    rig_define(ACCOUNTS);
    assert_code(tx_open(), TX_OK);
}

int step_edit(const char *id, const char *key, const char *column, tenon_edit_op op,
              const char *value)
{
    tenon_edit edit = {.column = column, .op = op, .value = value};
    tenon_long_change change = {.dataset = "accounts", .key = key, .edits = &edit, .edit_count = 1};
    return tenon_long_step(id, NULL, &change, 1);
}

int step_add(const char *id, const char *key, const char *amount)
{
    return step_edit(id, key, "balance", TENON_ADD, amount);
}

int step_require(const char *id, const char *key, const char *column, tenon_relation relation,
                 const char *value)
{
    tenon_condition condition = {.column = column, .relation = relation, .value = value};
    tenon_long_change change = {
        .dataset = "accounts", .key = key, .conditions = &condition, .condition_count = 1};
    return tenon_long_step(id, NULL, &change, 1);
}

int step_transfer(const char *id, int from, int to, const char *amount)
{
    char keys[2][16];
    const tenon_edit edits[] = {{.column = "balance", .op = TENON_SUBTRACT, .value = amount},
                                {.column = "balance", .op = TENON_ADD, .value = amount}};
    tenon_long_change changes[2];
    for (int i = 0; i < 2; i++) {
        (void)snprintf(keys[i], sizeof keys[i], "%d", i == 0 ? from : to);
        changes[i] = (tenon_long_change){
            .dataset = "accounts", .key = keys[i], .edits = &edits[i], .edit_count = 1};
    }
    return tenon_long_step(id, NULL, changes, 2);
}

long balance_of(int id)
{
    return server_number(rig.bank, "SELECT balance FROM account WHERE id = %d", id);
}

long reserved_rows(const struct server *server)
{
    return server_number(server, "SELECT COUNT(*) FROM tenon_reservation "
                                 "WHERE rules IS NOT NULL OR claims IS NOT NULL");
}

void assert_refused(const char *sql, const char *cause)
{
    struct observer *client = observer_open(rig.bank);
    ck_assert_msg(!observer_try(client, "%s", sql), "allowed: %s", sql);
    assert_contains(observer_text(client), cause);
    observer_close(client);
}

void assert_code_at(int code, int expected, const char *file, int line)
{
    ck_assert_msg(code == expected, "%s:%d: got %d, not %d: %s", strrchr(file, '/') + 1, line, code,
                  expected, tenon_last_error());
}
