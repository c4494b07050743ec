/* Runs of workflows: each step takes effect once, and is compensated once if the run fails. */
#include <stdio.h>

#include <tenon_workflow.h>

#include "tests/faults/cases.h"
#include "tests/faults/rig.h"
#include "tests/faults/tally.h"

static const char definitions[] =
    "<action name='book'><handler name='do'/></action>"
    "<action name='cancel'><handler name='undo'/></action>"
    "<action name='refuse'><handler name='refuse'/></action>"
    "<workflow name='doomed'><input name='text'/>"
    "  <step name='book' action='book' compensate='cancel'/><step name='pay' action='refuse'/>"
    "</workflow>"
    "<workflow name='single'><input name='text'/>"
    "  <step name='book' action='book' compensate='cancel'/></workflow>";

/* With SQL, on the database that holds the runs. */
static const char sql_definitions[] =
    "<action name='add' resource='sqlite'>"
    "  <sql rows='1'>INSERT INTO entry VALUES ('saga', length(:text)) RETURNING "
    "amount</sql></action>"
    "<action name='remove' resource='sqlite'>"
    "  <sql rows='1'>DELETE FROM entry WHERE amount = :amount</sql></action>"
    "<workflow name='approval'><input name='word'/>"
    "  <step name='add' action='add' compensate='remove'><with name='text' value=':word!'/></step>"
    "  <await signal='approved'/></workflow>";

static char id[32];
static int reported; /* the state that the last call gave, or -1 */

static void install(void)
{
    rig_install((struct rig_settings){.resources = WITH_A | WITH_B, .definitions = definitions});
    tally_register_handlers();
}

static void install_sql(void)
{
    rig_install((struct rig_settings){
        .resources = WITH_SQLITE, .log_resource = "sqlite", .definitions = sql_definitions});
}

static void choose_id(void)
{
    static long count;
    (void)snprintf(id, sizeof id, "run-%ld", count++);
    reported = -1;
}

static void take_report(tenon_run *run)
{
    require(strcmp(tenon_run_id(run), id) == 0, "the run's id is %s", tenon_run_id(run));
    require(strstr(tenon_run_json(run), "\"history\":[{") != NULL, "the run's JSON is cut short");
    reported = (int)tenon_run_get_state(run);
    tenon_run_free(run);
}

static void start(const char *workflow, const char *input)
{
    tenon_run *run;
    if (succeeds(tenon_run_start(workflow, id, (const char *const[]){input, rig_long_text(), NULL},
                                 &run))) {
        take_report(run);
    }
}

/* Starting it again, as the caller of a failed start would, ends it as it was reported. A step may
 * fail for a fault, and then says so. */
static tenon_run_state finish(const char *workflow, const char *input)
{
    tenon_run *run;
    rig_recover();
    int result =
        tenon_run_start(workflow, id, (const char *const[]){input, rig_long_text(), NULL}, &run);
    ck_assert_msg(result == TENON_OK, "the run cannot go on: %s", tenon_last_error());
    tenon_run_state state = tenon_run_get_state(run);
    require(reported < 0 || reported > TENON_RUN_COMPENSATED || reported == (int)state,
            "the run was reported in state %d, and is in state %d", reported, state);
    if (state == TENON_RUN_COMPENSATED && strstr(tenon_run_detail(run), TALLY_REFUSAL) == NULL) {
        require_cause("the run", tenon_run_detail(run));
    }
    tenon_run_free(run);
    return state;
}

static void check_tally(const char *workflow, bool may_complete)
{
    tenon_run_state state = finish(workflow, "text");
    struct tally tally = tally_take();
    require(state == TENON_RUN_COMPENSATED || (state == TENON_RUN_COMPLETED && may_complete),
            "the run ended in state %d", state);
    require(tally.done <= 1, "a step took effect twice");
    require_agreement(state == TENON_RUN_COMPLETED ? DONE : NOT_DONE, tally.done - tally.undone);
}

