/* Flat transactions, from tx_open to tx_close, and their recovery. */
#include "tests/faults/cases.h"
#include "tests/faults/rig.h"
#include "tm/recovery/recovery.h"

static enum answer answer;

static void install_files(void)
{
    rig_install((struct rig_settings){.resources = WITH_A | WITH_B});
}

static void install_rows(void)
{
    rig_install((struct rig_settings){.resources = WITH_A | WITH_B | WITH_SQLITE,
                                      .log_resource = "sqlite"});
}

static void transact(bool wants_commit, bool with_sqlite)
{
    if (app_begin()) {
        bool is_ready = succeeds(tenon_enlist("a")) && succeeds(tenon_enlist("b")) &&
                        (!with_sqlite || app_insert(SERVER_SQLITE, "flat"));
        enum answer given = app_end(wants_commit && is_ready);
        answer = wants_commit ? given : answer;
    }
}

static void live(bool with_sqlite)
{
    answer = NOT_DONE;
    if (app_open()) {
        transact(true, with_sqlite);
        transact(false, with_sqlite);
        app_close();
    }
}

static void live_with_files(void)
{
    live(false);
}

static void live_with_rows(void)
{
    live(true);
}

/* These settings start the watchdog and the courier. */
static void live_with_threads(void)
{
    answer = NOT_DONE;
    if (app_open()) {
        require(tx_set_transaction_timeout(3600) == TX_OK &&
                    tx_set_commit_return(TX_COMMIT_DECISION_LOGGED) == TX_OK,
                "cannot change the settings");
        transact(true, false);
        app_close();
    }
}

static void require_both_agree(void)
{
    int committed = rm_facts('a').committed;
    require(committed == rm_facts('b').committed, "the transaction is split");
    require_agreement(answer, committed);
}

static void check_files(void)
{
    rig_open();
    rig_recover();
    require_both_agree();
    rig_close();
}

static void check_rows(void)
{
    rig_open();
    rig_recover();
    require_both_agree();
    require(rig_entries(SERVER_SQLITE, "flat") == rm_facts('a').committed,
            "the deciding resource disagrees");
    rig_sql(SERVER_SQLITE, "DELETE FROM entry; DELETE FROM tenon_decision; DELETE FROM tenon_note; "
                           "DELETE FROM tenon_lease; DELETE FROM tenon_coordinator");
    rig_close();
}

/* Leaves a decision that "b" has not heard of, and a branch on "b" that has no decision. */
static void leave_orphans(void)
{
    rig_forget_log();
    rig_open();
    rm_script_effect('b', RM_COMMIT, XAER_RMFAIL, RM_ALWAYS, RM_NO_EFFECT);
    rm_script_effect('b', RM_ROLLBACK, XAER_RMFAIL, RM_ALWAYS, RM_NO_EFFECT);
    for (int i = 0; i < 2; i++) {
        ck_assert(tx_begin() == TX_OK && tenon_enlist("a") == TENON_OK &&
                  tenon_enlist("b") == TENON_OK);
        ck_assert_int_eq(tx_commit(), i == 0 ? TX_HAZARD : TX_ROLLBACK);
        rm_script_effect('b', RM_PREPARE, XAER_RMFAIL, 1, RM_DONE_ANYWAY);
    }
    rig_close();
    rm_clear_scripts();
    ck_assert_int_eq(rm_facts('b').prepared, 2);
    answer = DONE;
}

static void judge_survey(const struct survey *survey)
{
    require(survey_is_unfinished(survey) || rm_facts('b').held == 0,
            "recovery saw nothing unfinished, but a branch is left");
    for (size_t i = 0; i < survey->problem_count; i++) {
        require_cause("recovery", survey->problems[i]);
    }
    for (const struct recovery_case *found = survey->cases; found != NULL; found = found->hh.next) {
        if (case_is_unfinished(found) && found->detail != NULL && survey->problem_count == 0) {
            require_cause("settling", found->detail);
        }
    }
}

/* As `tenon recover` does. */
static void recover(void)
{
    const struct recovery_options options = {.reconnect = true};
    struct installation *installation;
    struct link links[CONFIG_MAX_RESOURCES];
    struct survey survey;

    if (!succeeds(installation_open(rig_config.text, &installation))) {
        return;
    }
    installation_init_links(installation, links);
    if (succeeds(recovery_run_to_end(installation, links, &options, &survey))) {
        judge_survey(&survey);
    }
    survey_clear(&survey);
    (void)installation_close_links(installation, links);
    installation_close(installation);
}

static const struct scenario scenarios[] = {
    {.name = "file log",
     .set_up = install_files,
     .prepare = rig_forget_log,
     .work = live_with_files,
     .check = check_files,
     .stride = {[OWN_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
    {.name = "file log with threads",
     .set_up = install_files,
     .prepare = rm_reset,
     .work = live_with_threads,
     .check = check_files,
     .stride = {[OWN_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
    {.name = "decision row",
     .set_up = install_rows,
     .prepare = rm_reset,
     .work = live_with_rows,
     .check = check_rows,
     .stride = {[OWN_MEMORY] = 1, [SQLITE_MEMORY] = 11, [SYSTEM_CALLS] = 1}},
    {.name = "recovery from files",
     .set_up = install_files,
     .prepare = leave_orphans,
     .work = recover,
     .check = check_files,
     .stride = {[OWN_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
    {.name = "recovery from rows",
     .set_up = install_rows,
     .prepare = leave_orphans,
     .work = recover,
     .check = check_files,
     .stride = {[OWN_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
};

START_TEST(sweep)
{
    sweep_scenario(&scenarios[_i]);
}
END_TEST

void add_flat_case(Suite *suite)
{
    rig_add_case(suite, "flat", sweep, sizeof scenarios / sizeof *scenarios);
}
