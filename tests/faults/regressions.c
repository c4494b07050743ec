/* One quick test for each kind of fault that the sweeps have found. */
#include <libxml/xmlerror.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include <tenon_dataset.h>
#include <tenon_workflow.h>

#include "tests/faults/rig.h"
#include "tests/faults/tally.h"
#include "tm/saga/value.h"

/* Calls `attempt`, which arms the plan, for each call until one has no fault. */
static void fail_each(enum fault_kind kind, long most, void (*attempt)(struct fault_plan plan))
{
    long at = 0;
    do {
        attempt((struct fault_plan){.kind = kind, .at = ++at});
    } while (faults_have_struck() && at < most);
    ck_assert_int_gt(at, 1);
}

static void build_text(struct fault_plan plan)
{
    char *text;
    faults_arm(plan);
    FILE *stream = stream_open(&text);
    int result = TENON_ENOMEM;
    if (stream != NULL) {
        (void)fputs(rig_long_text(), stream);
        (void)fputs(rig_long_text(), stream);
        result = stream_finish(stream, &text, TENON_OK);
    }
    (void)faults_disarm();
    ck_assert(result == TENON_OK ? strlen(text) == 2 * strlen(rig_long_text()) : text == NULL);
    free(text);
}

static void parse_json(struct fault_plan plan)
{
    static const char text[] = "[\"a text that outgrows the parser's buffer twice\"]";
    json_t *value;
    faults_arm(plan);
    int result = json_parse(text, strlen(text), 0, &value);
    (void)faults_disarm();
    ck_assert(result == TENON_ENOMEM ||
              json_string_length(json_array_get(value, 0)) == strlen(text) - 4);
    json_decref(value);
}

static void set_variable(struct fault_plan plan)
{
    json_t *variables = json_object();
    faults_arm(plan);
    int result = variable_set_text(variables, "word", "plain");
    (void)faults_disarm();
    ck_assert(result == TENON_ENOMEM || json_text_at(variables, "word") != NULL);
    json_decref(variables);
}

static void clone_variables(struct fault_plan plan)
{
    json_t *variables = json_pack("{ss ss}", "from", "10", "to", "20");
    faults_arm(plan);
    json_t *clone = variables_clone(variables);
    (void)faults_disarm();
    ck_assert(clone == NULL || json_equal(clone, variables));
    json_decref(clone);
    json_decref(variables);
}

static void text_is_whole_or_refused(void)
{
    fail_each(OWN_MEMORY, 100, build_text);
    fail_each(OWN_MEMORY, 100, parse_json);
    fail_each(OWN_MEMORY, 100, set_variable);
    fail_each(OWN_MEMORY, 100, clone_variables);
}

static void count_print(void *count, const char *format, ...)
{
    (void)format;
    ++*(int *)count;
}

static void open_and_close(struct fault_plan plan)
{
    int prints = 0;
    xmlSetGenericErrorFunc(&prints, count_print);
    faults_arm(plan);
    int result = tx_open();
    (void)faults_disarm();
    ck_assert_msg(result == TX_OK || result == TX_ERROR, "%d: %s", result, tenon_last_error());
    ck_assert_int_eq(prints, 0);
    xmlSetGenericErrorFunc(NULL, NULL);
    rig_close();
}

static void a_failure_of_the_system_is_not_blamed_on_the_configuration(void)
{
    rig_install((struct rig_settings){.resources = WITH_SQLITE, .log_resource = "sqlite"});
    fail_each(OWN_MEMORY, 15, open_and_close);
    fail_each(XML_MEMORY, 15, open_and_close);
    fail_each(SYSTEM_CALLS, 15, open_and_close);
}

static void sqlite_rolls_back_with_no_memory(void)
{
    rig_install((struct rig_settings){.resources = WITH_SQLITE});
    rig_open();
    ck_assert(app_begin() && app_insert(SERVER_SQLITE, "undone"));
    faults_arm((struct fault_plan){.kind = SQLITE_MEMORY, .at = 1, .persists = true});
    int result = tx_rollback();
    (void)faults_disarm();
    ck_assert_int_eq(result, TX_OK);
    rig_sql(SERVER_SQLITE, "INSERT INTO entry VALUES ('unlocked', 1)");
    ck_assert_int_eq(rig_entries(SERVER_SQLITE, "undone"), 0);
    rig_close();
}

