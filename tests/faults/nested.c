/* Closed, parallel and open children, savepoints and named locks. */
#include "tests/faults/cases.h"
#include "tests/faults/rig.h"
#include "tests/faults/tally.h"

enum {
    LOCK_WAIT_MS = 60000
};

static enum answer answer;
static bool has_closed_child, has_parallel_child[2];

static void install_closed(void)
{
    rig_install((struct rig_settings){.resources = WITH_SQLITE});
}

/* Whether the child has committed. */
static bool run_child(const char *label, bool wants_commit)
{
    if (!succeeds(tenon_sub_begin(TENON_CLOSED))) {
        return false;
    }
    if (succeeds(tenon_lock(label, TENON_EXCLUSIVE, LOCK_WAIT_MS)) &&
        app_insert(SERVER_SQLITE, label) && wants_commit) {
        return succeeds(tenon_sub_commit());
    }
    (void)succeeds(tenon_sub_rollback());
    return false;
}

/* The top level commits whatever has become of its children. */
static void use_closed_children(void)
{
    answer = NOT_DONE;
    if (!app_begin()) {
        return;
    }
    bool is_ready = succeeds(tenon_lock("top", TENON_SHARED, LOCK_WAIT_MS)) &&
                    succeeds(tenon_lock_offer("top")) && app_insert(SERVER_SQLITE, "top");
    has_closed_child = is_ready && run_child("kept", true);
    if (is_ready) {
        (void)run_child("undone", false);
    }
    if (is_ready && succeeds(tenon_savepoint("here"))) {
        (void)app_insert(SERVER_SQLITE, "undone");
        is_ready = succeeds(tenon_savepoint_rollback("here"));
    }
    answer = app_end(is_ready);
}

static int work_in_parallel(void *label)
{
    return !(succeeds(tenon_lock(label, TENON_EXCLUSIVE, LOCK_WAIT_MS)) &&
             app_insert(SERVER_SQLITE, label));
}

static void use_parallel_children(void)
{
    static char labels[2][8] = {"left", "right"};
    tenon_sub *children[2] = {NULL};
    answer = NOT_DONE;
    if (!app_begin()) {
        return;
    }
    bool is_ready = app_insert(SERVER_SQLITE, "top");
    for (int i = 0; i < 2; i++) {
        has_parallel_child[i] =
            is_ready && succeeds(tenon_sub_spawn(&children[i], work_in_parallel, labels[i]));
    }
    for (int i = 0; i < 2; i++) {
        int result = has_parallel_child[i] ? tenon_sub_join(children[i]) : TENON_EROLLEDBACK;
        require(result == TENON_OK || (result == TENON_EROLLEDBACK && faults_have_struck()),
                "tenon_sub_join gave %d: %s", result, tenon_last_error());
        has_parallel_child[i] = result == TENON_OK;
    }
    answer = app_end(is_ready);
}

static void require_locks_free(void)
{
    static const char *const names[] = {"top", "kept", "undone", "left", "right"};
    ck_assert_msg(tx_begin() == TX_OK, "tx_begin: %s", tenon_last_error());
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        require(tenon_lock(names[i], TENON_EXCLUSIVE, 0) == TENON_OK, "lock '%s': %s", names[i],
                tenon_last_error());
    }
    ck_assert_int_eq(tx_rollback(), TX_OK);
}

static void check_closed(void)
{
    rig_recover();
    long top = rig_entries(SERVER_SQLITE, "top");
    require_agreement(answer, top);
    require(rig_entries(SERVER_SQLITE, "kept") == (has_closed_child ? top : 0) &&
                rig_entries(SERVER_SQLITE, "left") == (has_parallel_child[0] ? top : 0) &&
                rig_entries(SERVER_SQLITE, "right") == (has_parallel_child[1] ? top : 0),
            "a child's work disagrees with its answer");
    require(rig_entries(SERVER_SQLITE, "undone") == 0, "work that was rolled back is there");
    require_locks_free();
    rig_sql(SERVER_SQLITE, "DELETE FROM entry");
}

/* An open child works on "a", and its compensation on "b". */

static bool has_deferred;

static void install_open(void)
{
    rig_install((struct rig_settings){.resources = WITH_A | WITH_B});
    tally_register_handlers();
}

static bool run_open_child(void)
{
    if (!succeeds(tenon_sub_begin(TENON_OPEN))) {
        return false;
    }
    if (succeeds(tenon_lock("kept", TENON_EXCLUSIVE, LOCK_WAIT_MS)) &&
        succeeds(tenon_enlist("a")) &&
        succeeds(
            tenon_sub_compensate("undo", (const char *const[]){"text", rig_long_text(), NULL}))) {
        return succeeds(tenon_sub_commit());
    }
    (void)succeeds(tenon_sub_rollback());
    return false;
}

static void use_open_child(bool wants_commit)
{
    answer = NOT_DONE;
    has_deferred = false;
    if (app_begin()) {
        has_deferred = run_open_child() && succeeds(tenon_defer("announce", NULL));
        answer = app_end(wants_commit && has_deferred);
    }
}

static void commit_open_child(void)
{
    use_open_child(true);
}

static void compensate_open_child(void)
{
    use_open_child(false);
}

static void check_open(void)
{
    rig_recover();
    struct tally tally = tally_take();
    require(tally.undone <= tally.done, "a compensation ran for work that was not done");
    require_agreement(answer, tally.done - tally.undone);
    require(tally.was_announced == (tally.done > tally.undone),
            "the deferred action disagrees with the outcome");
    require_locks_free();
}

static const struct scenario scenarios[] = {
    {.name = "closed children",
     .set_up = install_closed,
     .open = rig_open,
     .close = rig_close,
     .work = use_closed_children,
     .check = check_closed,
     .stride = {[OWN_MEMORY] = 1, [SQLITE_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
    {.name = "parallel children",
     .set_up = install_closed,
     .open = rig_open,
     .close = rig_close,
     .work = use_parallel_children,
     .check = check_closed,
     .stride = {[OWN_MEMORY] = 1, [SQLITE_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
    {.name = "open child, committed",
     .set_up = install_open,
     .open = rig_open,
     .close = rig_close,
     .work = commit_open_child,
     .check = check_open,
     .stride = {[OWN_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
    {.name = "open child, compensated",
     .set_up = install_open,
     .open = rig_open,
     .close = rig_close,
     .work = compensate_open_child,
     .check = check_open,
     .stride = {[OWN_MEMORY] = 1, [SQLITE_MEMORY] = 11, [SYSTEM_CALLS] = 1}},
};

START_TEST(sweep)
{
    sweep_scenario(&scenarios[_i]);
}
END_TEST

void add_nested_case(Suite *suite)
{
    rig_add_case(suite, "nested", sweep, sizeof scenarios / sizeof *scenarios);
}
