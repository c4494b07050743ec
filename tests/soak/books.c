#include "tests/soak/books.h"

#include <stdio.h>
#include <stdlib.h>

#include "tests/soak/journal.h"
#include "tests/support/command.h"
#include "tests/support/coordinator.h"
#include "tests/support/wait.h"
#include "tm/base/platform.h"

struct duration {
    char text[16];
};

static struct duration duration_of(int milliseconds)
{
    struct duration duration;
    (void)snprintf(duration.text, sizeof duration.text, "%dms", milliseconds);
    return duration;
}

static void create_tables(enum side side)
{
    server_sql(bank.servers[side],
               "DROP TABLE IF EXISTS entry, receipt; DELETE FROM account;"
               "CREATE TABLE entry (transfer BIGINT, part INT, what VARCHAR(8), amount BIGINT);"
               "CREATE TABLE receipt (id BIGINT PRIMARY KEY, amount BIGINT NOT NULL);"
               "INSERT INTO account WITH RECURSIVE numbers (id) AS "
               "(SELECT 0 UNION ALL SELECT id + 1 FROM numbers WHERE id + 1 < %d) "
               "SELECT id, %d FROM numbers",
               ACCOUNTS, OPENING_BALANCE);
}

void books_open(enum log_place log)
{
    static struct duration retry;
    static struct duration reply_timeout;
    static struct duration interval;
    static struct duration lease;
    retry = duration_of(RETRY_MS);
    reply_timeout = duration_of(REPLY_TIMEOUT_MS);
    interval = duration_of(RECOVERY_INTERVAL_MS);
    lease = duration_of(LEASE_MS);

    bank_open((struct bank_settings){.backend = POSTGRESQL,
                                     .log = log,
                                     .proxied = true,
                                     .retry = retry.text,
                                     .reply_timeout = reply_timeout.text,
                                     .interval = interval.text,
                                     .lease = lease.text,
                                     .more_resources = "<workflows file='" SOAK_WORKFLOWS "'/>"});
    create_tables(BACKEND);
    create_tables(PARTNER);
    command_expect(0, command_tenon(&bank.config, "init", NULL));
}

struct path books_log_folder(void)
{
    return path_join(&bank.folder, "state");
}

const struct server *books_state_store(void)
{
    static struct server embedded = {.kind = SERVER_SQLITE};
    if (bank.settings.log != LOG_IN_FILE) {
        return bank.servers[bank_decides_on(BACKEND) ? BACKEND : PARTNER];
    }
    struct path folder = books_log_folder();
    embedded.socket = path_join(&folder, "state.db");
    return &embedded;
}

static void await_no_rows(const struct server *server, const char *query)
{
    struct observer *observer = observer_open(server);
    char awaited[1024];
    for (long started = now_ms();;) {
        observer_sql(observer, "%s", query);
        if (observer_text(observer)[0] == '\0') {
            break;
        }
        (void)snprintf(awaited, sizeof awaited, "no rows from %s:\n%.800s", query,
                       observer_text(observer));
        keep_waiting(started, awaited);
    }
    observer_close(observer);
}

/* Each of these can only bring about those after it. Compensations are kept as runs. */
void books_await_settled(void)
{
    const struct server *state = books_state_store();
    await_no_rows(state, "SELECT id, state, owner FROM tenon_run "
                         "WHERE state NOT IN ('completed', 'compensated')");
    await_no_rows(state, "SELECT id FROM tenon_long WHERE state = 'open'");
    await_no_rows(state, "SELECT id, resources FROM tenon_decision WHERE state = 'commit'");
    bank_await_settled();
    for (int side = 0; side < SIDES; side++) {
        await_no_rows(bank.servers[side], "SELECT slot, claims FROM tenon_reservation "
                                          "WHERE claims IS NOT NULL OR rules IS NOT NULL");
    }
    await_no_rows(state, "SELECT id, branch, outcome FROM tenon_note");
}

/* On a busy machine recovery may take the command for dead, so it is repeated until it has worked.
 */
static void purge_table(const char *command, const char *table)
{
    for (long started = now_ms();
         server_number(books_state_store(), "SELECT COUNT(*) FROM %s", table) > 0;) {
        const struct command_result *purge =
            command_tenon(&bank.config, command, "purge", "--older-than", "0s", NULL);
        keep_waiting(started, purge->status != 0 ? purge->err : "the records to be purged");
    }
}

void books_purge(void)
{
    purge_table("runs", "tenon_run");
    purge_table("long", "tenon_long");
}

static int64_t (*true_wall_us)(void);

static int64_t next_month_us(void)
{
    return true_wall_us() + INT64_C(31) * 24 * 60 * 60 * 1000000;
}

static int recover_next_month(long unused)
{
    static struct platform later;
    (void)unused;
    later = *platform;
    true_wall_us = later.wall_us;
    later.wall_us = next_month_us;
    platform = &later;
    int result = tx_open();
    return result == TX_OK ? tx_close() : result;
}

void books_close(void)
{
    command_expect(0, command_tenon(&bank.config, "status", NULL));
    for (long started = now_ms();
         server_number(books_state_store(), "SELECT (SELECT COUNT(*) FROM tenon_decision) + "
                                            "(SELECT COUNT(*) FROM tenon_coordinator) + "
                                            "(SELECT COUNT(*) FROM tenon_lease)") > 0;) {
        keep_waiting(started, "retired decisions, refusals and coordinators to be deleted");
        assert_tx(coordinator_finish(coordinator_start(recover_next_month, 0)), TX_OK);
    }
}
