#include "tests/unit/tx_support.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

struct path config_file;
struct path log_folder;

static struct path home;
static struct survey last_survey;

static pthread_mutex_t messages_mutex = PTHREAD_MUTEX_INITIALIZER;
static struct {
    tenon_log_level level;
    char text[ERROR_SIZE];
} messages[64];
static int message_count;

static void keep_message(void *context, tenon_log_level level, const char *message)
{
    (void)context;
    pthread_mutex_lock(&messages_mutex);
    int at = message_count++ % COUNT_OF(messages);
    messages[at].level = level;
    (void)snprintf(messages[at].text, sizeof messages[at].text, "%s", message);
    pthread_mutex_unlock(&messages_mutex);
}

bool was_reported(tenon_log_level level, const char *part)
{
    bool found = false;
    pthread_mutex_lock(&messages_mutex);
    for (int i = 0; i < message_count && i < COUNT_OF(messages); i++) {
        found |= messages[i].level == level && strstr(messages[i].text, part) != NULL;
    }
    pthread_mutex_unlock(&messages_mutex);
    return found;
}

static const char *or_else(const char *value, const char *usual)
{
    return value != NULL ? value : usual;
}

static bool lists(const char *letters, char rm)
{
    return letters != NULL && strchr(letters, rm) != NULL;
}

void reconfigure(struct setup setup)
{
    char resources[4096] = "";
    size_t length = 0;
    for (const char *rm = or_else(setup.resources, "ab"); *rm != '\0'; rm++) {
        length +=
            (size_t)snprintf(resources + length, sizeof resources - length,
                             "<resource name='%c' driver='xa' library='%s' "
                             "switch='scripted%s_switch' open='%c'%s%s/>",
                             *rm, SCRIPTED_RM, lists(setup.registering, *rm) ? "_registering" : "",
                             *rm, lists(setup.on_use, *rm) ? " enlist='on-use'" : "",
                             lists(setup.extended, *rm) ? " extension='scripted_adapter'" : "");
    }
    config_file = scratch_write(
        &home, "tenon.xml",
        "<tenon><log %s/><commit retry='%s'/><recovery interval='%s' lease='1h'/>%s%s</tenon>",
        or_else(setup.log, "dir='log' size='64K'"), or_else(setup.retry, "0"),
        or_else(setup.interval, "1h"), resources, or_else(setup.more, ""));
    expect(tenon_set_config(config_file.text), TENON_OK);
}

void await_reported(tenon_log_level level, const char *part)
{
    for (long started = now_ms(); !was_reported(level, part);) {
        keep_waiting(started, part);
    }
}

static void close_quietly(void)
{
    (void)tx_set_transaction_control(TX_UNCHAINED);
    (void)tx_rollback();
    (void)tx_close();
    survey_clear(&last_survey);
}

void install(struct setup setup)
{
    close_quietly();
    home = scratch_folder();
    log_folder = path_join(&home, "log");
    disk_install();
    message_count = 0;
    rm_reset();
    tenon_set_log_handler(keep_message, NULL);
    reconfigure(setup);
}

void open_with(struct setup setup)
{
    install(setup);
    expect(tx_open(), TX_OK);
}

void begin_with(struct setup setup)
{
    open_with(setup);
    expect(tx_begin(), TX_OK);
    (void)rm_trace();
}

void expect_at(const char *file, int line, const char *call, int result, int wanted)
{
    if (result != wanted) {
        ck_abort_msg("%s:%d: %s gave %d, not %d (%s)", file, line, call, result, wanted,
                     tenon_last_error());
    }
}

void commit_one(void)
{
    expect(tx_begin(), TX_OK);
    expect(tx_commit(), TX_OK);
}

struct txid current_id(void)
{
    TXINFO info;
    struct txid id;
    expect(tx_info(&info), 1);
    info.xid.data[info.xid.gtrid_length] = '\0';
    ck_assert(txid_parse(info.xid.data, &id));
    return id;
}

void crash_in(void (*work)(void), const char *point)
{
    int status;
    pid_t child = fork();
    ck_assert_int_ge(child, 0);
    if (child == 0) {
        (void)setenv("TENON_CRASH_AT", point, 1);
        work();
        _exit(EXIT_SUCCESS);
    }
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_msg(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL, "%s was not reached", point);
}

static void open_and_commit(void)
{
    if (tx_open() == TX_OK && tx_begin() == TX_OK) {
        (void)tx_commit();
    }
}

void crash_commit_at(const char *point)
{
    crash_in(open_and_commit, point);
}

/* The command has an installation of its own. Its links take other numbers than the ones that this
 * thread may have open through tx_open. */
struct command {
    struct installation *installation;
    struct link links[CONFIG_MAX_RESOURCES];
};

static void start_command(struct command *command)
{
    survey_clear(&last_survey);
    expect(installation_open(config_file.text, &command->installation), TENON_OK);
    for (size_t i = 0; i < command->installation->link_count; i++) {
        link_init_extra(&command->links[i], &command->installation->resources[i]);
    }
}

static void end_command(struct command *command)
{
    struct saved_error error;
    error_save(&error);
    (void)installation_close_links(command->installation, command->links);
    installation_close(command->installation);
    error_restore(&error);
}

const struct survey *inspect(void)
{
    struct command command;
    start_command(&command);
    expect(recovery_inspect(command.installation, command.links, &last_survey), TENON_OK);
    end_command(&command);
    return &last_survey;
}

const struct survey *recover(void)
{
    const struct recovery_options options = {.reconnect = true};
    struct command command;
    start_command(&command);
    expect(recovery_pass(command.installation, command.links, &options, &last_survey), TENON_OK);
    end_command(&command);
    return &last_survey;
}

int resolve(const struct txid *id, enum resolution resolution, bool force)
{
    struct txid copy = *id; /* it may be part of the last survey */
    struct command command;
    start_command(&command);
    int result = recovery_resolve(command.installation, command.links, &copy, resolution, force);
    end_command(&command);
    return result;
}

const struct recovery_case *only_case(const struct survey *survey)
{
    ck_assert_uint_eq(HASH_COUNT(survey->cases), 1);
    return survey->cases;
}

void await_settled(void)
{
    await_no_branches();
    for (long started = now_ms(); inspect()->cases != NULL;) {
        keep_waiting(started, "every decision to be closed");
    }
}

void assert_committed(int count)
{
    ck_assert_int_eq(rm_facts('a').committed, count);
    ck_assert_int_eq(rm_facts('b').committed, count);
}

void plant_branches(const struct txid *id, const char *resources)
{
    for (const char *rm = resources; *rm != '\0'; rm++) {
        XID xid;
        xid_make(&xid, id, (char[]){*rm, '\0'});
        rm_plant(*rm, &xid);
    }
}

void await_no_branches(void)
{
    for (const char *rm = "abcd"; *rm != '\0'; rm++) {
        for (long started = now_ms(); rm_facts(*rm).held > 0;) {
            keep_waiting(started, "every branch to be finished");
        }
        ck_assert_int_eq(rm_facts(*rm).violations, 0);
    }
}

void for_each_row(void (*check)(int row), int count)
{
    for (int row = 0; row < count; row++) {
        char name[32];
        (void)snprintf(name, sizeof name, "row %d", row);
        tcase_fn_start(name, __FILE__, __LINE__);
        check(row);
    }
}

Suite *core_suite(const char *name, TCase **tests)
{
    Suite *suite = suite_create(name);
    *tests = tcase_create(name);
    tcase_set_timeout(*tests, 120);
    tcase_add_checked_fixture(*tests, NULL, close_quietly);
    suite_add_tcase(suite, *tests);
    return suite;
}