static void a_lock_file_that_cannot_be_checked_says_why(void)
{
    rig_install((struct rig_settings){.resources = WITH_A});
    rig_open();
    ck_assert(app_begin() && succeeds(tenon_lock("name", TENON_SHARED, 0)));
    faults_arm((struct fault_plan){.kind = SYSTEM_CALLS, .at = 1});
    int result = tx_commit();
    (void)faults_disarm();
    ck_assert_int_eq(result, TX_ROLLBACK);
    assert_contains(tenon_last_error(), "Input/output error");
    rig_close();
}

static void save_through_link(struct fault_plan plan)
{
    struct path file = path_join(&rig_home, "link.xml");
    struct stat status;
    tenon_checkout *checkout;
    ck_assert_int_eq(tenon_checkout_new(&checkout), TENON_OK);
    faults_arm(plan);
    int result = tenon_checkout_save(checkout, file.text);
    (void)faults_disarm();
    tenon_checkout_free(checkout);
    ck_assert_int_ne(result, TENON_EINVAL);
    ck_assert(lstat(file.text, &status) == 0 && S_ISLNK(status.st_mode));
    ck_assert(stat(file.text, &status) == 0 && (status.st_mode & ACCESSPERMS) == 0640);
}

static void saving_keeps_a_link_and_the_permissions(void)
{
    struct path file = scratch_write(&rig_home, "shared.xml", "old");
    ck_assert_int_eq(chmod(file.text, 0640), 0);
    ck_assert_int_eq(symlink(file.text, path_join(&rig_home, "link.xml").text), 0);
    fail_each(SYSTEM_CALLS, 100, save_through_link);
}

static int arm_for_next_statement(tenon_action *action, void *attempts)
{
    (void)action;
    if (++*(int *)attempts == 1 && app_insert(SERVER_SQLITE, "first")) {
        faults_arm((struct fault_plan){.kind = SQLITE_MEMORY, .at = 1});
    }
    return TENON_OK;
}

/* By contrast, one that its handler fails is not. */
static void a_step_that_lacks_memory_is_tried_again(void)
{
    tenon_run *run;
    int attempts = 0;
    rig_install((struct rig_settings){
        .resources = WITH_SQLITE,
        .log_resource = "sqlite",
        .definitions = "<action name='add' resource='sqlite'><handler name='arm'/>"
                       "<sql>INSERT INTO entry VALUES ('added', 1)</sql></action>"
                       "<action name='pay'><handler name='refuse'/></action>"
                       "<workflow name='order'><step name='add' action='add'/>"
                       "<step name='pay' action='pay'/></workflow>"});
    tally_register_handlers();
    ck_assert_int_eq(tenon_register_handler("arm", arm_for_next_statement, &attempts), TENON_OK);
    rig_open();
    int result = tenon_run_start("order", "order-1", NULL, &run);
    ck_assert_int_eq(faults_disarm().failures, 1);
    ck_assert_int_eq(result, TENON_OK);
    ck_assert_int_eq(attempts, 2);
    ck_assert_int_eq(rig_entries(SERVER_SQLITE, "added"), 1);

    ck_assert_str_eq(tenon_run_id(run), "order-1");
    ck_assert_int_eq(tenon_run_get_state(run), TENON_RUN_COMPENSATED);
    assert_contains(tenon_run_detail(run), TALLY_REFUSAL);
    ck_assert_ptr_null(strstr(tenon_run_detail(run), "gave up"));
    tenon_run_free(run);
    rig_close();
}

static void (*const regressions[])(void) = {
    text_is_whole_or_refused,
    a_failure_of_the_system_is_not_blamed_on_the_configuration,
    sqlite_rolls_back_with_no_memory,
    a_lock_file_that_cannot_be_checked_says_why,
    saving_keeps_a_link_and_the_permissions,
    a_step_that_lacks_memory_is_tried_again};

START_TEST(regression)
{
    regressions[_i]();
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("fault regressions");
    rig_add_case(suite, "regressions", regression, sizeof regressions / sizeof *regressions);
    return suite;
}
