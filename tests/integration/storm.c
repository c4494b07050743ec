/* Random kills of a busy coordinator and of its servers. Whatever tx_commit or tx_rollback
 * acknowledged has to be true afterwards, and everything else has to be all or nothing. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "tests/integration/conformance.h"
#include "tests/support/command.h"
#include "tests/support/coordinator.h"
#include "tests/support/wait.h"

enum {
    DEFAULT_KILLS = 3,
    WORKERS = 4,
    MAX_TRANSFERS = 1 << 24,
    ROLL_BACK_EVERY = 11,
    SECONDS_FOR_A_KILL = 10
};

/* Shared with the coordinator, so that what it was told outlives it. */
static struct journal {
    atomic_bool stopping;
    atomic_long last_id;
    atomic_long commits;
    atomic_uchar outcomes[MAX_TRANSFERS]; /* a tenon_outcome; NONE if it was never told */
} * journal;

struct tally {
    long coordinator_kills;
    long server_kills;
    long branches_left_prepared;
};

static long setting(const char *name, long fallback)
{
    const char *text = getenv(name);
    if (text == NULL) {
        return fallback;
    }
    char *end = NULL;
    long value = strtol(text, &end, 10);
    if (*end != '\0' || value <= 0) {
        (void)fprintf(stderr, "%s must be a positive number\n", name);
        exit(EXIT_FAILURE);
    }
    return value;
}

static bool code_matches(int code, tenon_outcome outcome)
{
    switch (code) {
    case TX_OK:
        return outcome == TENON_OUTCOME_COMMITTED;
    case TX_ROLLBACK:
        return outcome == TENON_OUTCOME_ROLLED_BACK;
    case TX_HAZARD:
        return outcome == TENON_OUTCOME_PENDING || outcome == TENON_OUTCOME_IN_DOUBT;
    default:
        return false;
    }
}

static void finish_transfer(long id)
{
    if (!bank_post(BACKEND, id) || !bank_post(PARTNER, id) || id % ROLL_BACK_EVERY == 0) {
        assert_tx(tx_rollback(), TX_OK);
    } else {
        int code = tx_commit();
        ck_assert_msg(code_matches(code, tenon_last_outcome()), "tx_commit gave %d, outcome %d: %s",
                      code, tenon_last_outcome(), tenon_last_error());
        journal->commits += code == TX_OK;
    }
    journal->outcomes[id] = (unsigned char)tenon_last_outcome();
}

static void *transfer_until_stopped(void *unused)
{
    for (long started = now_ms(); !bank_try_connect();) {
        keep_waiting(started, tenon_last_error());
    }
    while (!journal->stopping && journal->last_id < MAX_TRANSFERS - WORKERS - 1) {
        int code = tx_begin();
        if (code == TX_OK) {
            finish_transfer(++journal->last_id);
        } else {
            assert_tx(code, TX_ERROR);
            sleep_ms(20);
        }
    }
    assert_tx(tx_close(), TX_OK);
    return unused;
}

static int coordinate(long workers)
{
    pthread_t threads[WORKERS];
    for (long i = 0; i < workers; i++) {
        ck_assert_int_eq(pthread_create(&threads[i], NULL, transfer_until_stopped, NULL), 0);
    }
    for (long i = 0; i < workers; i++) {
        ck_assert_int_eq(pthread_join(threads[i], NULL), 0);
    }
    return TX_OK;
}

/* Enough commits to need every account, so one that stayed locked stops the storm. */
static void await_progress(void)
{
    long goal = journal->commits + BANK_ACCOUNTS;
    for (long started = now_ms(); journal->commits < goal;) {
        keep_waiting(started, "transfers to commit again");
    }
}

static pid_t replace_coordinator(pid_t coordinator, struct tally *tally)
{
    coordinator_kill(coordinator);
    tally->coordinator_kills++;
    tally->branches_left_prepared += bank_prepared();
    return coordinator_start(coordinate, WORKERS);
}

