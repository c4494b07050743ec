/* Setting up, tidying and moving a log that is kept in a database. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/support/bank.h"
#include "tests/support/command.h"
#include "tests/support/coordinator.h"
#include "tests/support/sample.h"
#include "tm/log/installation.h"
#include "tm/log/row_store.h"
#include "tm/resource/sql.h"

enum {
    MANY_TRANSFERS = 300
};

static long decision_rows(void)
{
    return server_number(bank.servers[BACKEND], "SELECT COUNT(*) FROM tenon_decision");
}

START_TEST(finished_rows_do_not_pile_up)
{
    bank_open((struct bank_settings){.backend = _i, .log = LOG_ON_BACKEND, .interval = "100s"});
    bank_connect();
    for (long id = 1; id <= MANY_TRANSFERS; id++) {
        bank_transfer(id);
    }
    ck_assert_int_lt(decision_rows(), MANY_TRANSFERS / 3);
    assert_tx(tx_close(), TX_OK);
    ck_assert_int_eq(decision_rows(), 0);
    bank_assert_outcome(MANY_TRANSFERS, true);
}
END_TEST

START_TEST(finished_rows_are_deleted_beside_a_decision_that_is_being_written)
{
    bank_open((struct bank_settings){.backend = _i, .log = LOG_ON_BACKEND, .interval = "100s"});
    bank_connect();
    struct observer *stranger = observer_open(bank.servers[BACKEND]);
    observer_sql(stranger, "BEGIN; INSERT INTO tenon_decision VALUES ('!', '!', 'commit', 0, '')");
    for (long id = 1; id <= ROW_BATCH; id++) {
        bank_transfer(id);
    }
    assert_tx(tx_close(), TX_OK);
    ck_assert_int_eq(decision_rows(), 0);
    observer_close(stranger);
}
END_TEST

/* As a coordinator that then dies: prepares the partner's branches, and decides all but one. */
static void leave_in_doubt(long count, long undecided)
{
    struct installation *installation;
    struct link links[CONFIG_MAX_RESOURCES];
    struct txid id;

    assert_tx(installation_open(bank.config.text, &installation), TENON_OK);
    installation_init_links(installation, links);
    struct store *store = installation_store(installation);
    assert_tx(installation_open_link(installation, &links[BACKEND]), XA_OK);
    assert_tx(installation_open_link(installation, &links[PARTNER]), XA_OK);
    for (long number = 1; number <= count; number++) {
        char text[64];
        XID xid;
        (void)snprintf(text, sizeof text, "INSERT INTO transfer VALUES (%ld)", number);
        assert_tx(store_issue(store, links, &id), TENON_OK);
        xid_make(&xid, &id, "partner");
        assert_tx(link_call(&links[PARTNER], TENON_XA_START, &xid, TMNOFLAGS), XA_OK);
        assert_tx(sql_run(&links[PARTNER], &(struct sql){.text = text}), TENON_SQL_OK);
        assert_tx(link_call(&links[PARTNER], TENON_XA_END, &xid, TMSUCCESS), XA_OK);
        assert_tx(link_call(&links[PARTNER], TENON_XA_PREPARE, &xid, TMNOFLAGS), XA_OK);
        if (link_describe(&links[PARTNER])->pinned_by_prepare) {
            assert_tx(link_close(&links[PARTNER]), XA_OK);
            assert_tx(link_open(&links[PARTNER]), XA_OK);
        }
        if (number != undecided) {
            assert_tx(store->ops->write(store, links, &id, "partner"), WRITE_DONE);
        }
    }
    assert_tx(installation_close_links(installation, links), TX_OK);
    installation_close(installation);
}

START_TEST(more_than_a_batch_is_recovered_each_by_its_own_decision)
{
    enum {
        COUNT = MOST_EXPECTED + 6,
        UNDECIDED = 9
    };
    bank_open((struct bank_settings){.backend = _i, .log = LOG_ON_BACKEND});
    leave_in_doubt(COUNT, UNDECIDED);
    command_expect(0, command_tenon(&bank.config, "recover", NULL));
    ck_assert_int_eq(bank_prepared(), 0);
    ck_assert(!bank_has(PARTNER, UNDECIDED));
    ck_assert_int_eq(server_number(bank.servers[PARTNER], "SELECT COUNT(*) FROM transfer"),
                     COUNT - 1);
    ck_assert_int_eq(server_number(bank.servers[BACKEND],
                                   "SELECT COUNT(*) FROM tenon_decision "
                                   "WHERE state = 'retired' AND recoveries = 1"),
                     COUNT - 1);
}
END_TEST

