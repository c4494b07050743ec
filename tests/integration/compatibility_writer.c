/* Makes a site, with every stored format in use, and stores it as fixtures. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/integration/compatibility.h"

static const char definitions[] =
    "<workflows>\n"
    "  <dataset name='accounts' resource='bank' table='account' key='id' reservations='true'\n"
    "           pending='refuse'>\n"
    "    <column name='balance' on-change='aware' min='0'/>\n"
    "  </dataset>\n"
    "  <action name='fee' resource='bank'>\n"
    "    <sql rows='1'>UPDATE account SET balance = balance - 1 WHERE id = :account</sql>\n"
    "  </action>\n"
    "  <action name='refund' resource='bank'>\n"
    "    <sql rows='1'>UPDATE account SET balance = balance + 1 WHERE id = :account</sql>\n"
    "  </action>\n"
    "  <action name='pay'>\n"
    "    <change dataset='accounts' key=':account'><subtract column='balance' "
    "value='10'/></change>\n"
    "  </action>\n"
    "  <workflow name='order'>\n"
    "    <input name='account'/>\n"
    "    <step name='fee' action='fee' compensate='refund'/>\n"
    "    <step name='pay' action='pay'/>\n"
    "    <await signal='approved'/>\n"
    "    <step name='last-fee' action='fee'/>\n"
    "  </workflow>\n"
    "</workflows>\n";

static tenon_edit withdrawal(const char *amount)
{
    return (tenon_edit){.column = "balance", .op = TENON_SUBTRACT, .value = amount};
}

static void leave_runs_and_long_transaction(void)
{
    const tenon_edit edit = withdrawal("60");
    const tenon_long_change change = {
        .dataset = "accounts", .key = "3", .edits = &edit, .edit_count = 1};
    assert_ok(tenon_run_start("order", "approve-me", (const char *[]){"account", "1", NULL}, NULL));
    assert_ok(tenon_run_start("order", "cancel-me", (const char *[]){"account", "2", NULL}, NULL));
    assert_ok(tenon_long_begin("commit-me", TENON_LONG_RESERVING, 0));
    assert_ok(tenon_long_step("commit-me", "withdraw", &change, 1));
}

/* The second unit is refused while its account is empty. */
static void leave_half_a_checkin(void)
{
    const tenon_edit edits[] = {withdrawal("25"),
                                {.column = "owner", .value = " Zo\xC3\xAB <&\\> "}};
    struct path file = path_join(&site.folder, "checkout.xml");
    tenon_checkout *checkout;
    assert_ok(tenon_checkout_new(&checkout));
    assert_ok(tenon_checkout_keys(checkout, "accounts", (const char *[]){"4", "5", NULL}));
    assert_ok(tenon_checkout_set_kind(checkout, TENON_INDEPENDENT));
    assert_ok(tenon_checkout_add_unit(checkout, "first", NULL, TENON_ATOMIC, 1, NULL));
    assert_ok(tenon_checkout_add_unit(checkout, "second", NULL, TENON_ATOMIC, 1, "first"));
    assert_ok(tenon_checkout_edit(checkout, "first", "accounts", "4", TENON_UPDATE, edits, 1));
    assert_ok(tenon_checkout_edit(checkout, "second", "accounts", "5", TENON_UPDATE, edits, 2));
    assert_ok(tenon_checkout_save(checkout, file.text));
    server_sql(site.bank, "UPDATE account SET balance = 0 WHERE id = 5");
    ck_assert_int_eq(tenon_checkin(checkout, NULL, NULL, NULL), TENON_ECONFLICT);
    server_sql(site.bank, "UPDATE account SET balance = 100 WHERE id = 5");
    tenon_checkout_free(checkout);
}

static void die_at_the_second_row(void *context, size_t rows_done, size_t row_count)
{
    (void)context;
    if (rows_done == row_count) {
        _exit(EXIT_SUCCESS);
    }
}

