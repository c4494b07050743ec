#include "tests/integration/dataset_rig.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

struct rig rig;

void rig_leave(void)
{
    (void)tx_close();
    if (rig.observer != NULL) {
        observer_close(rig.observer);
        rig.observer = NULL;
    }
}

void rig_use(int kind)
{
    rig.server = rig.servers[kind];
    rig_leave();
    rig.observer = observer_open(rig.server);
    rig.resource = kind == SERVER_MARIADB ? "maria" : "pg";
    rig.folder = scratch_folder();
    rig.work = path_join(&rig.folder, "work.xml");
    observer_sql(rig.observer, "DROP TABLE IF EXISTS line, sample, account");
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
    return observer_number(rig.observer, "SELECT balance FROM account WHERE id = %d", id);
}

tenon_checkout *rig_check_out(const char *dataset, ...)
{
    const char *keys[16];
    size_t count = 0;
    tenon_checkout *checkout;
    va_list arguments;

    va_start(arguments, dataset);
    while ((keys[count] = va_arg(arguments, const char *)) != NULL) {
        count++;
    }
    va_end(arguments);
    assert_ok(tx_open());
    assert_ok(tenon_checkout_new(&checkout));
    assert_ok(tenon_checkout_keys(checkout, dataset, keys));
    return checkout;
}

void rig_edit(tenon_checkout *checkout, const char *unit, const char *dataset, const char *key,
              const char *column, const char *value)
{
    char name[32];
    size_t length = strcspn(column, "+-");
    tenon_edit edit = {.column = name, .value = value};
    (void)snprintf(name, sizeof name, "%.*s", (int)length, column);
    if (column[length] != '\0') {
        edit.op = column[length] == '+' ? TENON_ADD : TENON_SUBTRACT;
    }
    assert_ok(tenon_checkout_edit(checkout, unit, dataset, key, TENON_UPDATE, &edit, 1));
}

void rig_rewrite(const char *script)
{
    command_expect(
        0, command_run((const char *const[]){"/bin/sed", "-i", script, rig.work.text, NULL}));
}

void rig_crash_checkin(const char *point)
{
    ck_assert_int_eq(setenv("TENON_CRASH_AT", point, 1), 0);
    rig_tenon(128 + SIGKILL, "checkin", rig.work.text);
    ck_assert_int_eq(unsetenv("TENON_CRASH_AT"), 0);
}

const char *rig_rows(const char *query)
{
    static char text[4096];
    observer_sql(rig.observer, "%s", query);
    int length = snprintf(text, sizeof text, "%s", observer_text(rig.observer));
    ck_assert_int_lt(length, sizeof text);
    if (length > 0 && text[length - 1] == '\n') {
        text[length - 1] = '\0';
    }
    return text;
}

void rig_assert_code(int code, int expected, int line)
{
    /* Check writes to a file for each assertion that holds, which a benchmark would feel. */
    if (code != expected) {
        ck_abort_msg("line %d: got %d, not %d: %s", line, code, expected, tenon_last_error());
    }
}