static void crash_server(enum side side, struct tally *tally)
{
    const struct server *server = bank.servers[side];
    if (server->kind == SERVER_SQLITE) {
        server = bank.servers[PARTNER];
    }
    server_kill(server);
    tally->server_kills++;
    server_restart(server);
}

static struct tally rage(long kills, unsigned short *seed)
{
    struct tally tally = {0};
    pid_t coordinator = coordinator_start(coordinate, WORKERS);
    for (long done = 0; done < kills; done++) {
        /* Now and then the next blow lands while the last is still being recovered from. */
        if (done == 0 || nrand48(seed) % 4 != 0) {
            await_progress();
        }
        sleep_ms(nrand48(seed) % 60);
        if (nrand48(seed) % 3 == 0) {
            crash_server(nrand48(seed) % SIDES, &tally);
        } else {
            coordinator = replace_coordinator(coordinator, &tally);
        }
    }
    await_progress();
    journal->stopping = true;
    assert_tx(coordinator_finish(coordinator), TX_OK);
    return tally;
}

/* Counts the transfers by what the application was told. */
static void check_acknowledgements(long *counts)
{
    struct observer *observer = observer_open(bank.servers[PARTNER]);
    observer_sql(observer, "SELECT id FROM transfer ORDER BY id");
    char *rest = NULL;
    long next_kept = strtol(observer_text(observer), &rest, 10);
    for (long id = 1; id <= journal->last_id; id++) {
        bool is_kept = id == next_kept;
        if (is_kept) {
            next_kept = strtol(rest, &rest, 10);
        }
        tenon_outcome told = journal->outcomes[id];
        bool was_promised = told == TENON_OUTCOME_COMMITTED || told == TENON_OUTCOME_PENDING;
        if (is_kept ? told == TENON_OUTCOME_ROLLED_BACK : was_promised) {
            ck_abort_msg("transfer %ld had outcome %d, but is %s", id, told,
                         is_kept ? "there" : "missing");
        }
        counts[told]++;
    }
    observer_close(observer);
}

START_TEST(no_transfer_is_split_lost_or_stuck)
{
    conformance_open(_i, (struct bank_settings){.retry = "200ms"});
    journal =
        mmap(NULL, sizeof *journal, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    ck_assert(journal != MAP_FAILED);
    long seed = setting("TENON_STORM_SEED", 1);
    unsigned short state[3] = {(unsigned short)(seed >> 16), (unsigned short)_i,
                               (unsigned short)seed};

    struct tally tally = rage(setting("TENON_STORM_KILLS", DEFAULT_KILLS), state);
    command_expect(0, command_tenon(&bank.config, "recover", NULL));
    bank_await_settled();
    bank_assert_agreed();
    long counts[TENON_OUTCOME_IN_DOUBT + 1] = {0};
    check_acknowledgements(counts);

    printf("%s, seed %ld: %ld coordinator kills left %ld branches prepared; %ld server kills; "
           "%ld committed, %ld pending, %ld rolled back, %ld in doubt, %ld unanswered\n",
           bank_name(bank.settings.backend, bank.settings.log), seed, tally.coordinator_kills,
           tally.branches_left_prepared, tally.server_kills, counts[TENON_OUTCOME_COMMITTED],
           counts[TENON_OUTCOME_PENDING], counts[TENON_OUTCOME_ROLLED_BACK],
           counts[TENON_OUTCOME_IN_DOUBT], counts[TENON_OUTCOME_NONE]);
}
END_TEST

void conformance_add_tests(const struct arrangement *arrangement)
{
    long kills = setting("TENON_STORM_KILLS", DEFAULT_KILLS);
    /* A short run gives each adapter one turn with the file and one with the row. */
    if (kills <= DEFAULT_KILLS && arrangement->log == LOG_ON_PARTNER) {
        return;
    }
    tcase_set_timeout(arrangement->tests, (double)(120 + kills * SECONDS_FOR_A_KILL));
    conformance_add_costly(arrangement, no_transfer_is_split_lost_or_stuck, 0);
}
