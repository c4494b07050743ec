/* A long transaction: each call is whole or undone, and can be repeated. */
#include <stdio.h>
#include <stdlib.h>

#include <tenon_long.h>

#include "tests/faults/cases.h"
#include "tests/faults/rig.h"

enum progress {
    NOTHING,
    BEGUN,
    STEPPED,
    COMMITTING,
    COMMITTED
};

static char id[32];
static enum progress progress; /* what the calls have confirmed, and whether commit was tried */

static void install(void)
{
    rig_install((struct rig_settings){
        .resources = WITH_POSTGRESQL,
        .tables = "CREATE TABLE account (id INT PRIMARY KEY, balance INT NOT NULL, note TEXT); "
                  "INSERT INTO account VALUES (1, 100, NULL)",
        .definitions = "<dataset name='accounts' resource='postgresql' table='account' key='id' "
                       "reservations='true'><column name='balance' min='0'/></dataset>"});
}

static void choose_id(void)
{
    static long count;
    (void)snprintf(id, sizeof id, "long-%ld", count++);
}

static int withdraw(void)
{
    const tenon_edit edits[] = {{.column = "balance", .op = TENON_SUBTRACT, .value = "30"},
                                {.column = "note", .value = rig_long_text()}};
    const tenon_long_change change = {
        .dataset = "accounts", .key = "1", .op = TENON_UPDATE, .edits = edits, .edit_count = 2};
    return tenon_long_step(id, "withdraw", &change, 1);
}

static void begin_step_and_commit(void)
{
    char *balance = NULL;
    progress = succeeds(tenon_long_begin(id, TENON_LONG_RESERVING, 0)) ? BEGUN : NOTHING;
    if (progress != BEGUN || !succeeds(withdraw())) {
        return;
    }
    progress = STEPPED;
    if (succeeds(tenon_long_read(id, "accounts", "1", "balance", &balance, NULL))) {
        require(strcmp(balance, "70") == 0, "it sees a balance of %s", balance);
        progress = succeeds(tenon_long_commit(id)) ? COMMITTED : COMMITTING;
    }
    free(balance);
}

static long withdrawals(void)
{
    long balance = rig_number(SERVER_POSTGRESQL, "SELECT balance FROM account");
    long length = rig_number(SERVER_POSTGRESQL, "SELECT LENGTH(note) FROM account");
    require(length == (balance == 100 ? 0 : (long)strlen(rig_long_text())),
            "a balance of %ld goes with a note of %ld bytes", balance, length);
    return (100 - balance) / 30;
}

static void check(void)
{
    rig_recover();
    require_agreement(progress == COMMITTED    ? DONE
                      : progress == COMMITTING ? IN_DOUBT
                                               : NOT_DONE,
                      withdrawals());
    if (progress == NOTHING) {
        int result = tenon_long_begin(id, TENON_LONG_RESERVING, 0);
        require(result == TENON_OK || result == TENON_ESTATE, "begin: %s", tenon_last_error());
    }
    require((progress >= STEPPED || withdraw() == TENON_OK) && tenon_long_commit(id) == TENON_OK,
            "it cannot be finished: %s", tenon_last_error());
    require_agreement(DONE, withdrawals());
    /* A reservation that was left behind would refuse this. */
    rig_sql(SERVER_POSTGRESQL,
            "UPDATE account SET balance = 0; UPDATE account SET balance = 100, note = NULL");
}

static const struct scenario scenario = {.name = "long transaction",
                                         .set_up = install,
                                         .open = rig_open,
                                         .close = rig_close,
                                         .prepare = choose_id,
                                         .work = begin_step_and_commit,
                                         .check = check,
                                         .stride = {[OWN_MEMORY] = 1, [SYSTEM_CALLS] = 1}};

START_TEST(sweep)
{
    sweep_scenario(&scenario);
}
END_TEST

void add_long_case(Suite *suite)
{
    rig_add_case(suite, "long", sweep, 1);
}
