/* The work as a program does it with Tenon. */
#include <stdio.h>

#include <tenon.h>
#include <tenon_mariadb.h>
#include <tenon_workflow.h>
#include <tx.h>

#include "tests/bench/speed/contender.h"

static void expect_ok(int result)
{
    if (result != 0) {
        die("%s", tenon_last_error());
    }
}

static void open_tenon(struct worker *worker)
{
    expect_ok(tx_open());
    for (int i = 0; i < worker->setting->servers; i++) {
        worker->connections[i] = tenon_mariadb(rig_resource_name(i));
    }
}

static void close_tenon(struct worker *worker)
{
    (void)worker;
    expect_ok(tx_close());
}

static void update_each(const struct worker *worker)
{
    for (int i = 0; i < worker->setting->servers; i++) {
        rig_update(worker->connections[i], worker_row(worker));
    }
}

static void transact_flat(struct worker *worker)
{
    expect_ok(tx_begin());
    update_each(worker);
    expect_ok(tx_commit());
}

static void run_saga(struct worker *worker)
{
    char row[16];
    (void)snprintf(row, sizeof row, "%u", worker_row(worker));
    expect_ok(tenon_run_start("three", NULL, (const char *[]){"row", row, NULL}, NULL));
}

static void transact_with_children(struct worker *worker)
{
    expect_ok(tx_begin());
    for (int child = 0; child < CHILDREN; child++) {
        expect_ok(tenon_sub_begin(TENON_CLOSED));
        update_each(worker);
        expect_ok(tenon_sub_commit());
    }
    expect_ok(tx_commit());
}

static void tell_each(const struct worker *worker, const char *statement)
{
    for (int i = 0; i < worker->setting->servers; i++) {
        rig_sql(worker->connections[i], "%s", statement);
    }
}

/* A baseline, but inside Tenon's transaction, so that only the children differ. */
static void transact_with_savepoints(struct worker *worker)
{
    expect_ok(tx_begin());
    for (int child = 0; child < CHILDREN; child++) {
        tell_each(worker, "SAVEPOINT child");
        update_each(worker);
        tell_each(worker, "RELEASE SAVEPOINT child");
    }
    expect_ok(tx_commit());
}

const struct contender file_log = {"Tenon, file log", LOG_FILE,      1,
                                   open_tenon,        transact_flat, close_tenon};
const struct contender decision_row = {"Tenon, decision row", LOG_ROW,    1, open_tenon,
                                       transact_flat,         close_tenon};
const struct contender small_file_log = {"Tenon, 64K log", LOG_SMALL_FILE, 1,
                                         open_tenon,       transact_flat,  close_tenon};
const struct contender huge_file_log = {"Tenon, 64M log", LOG_HUGE_FILE, 1,
                                        open_tenon,       transact_flat, close_tenon};
const struct contender saga = {"Tenon, saga", LOG_ROW,  SAGA_STEPS,
                               open_tenon,    run_saga, close_tenon};
const struct contender closed_children = {
    "Tenon, closed children", LOG_FILE, CHILDREN, open_tenon, transact_with_children, close_tenon};
const struct contender plain_savepoints = {
    "SAVEPOINT and RELEASE", LOG_FILE, CHILDREN, open_tenon, transact_with_savepoints, close_tenon};