/* The first unit has committed, and how to undo it is stored. */
static void die_in_a_compensated_checkin(void)
{
    const tenon_edit edit = withdrawal("30");
    tenon_checkout *checkout;
    assert_ok(tx_open());
    assert_ok(tenon_checkout_new(&checkout));
    assert_ok(tenon_checkout_keys(checkout, "accounts", (const char *[]){"7", "8", NULL}));
    assert_ok(tenon_checkout_set_kind(checkout, TENON_COMPENSATED));
    assert_ok(tenon_checkout_add_unit(checkout, "first", NULL, TENON_ATOMIC, 1, NULL));
    assert_ok(tenon_checkout_add_unit(checkout, "second", NULL, TENON_ATOMIC, 1, NULL));
    assert_ok(tenon_checkout_edit(checkout, "first", "accounts", "7", TENON_UPDATE, &edit, 1));
    assert_ok(tenon_checkout_edit(checkout, "second", "accounts", "8", TENON_UPDATE, &edit, 1));
    assert_ok(tenon_checkout_save(checkout, path_join(&site.folder, "interrupted.xml").text));
    (void)tenon_checkin(checkout, NULL, die_at_the_second_row, NULL);
}

static TXINFO begin_on_both(void)
{
    TXINFO info;
    assert_ok(tx_begin());
    assert_ok(tenon_enlist("a"));
    assert_ok(tenon_enlist("b"));
    ck_assert_int_eq(tx_info(&info), 1);
    info.xid.data[info.xid.gtrid_length] = '\0';
    return info;
}

/* The last transaction is still running when the process ends. */
static void leave_transactions(void)
{
    const tenon_edit edit = withdrawal("7");
    (void)begin_on_both();
    rm_script('b', RM_COMMIT, XA_HEURRB, 1);
    ck_assert_int_eq(tx_commit(), TX_MIXED);

    TXINFO decided = begin_on_both();
    rm_script_effect('b', RM_COMMIT, XAER_RMFAIL, RM_ALWAYS, RM_NO_EFFECT);
    ck_assert_int_eq(tx_commit(), TX_HAZARD);

    TXINFO undecided = begin_on_both();
    assert_ok(tenon_sub_begin(TENON_OPEN));
    assert_ok(tenon_lock("account 6", TENON_EXCLUSIVE, 0));
    assert_ok(tenon_row_write("accounts", "6", TENON_UPDATE, &edit, 1));
    assert_ok(tenon_sub_commit());
    (void)scratch_write(&site.folder, "branches.txt", "b %s\na %s\n", decided.xid.data,
                        undecided.xid.data);
}

static void die_with_work_unfinished(void)
{
    assert_ok(tx_open());
    leave_runs_and_long_transaction();
    leave_half_a_checkin();
    leave_transactions();
    _exit(EXIT_SUCCESS);
}

static void live_and_die(void (*life)(void))
{
    int status;
    pid_t child = fork();
    ck_assert_int_ge(child, 0);
    if (child == 0) {
        life();
        _exit(EXIT_FAILURE);
    }
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(status, 0);
}

/* The caller frees it. */
static char *ask(struct observer *observer, const char *format, const char *name)
{
    observer_sql(observer, format, name);
    char *answer = strdup(observer_text(observer));
    ck_assert_ptr_nonnull(answer);
    return answer;
}

static void dump_table(FILE *dump, struct observer *observer, const char *table)
{
    observer_sql(observer, "SHOW CREATE TABLE %s", table);
    (void)fprintf(dump, "%s;\n", strchr(observer_text(observer), '\t') + 1);
    char *columns =
        ask(observer,
            "SELECT GROUP_CONCAT('QUOTE(`', column_name, '`)' ORDER BY ordinal_position) "
            "FROM information_schema.columns "
            "WHERE table_schema = DATABASE() AND table_name = '%s'",
            table);
    observer_sql(observer,
                 "SELECT CONCAT('INSERT INTO %s VALUES (', CONCAT_WS(', ', %s), ');') FROM %s",
                 table, columns, table);
    (void)fprintf(dump, "%s\n", observer_text(observer));
    free(columns);
}