START_TEST(no_local_file_is_made_or_needed)
{
    bank_open((struct bank_settings){.backend = _i, .log = LOG_ON_BACKEND});
    const char *first_host = strdupa(bank.folder.text);
    ck_assert(chdir(first_host) == 0 && setenv("HOME", first_host, 1) == 0 &&
              setenv("TMPDIR", first_host, 1) == 0);
    coordinator_crash_at("commit.decided", coordinator_transfer, 1);
    ck_assert_str_eq(command_run((const char *[]){"ls", "-A", first_host, NULL})->out,
                     "tenon.xml\n");

    bank.folder = scratch_folder();
    bank_configure();
    bank_recover();
    bank_assert_outcome(1, true);
}
END_TEST

START_TEST(missing_tables_name_the_command_that_makes_them)
{
    bank_open((struct bank_settings){.backend = _i, .log = LOG_ON_BACKEND});
    server_sql(
        bank.servers[BACKEND],
        "DROP TABLE tenon_schema, tenon_decision, tenon_coordinator, tenon_lease, tenon_note");
    assert_tx(tx_open(), TX_FAIL);
    assert_contains(tenon_last_error(), "tenon init");

    command_expect(0, command_tenon(&bank.config, "init", NULL));
    assert_tx(coordinator_transfer(1), TX_OK);
    bank_assert_outcome(1, true);
}
END_TEST

START_TEST(two_unprepared_resources_are_refused)
{
    bank_open((struct bank_settings){.backend = _i});
    scratch_write(&bank.folder, "second.db", "%s", "");
    bank.settings.more_resources = "<resource name='second' driver='sqlite' file='second.db'/>";
    bank_configure();
    assert_tx(tx_open(), TX_FAIL);
    assert_contains(tenon_last_error(), "backend");
    assert_contains(tenon_last_error(), "second");
    assert_contains(tenon_last_error(), "prepare");
}
END_TEST

START_TEST(log_resource_is_refused_beside_one_that_cannot_prepare)
{
    bank_open((struct bank_settings){.backend = _i});
    bank.settings.log = LOG_ON_PARTNER;
    bank_configure();
    assert_tx(tx_open(), TX_FAIL);
    assert_contains(tenon_last_error(), "cannot prepare");
}
END_TEST

/* Under the new setting the work may be finished or left waiting, but never rolled back. */
START_TEST(moving_the_log_with_unfinished_work_loses_nothing)
{
    enum log_place before = _i % LOG_PLACES;
    enum backend backend = _i / LOG_PLACES;
    bank_open((struct bank_settings){.backend = backend, .log = before});
    coordinator_crash_at("commit.decided", coordinator_transfer, 1);

    for (int step = 1; step < LOG_PLACES; step++) {
        bank.settings.log = (before + step) % LOG_PLACES;
        bank_configure();
        command_expect(0, command_tenon(&bank.config, "init", NULL));
        assert_tx(coordinator_transfer(1 + step), TX_OK);
        (void)command_tenon(&bank.config, "recover", NULL);
        ck_assert_int_eq(bank_prepared() + bank_has(BACKEND, 1) + bank_has(PARTNER, 1), SIDES);
        if (bank_prepared() > 0) {
            assert_contains(command_tenon(&bank.config, "status", NULL)->out, "tn1");
        }
    }
    bank.settings.log = before;
    bank_configure();
    bank_recover();
    bank_assert_outcome(1, true);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("decision_row_upkeep");
    for (enum backend backend = MARIADB; backend <= POSTGRESQL && bank_covers(backend); backend++) {
        if (!sample_takes(backend == MARIADB)) {
            continue;
        }
        TCase *tests = bank_case(suite, bank_name(backend, LOG_ON_BACKEND), backend);
        bank_add(tests, finished_rows_do_not_pile_up, backend);
        bank_add(tests, finished_rows_are_deleted_beside_a_decision_that_is_being_written, backend);
        bank_add(tests, more_than_a_batch_is_recovered_each_by_its_own_decision, backend);
        bank_add(tests, no_local_file_is_made_or_needed, backend);
        bank_add(tests, missing_tables_name_the_command_that_makes_them, backend);
        tcase_add_loop_test(tests, moving_the_log_with_unfinished_work_loses_nothing,
                            bank_number(backend, 0), bank_number(backend, LOG_PLACES));
    }
    TCase *tests = bank_case(suite, "sqlite", SQLITE);
    bank_add(tests, two_unprepared_resources_are_refused, SQLITE);
    bank_add(tests, two_unprepared_resources_are_refused, ODBC_SQLITE);
    bank_add(tests, log_resource_is_refused_beside_one_that_cannot_prepare, SQLITE);
    bank_add(tests, log_resource_is_refused_beside_one_that_cannot_prepare, ODBC_SQLITE);
    return suite;
}