static void start_doomed(void)
{
    start("doomed", "text");
}

static void check_doomed(void)
{
    check_tally("doomed", false);
}

/* The first run of an installation creates the state store, and stores the definitions. */
static void prepare_first_run(void)
{
    rig_forget_log();
    (void)tally_take();
    choose_id();
    rig_open();
}

static void start_single(void)
{
    start("single", "text");
}

/* If SQLite cannot open a file of its write-ahead log for writing, it settles for reading it until
 * the process's last connection closes. */
static void check_first_run(void)
{
    rig_close();
    rig_open();
    check_tally("single", true);
    rig_close();
}

static void prepare_waiting_run(void)
{
    choose_id();
    start("approval", "word");
    ck_assert_int_eq(reported, TENON_RUN_WAITING);
    reported = -1;
}

static void cancel_waiting_run(void)
{
    tenon_run *run;
    if (succeeds(tenon_run_cancel(id, &run))) {
        take_report(run);
    }
}

static void check_cancelled(void)
{
    tenon_run *run;
    rig_recover();
    ck_assert_msg(tenon_run_inspect(id, &run) == TENON_OK, "%s", tenon_last_error());
    tenon_run_state state = tenon_run_get_state(run);
    const char *word = tenon_run_variable(run, "word");
    require(word != NULL && strcmp(word, rig_long_text()) == 0, "the run's input has changed");
    tenon_run_free(run);

    require(state == TENON_RUN_COMPENSATED || (state == TENON_RUN_WAITING && reported < 0),
            "the run was reported in state %d, and is in state %d", reported, state);
    require_agreement(state == TENON_RUN_WAITING ? DONE : NOT_DONE,
                      rig_entries(SERVER_SQLITE, "saga"));
    rig_sql(SERVER_SQLITE, "DELETE FROM entry; DELETE FROM tenon_run; "
                           "DELETE FROM tenon_page WHERE holder LIKE 'run-%'");
}

static void start_approval(void)
{
    start("approval", "word");
}

static void check_approval(void)
{
    char sql[80];
    tenon_run_state state = finish("approval", "word");
    (void)snprintf(sql, sizeof sql, "SELECT COUNT(*) FROM entry WHERE amount <> %zu",
                   strlen(rig_long_text()) + 1);
    require(rig_number(SERVER_SQLITE, sql) == 0, "a step got another text");
    require(state == TENON_RUN_WAITING || state == TENON_RUN_COMPENSATED, "it is in state %d",
            state);
    reported = -1;
    check_cancelled();
}

static const struct scenario scenarios[] = {
    {.name = "compensated run",
     .set_up = install,
     .open = rig_open,
     .close = rig_close,
     .prepare = choose_id,
     .work = start_doomed,
     .check = check_doomed,
     .stride = {[OWN_MEMORY] = 1, [SQLITE_MEMORY] = 11, [SYSTEM_CALLS] = 1}},
    {.name = "first run",
     .set_up = install,
     .prepare = prepare_first_run,
     .work = start_single,
     .check = check_first_run,
     .stride = {[OWN_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
    {.name = "run with SQL",
     .set_up = install_sql,
     .open = rig_open,
     .close = rig_close,
     .prepare = choose_id,
     .work = start_approval,
     .check = check_approval,
     .stride = {[OWN_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
    {.name = "cancelling a stored run",
     .set_up = install_sql,
     .open = rig_open,
     .close = rig_close,
     .prepare = prepare_waiting_run,
     .work = cancel_waiting_run,
     .check = check_cancelled,
     .stride = {[OWN_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
};

START_TEST(sweep)
{
    sweep_scenario(&scenarios[_i]);
}
END_TEST

void add_saga_case(Suite *suite)
{
    rig_add_case(suite, "saga", sweep, sizeof scenarios / sizeof *scenarios);
}
