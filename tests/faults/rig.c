#include "tests/faults/rig.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/support/command.h"
#include "tests/support/wait.h"
#include "tm/base/platform.h"
#include "tm/commit/context.h"
#include "tm/recovery/recovery.h"
#include "tm/saga/sweep.h"

enum {
    DATABASES = SERVER_SQLITE + 1,
    YIELD_US = 100,
    RECOVERY_STEP_MS = 500
};

struct path rig_home;
struct path rig_config;

static struct server sqlite_file = {.kind = SERVER_SQLITE};
static struct server *servers[DATABASES];
static struct observer *observers[DATABASES];

static _Atomic int64_t skipped_ms;

static int64_t skipping_monotonic_ms(void)
{
    return system_platform.monotonic_ms() + skipped_ms;
}

static int64_t skipping_wall_us(void)
{
    return system_platform.wall_us() + skipped_ms * 1000;
}

static void skip_ms(long duration)
{
    skipped_ms += duration;
    (void)usleep(YIELD_US);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

static void remove_folder(const struct path *folder)
{
    (void)nftw(folder->text, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

static void make_home(void)
{
    rig_home = (struct path){"/dev/shm/tenon-faults.XXXXXX"};
    ck_assert_ptr_nonnull(mkdtemp(rig_home.text));
}

static void remove_home(void)
{
    remove_folder(&rig_home);
}

static void stop_servers(void)
{
    server_stop(servers[SERVER_MARIADB]);
    server_stop(servers[SERVER_POSTGRESQL]);
}

void rig_add_case(Suite *suite, const char *name, const TTest *test, int count)
{
    TCase *tests = tcase_create(name);
    tcase_set_timeout(tests, 1800);
    tcase_add_unchecked_fixture(tests, make_home, remove_home);
    tcase_add_checked_fixture(tests, NULL, stop_servers);
    tcase_add_loop_test(tests, test, 0, count);
    suite_add_tcase(suite, tests);
}

/* No server is killed here, so none needs to sync. */
static void start_databases(const struct rig_settings *settings)
{
    static const char *const flags[][3] = {
        [SERVER_MARIADB] = {"--innodb-flush-log-at-trx-commit=0", NULL},
        [SERVER_POSTGRESQL] = {"--fsync=off", NULL}};
    sqlite_file.socket = path_join(&rig_home, "data.db");
    for (int kind = 0; kind < DATABASES; kind++) {
        if ((settings->resources & (1U << kind)) != 0) {
            servers[kind] = kind == SERVER_SQLITE
                                ? &sqlite_file
                                : server_start((enum server_kind)kind, flags[kind]);
            server_sql(servers[kind], "%sCREATE TABLE entry (label VARCHAR(20), amount INT); %s",
                       kind == SERVER_SQLITE ? "PRAGMA journal_mode = WAL; " : "",
                       settings->tables != NULL ? settings->tables : "SELECT 1");
        }
    }
}

static void write_resources(FILE *file, unsigned resources)
{
    const struct server *mariadb = servers[SERVER_MARIADB];
    const struct server *postgresql = servers[SERVER_POSTGRESQL];
    for (int i = 0; i < 2; i++) {
        if ((resources & ((unsigned)WITH_A << i)) != 0) {
            (void)fprintf(file,
                          "<resource name='%c' driver='xa' enlist='on-use' library='" SCRIPTED_RM
                          "' switch='scripted_switch' extension='scripted_adapter' open='%c'/>",
                          'a' + i, 'a' + i);
        }
    }
    if (servers[SERVER_SQLITE] != NULL) {
        (void)fputs("<resource name='sqlite' driver='sqlite' enlist='on-use' file='data.db'/>",
                    file);
    }
    if (mariadb != NULL) {
        (void)fprintf(file,
                      "<resource name='mariadb' driver='mariadb' enlist='on-use' socket='%s' "
                      "user='%s' database='" SERVER_DATABASE "'/>",
                      mariadb->socket.text, mariadb->user);
    }
    if (postgresql != NULL) {
        (void)fprintf(file,
                      "<resource name='postgresql' driver='postgresql' enlist='on-use' "
                      "conninfo='host=%s port=%d user=%s dbname=" SERVER_DATABASE "'/>",
                      postgresql->folder.text, postgresql->port, postgresql->user);
    }
}

static void write_config(const struct rig_settings *settings)
{
    rig_config = path_join(&rig_home, "tenon.xml");
    FILE *file = fopen(rig_config.text, "we");
    ck_assert_ptr_nonnull(file);
    (void)fputs("<tenon><commit retry='200ms'/><recovery interval='1d' lease='1d'/>", file);
    if (settings->log_resource != NULL) {
        (void)fprintf(file, "<log resource='%s'/>", settings->log_resource);
    } else {
        (void)fputs("<log dir='log' size='64K'/>", file);
    }
    write_resources(file, settings->resources);
    if (settings->definitions != NULL) {
        (void)scratch_write(&rig_home, "workflows.xml", "<workflows>%s</workflows>",
                            settings->definitions);
        (void)fputs("<workflows file='workflows.xml'/>", file);
    }
    (void)fputs("</tenon>", file);
    ck_assert_int_eq(fclose(file), 0);
}

void rig_install(struct rig_settings settings)
{
    static struct platform skipping;
    skipping = system_platform;
    skipping.monotonic_ms = skipping_monotonic_ms;
    skipping.wall_us = skipping_wall_us;
    skipping.sleep_ms = skip_ms;
    platform = &skipping;
    saga_forgo_background();
    rm_reset();

    rig_home = path_join(&rig_home, "XXXXXX");
    ck_assert_ptr_nonnull(mkdtemp(rig_home.text));
    start_databases(&settings);
    /* The command cannot share this process's scripted resources. */
    struct rig_settings databases = settings;
    databases.resources &= ~(unsigned)(WITH_A | WITH_B);
    if (databases.resources != 0) {
        write_config(&databases);
        (void)command_expect(0, command_tenon(&rig_config, "init", NULL));
    }
    write_config(&settings);
    ck_assert_int_eq(tenon_set_config(rig_config.text), TENON_OK);
}

void rig_open(void)
{
    ck_assert_msg(tx_open() == TX_OK, "tx_open: %s", tenon_last_error());
}

void rig_close(void)
{
    ck_assert_msg(tx_close() == TX_OK, "tx_close: %s", tenon_last_error());
    /* An open connection would keep SQLite from closing others' descriptors of the same file. */
    if (observers[SERVER_SQLITE] != NULL) {
        observer_close(observers[SERVER_SQLITE]);
        observers[SERVER_SQLITE] = NULL;
    }
}

static struct observer *observer_of(enum server_kind database)
{
    if (observers[database] == NULL) {
        observers[database] = observer_open(servers[database]);
    }
    return observers[database];
}

void rig_sql(enum server_kind database, const char *sql)
{
    observer_sql(observer_of(database), "%s", sql);
}

long rig_number(enum server_kind database, const char *sql)
{
    return observer_number(observer_of(database), "%s", sql);
}

long rig_entries(enum server_kind database, const char *label)
{
    return observer_number(observer_of(database), "SELECT COUNT(*) FROM entry WHERE label = '%s'",
                           label);
}

static bool has_branches(void)
{
    bool found = rm_facts('a').held + rm_facts('b').held > 0;
    for (int kind = SERVER_MARIADB; kind <= SERVER_POSTGRESQL; kind++) {
        found |=
            servers[kind] != NULL && observer_prepared(observer_of((enum server_kind)kind)) > 0;
    }
    return found;
}

static void note_run(void *has_work, const struct driver *driver, int result)
{
    require(result == TENON_OK, "run '%s' cannot go on: %s", driver->id, tenon_last_error());
    *(bool *)has_work = true;
}

static bool has_runs_with_work(void)
{
    bool has_work = false;
    struct sweep sweep = {.on_run = note_run, .context = &has_work};
    require(saga_of_thread(&sweep.saga) == TENON_OK && sweep_due_runs(&sweep) == TENON_OK,
            "cannot look for runs: %s", tenon_last_error());
    return has_work || sweep.next_due != NEVER;
}

/* Whether it found a branch. That of a transaction with open children is in the state store. */
static bool recover_transactions(void)
{
    const struct recovery_options options = {.reconnect = true};
    struct context *context = context_current();
    struct survey survey;
    int result = recovery_pass(context->manager->installation, context->links, &options, &survey);
    require(result == TENON_OK, "recovery: %s", tenon_last_error());
    require(survey.problem_count == 0, "recovery: %s",
            survey.problem_count > 0 ? survey.problems[0] : "");
    bool has_found = false;
    for (const struct recovery_case *found = survey.cases; found != NULL; found = found->hh.next) {
        has_found |= found->branch_count > 0;
    }
    survey_clear(&survey);
    return has_found;
}

void rig_recover(void)
{
    for (long started = now_ms(), pass = 0;
         recover_transactions() || has_branches() || has_runs_with_work(); pass++) {
        if (pass > 3) {
            keep_waiting(started, "recovery to finish");
        }
        skip_ms(RECOVERY_STEP_MS);
    }
    require(rm_facts('a').violations + rm_facts('b').violations == 0, "XA's rules were broken");
}

void rig_forget_log(void)
{
    struct path log = path_join(&rig_home, "log");
    remove_folder(&log);
    rm_reset();
}

const char *rig_long_text(void)
{
    static char text[BUFSIZ + 1000];
    for (size_t i = 0; i + 1 < sizeof text; i++) {
        text[i] = (char)('a' + i % 23);
    }
    return text;
}