/* The server's package has no dump program. */
static void dump_mariadb(FILE *dump)
{
    struct observer *observer = observer_open(site.bank);
    char *tables = ask(observer, "SHOW %s", "TABLES");
    for (char *rest = tables, *table; (table = strsep(&rest, "\n")) != NULL && *table != '\0';) {
        dump_table(dump, observer, table);
    }
    observer_sql(observer,
                 "SELECT CONCAT('SET sql_mode = ', QUOTE(sql_mode), ';\nCREATE TRIGGER ', "
                 "trigger_name, ' ', action_timing, ' ', event_manipulation, ' ON ', "
                 "event_object_table, ' FOR EACH ROW ', action_statement, ';') "
                 "FROM information_schema.triggers WHERE trigger_schema = DATABASE()");
    (void)fprintf(dump, "%s\n", observer_text(observer));
    free(tables);
    observer_close(observer);
}

static void dump_postgresql(FILE *dump)
{
    char address[512];
    (void)snprintf(address, sizeof address, "host=%s port=%d user=%s dbname=" SERVER_DATABASE,
                   site.bank->folder.text, site.bank->port, site.bank->user);
    const struct command_result *result = command_expect(
        0, command_run((const char *const[]){"/usr/bin/pg_dump", "--inserts", "--no-owner",
                                             "--no-privileges", "--no-comments", address, NULL}));
    /* Without comments, empty lines and psql's own commands. */
    for (char *rest = result->out, *line; (line = strsep(&rest, "\n")) != NULL;) {
        if (strncmp(line, "--", 2) != 0 && *line != '\\' && *line != '\0') {
            (void)fprintf(dump, "%s\n", line);
        }
    }
}

static void store(const struct path *set)
{
    struct path file = path_join(&site.folder, "bank.sql");
    FILE *dump = fopen(file.text, "we");
    ck_assert_ptr_nonnull(dump);
    (site.kind == LOG_IN_MARIADB ? dump_mariadb : dump_postgresql)(dump);
    ck_assert_int_eq(fclose(dump), 0);

    if (site.kind == LOG_IN_FILES) {
        /* Closing it moves the write-ahead log into the file. */
        struct server state = {.kind = SERVER_SQLITE,
                               .socket = path_join(&site.folder, "log/state.db")};
        server_sql(&state, "VACUUM");
        (void)unlink(path_join(&site.folder, "log/locks").text);
    }
    ck_assert_int_eq(unlink(path_join(&site.folder, "tenon.xml").text), 0);
    (void)mkdir(set->text, 0755);
    struct path target = site_in(set);
    ck_assert_msg(mkdir(target.text, 0755) == 0, "%s exists; fixtures never change", target.text);
    (void)command_expect(0, command_run((const char *const[]){"/bin/cp", "-RT", site.folder.text,
                                                              target.text, NULL}));
}

void site_write(const struct path *set, enum site_kind kind)
{
    site_clear(kind);
    server_sql(
        site.bank,
        "CREATE TABLE account (id INT PRIMARY KEY, balance INT NOT NULL, owner VARCHAR(20)); "
        "INSERT INTO account (id, balance) "
        "VALUES (1, 100), (2, 100), (3, 100), (4, 100), (5, 100), (6, 100), (7, 100), (8, 100)");
    (void)scratch_write(&site.folder, "workflows.xml", "%s", definitions);
    struct path config = site_configure(true, false);
    (void)command_expect(0, command_tenon(&config, "init", NULL));
    leave_actions();
    (void)site_configure(true, true);
    live_and_die(die_in_a_compensated_checkin);
    live_and_die(die_with_work_unfinished);
    store(set);
}
