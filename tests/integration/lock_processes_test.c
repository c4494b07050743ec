/* Named locks between processes. The loop index is the setting. */
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tm/log/installation.h"
#include "tm/log/row_store.h"
#include "tm/nested/lock_site.h"

/* Last, because Check defines a macro called fail. */
#include "tests/integration/nested_fixture.h"
#include "tests/support/sample.h"

enum {
    LOG_IN_FILES = DATABASES, /* the other settings are the database that keeps the log */
    SETTINGS
};

/* Another process, inside a transaction, which locks what it is told to. */
struct peer {
    pid_t pid;
    int socket;
};

struct order {
    char name[32];
    tenon_lock_mode mode;
    long timeout_ms;
};

static void create_log_tables(const struct path *config)
{
    struct installation *installation;
    struct link link;
    assert_ok(installation_open(config->text, &installation));
    link_init(&link, &installation->resources[installation->config->log_resource]);
    assert_ok(link_open(&link));
    assert_ok(schema_install(&decision_schema, &link));
    assert_ok(link_close(&link));
    installation_close(installation);
}

static void set_up(int setting)
{
    char log[64] = FILE_LOG;
    if (setting != LOG_IN_FILES) {
        (void)snprintf(log, sizeof log, "<log resource='%s'/>", resource_names[setting]);
    }
    struct path config = configure(log, "always", "");
    if (setting != LOG_IN_FILES) {
        create_log_tables(&config);
    }
    assert_ok(tx_open());
    assert_ok(tx_begin());
}

/* An order without a name ends its transaction and begins another. */
static void serve(int socket)
{
    struct order order;
    bool working = tx_open() == TX_OK && tx_begin() == TX_OK;
    while (working && read(socket, &order, sizeof order) == sizeof order) {
        int result = order.name[0] != '\0' ? tenon_lock(order.name, order.mode, order.timeout_ms)
                                           : tx_commit() + tx_begin();
        working = write(socket, &result, sizeof result) == sizeof result;
    }
    _exit(1);
}

static struct peer start_peer(void)
{
    int sockets[2];
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM, 0, sockets), 0);
    pid_t pid = fork();
    ck_assert_int_ge(pid, 0);
    if (pid == 0) {
        close(sockets[0]);
        serve(sockets[1]);
    }
    close(sockets[1]);
    return (struct peer){pid, sockets[0]};
}

static void kill_peer(const struct peer *peer)
{
    ck_assert_int_eq(kill(peer->pid, SIGKILL), 0);
    ck_assert_int_eq(waitpid(peer->pid, NULL, 0), peer->pid);
    close(peer->socket);
}

static void assert_exits_well(pid_t pid)
{
    int status;
    ck_assert_int_eq(waitpid(pid, &status, 0), pid);
    ck_assert_int_eq(status, 0);
}

static void tell(const struct peer *peer, const char *name, tenon_lock_mode mode, long timeout_ms)
{
    struct order order = {.mode = mode, .timeout_ms = timeout_ms};
    (void)snprintf(order.name, sizeof order.name, "%s", name);
    ck_assert_int_eq(write(peer->socket, &order, sizeof order), sizeof order);
}

static int hear(const struct peer *peer)
{
    int result;
    ck_assert_int_eq(read(peer->socket, &result, sizeof result), sizeof result);
    return result;
}

static bool peer_gets(const struct peer *peer, const char *name, tenon_lock_mode mode)
{
    tell(peer, name, mode, 0);
    int result = hear(peer);
    ck_assert_msg(result == TENON_OK || result == TENON_ETIMEOUT, "the peer got %d", result);
    return result == TENON_OK;
}

static void peer_commits(const struct peer *peer)
{
    tell(peer, "", TENON_SHARED, 0);
    ck_assert_int_eq(hear(peer), TX_OK);
}

/* The peer is forked while the locks are held, so this also shows that it neither inherits them nor
 * frees them when it dies. */
START_TEST(the_rules_hold_against_another_process)
{
    set_up(_i);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    assert_ok(tenon_lock("it's read", TENON_SHARED, 0));
    assert_ok(tenon_lock("written", TENON_EXCLUSIVE, 0));
    assert_ok(tenon_sub_commit());
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    assert_ok(tenon_lock("it's read", TENON_EXCLUSIVE, 0));
    assert_ok(tenon_lock("written", TENON_EXCLUSIVE, 0));
    struct peer peer = start_peer();
    ck_assert(!peer_gets(&peer, "it's read", TENON_SHARED));
    ck_assert(peer_gets(&peer, "Written", TENON_EXCLUSIVE));
    assert_ok(tenon_sub_rollback());
    ck_assert(!peer_gets(&peer, "it's read", TENON_EXCLUSIVE));
    ck_assert(peer_gets(&peer, "it's read", TENON_SHARED));
    assert_gives(tenon_lock("it's read", TENON_EXCLUSIVE, 0), TENON_ETIMEOUT);
    assert_contains(tenon_last_error(), "another process");
    kill_peer(&peer);

    peer = start_peer();
    ck_assert(!peer_gets(&peer, "written", TENON_SHARED));
    tell(&peer, "written", TENON_EXCLUSIVE, PATIENT_MS);
    assert_ok(tx_commit());
    ck_assert_int_eq(hear(&peer), TENON_OK);
    kill_peer(&peer);
}
END_TEST

START_TEST(a_deadlock_ends_by_timeout_and_death_frees_locks)
{
    set_up(_i);
    struct peer peer = start_peer();
    ck_assert(peer_gets(&peer, "theirs", TENON_EXCLUSIVE));
    assert_ok(tenon_lock("ours", TENON_EXCLUSIVE, 0));
    tell(&peer, "ours", TENON_EXCLUSIVE, PATIENT_MS);
    assert_gives(tenon_lock("theirs", TENON_SHARED, 100), TENON_ETIMEOUT);
    assert_gives(tenon_lock_offer("theirs"), TENON_ESTATE);
    kill_peer(&peer);
    assert_ok(tenon_lock("theirs", TENON_EXCLUSIVE, PATIENT_MS));
    assert_ok(tx_commit());
}
END_TEST

START_TEST(a_surviving_forked_child_does_not_keep_a_dead_parents_locks)
{
    set_up(_i);
    int sockets[2];
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM, 0, sockets), 0);
    char byte;
    pid_t parent = fork();
    if (parent == 0) {
        close(sockets[0]);
        bool locked = tx_open() == TX_OK && tx_begin() == TX_OK &&
                      tenon_lock("a", TENON_EXCLUSIVE, 0) == TENON_OK;
        if (locked && fork() == 0) {
            _exit((int)read(sockets[1], &byte, 1));
        }
        _exit(locked ? 0 : 1);
    }
    assert_exits_well(parent);
    assert_ok(tenon_lock("a", TENON_EXCLUSIVE, PATIENT_MS));
    close(sockets[0]);
    assert_ok(tx_commit());
}
END_TEST

START_TEST(very_many_locks_block_other_names_only_with_a_log_database)
{
    set_up(_i);
    struct peer peer = start_peer();
    char name[32];
    for (int i = 0; i < ADVISORY_EXACT_LOCKS; i++) {
        (void)snprintf(name, sizeof name, "item %d", i);
        assert_ok(tenon_lock(name, TENON_EXCLUSIVE, 0));
    }
    ck_assert(peer_gets(&peer, "unrelated", TENON_EXCLUSIVE));
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    assert_gives(tenon_lock("unrelated", TENON_SHARED, 0), TENON_ETIMEOUT);
    peer_commits(&peer);
    for (int i = ADVISORY_EXACT_LOCKS; i < 8000; i++) {
        (void)snprintf(name, sizeof name, "item %d", i);
        assert_ok(tenon_lock(name, TENON_EXCLUSIVE, 0));
    }
    ck_assert(!peer_gets(&peer, "item 7999", TENON_SHARED));
    ck_assert_int_eq(peer_gets(&peer, "unrelated", TENON_EXCLUSIVE), _i == LOG_IN_FILES);
    assert_ok(tenon_sub_rollback());
    ck_assert(peer_gets(&peer, "item 7999", TENON_SHARED));
    ck_assert(!peer_gets(&peer, "item 0", TENON_SHARED));
    kill_peer(&peer);
    assert_ok(tx_commit());
}
END_TEST

/* The first lock opens the session, so it is newer than any that was there before. */
static void lock_and_lose_the_session(enum database database)
{
    struct observer *killer = observer_open(servers[database]);
    assert_ok(tenon_lock("a", TENON_EXCLUSIVE, PATIENT_MS));
    if (database == POSTGRESQL) {
        observer_sql(killer, "SELECT pg_terminate_backend(pid, 60000) FROM pg_locks "
                             "WHERE locktype = 'advisory' AND mode = 'ShareLock'");
    }
    while (database == MARIADB) {
        long newer = observer_number(
            killer,
            "SELECT max(id) FROM information_schema.processlist WHERE id > CONNECTION_ID()");
        if (newer == 0) {
            break;
        }
        (void)observer_try(killer, "KILL %ld", newer);
    }
    observer_close(killer);
}

START_TEST(a_transaction_whose_lock_session_is_lost_cannot_commit)
{
    set_up(_i);
    add_everywhere(0, 10);
    lock_and_lose_the_session(_i);
    assert_gives(tx_commit(), TX_ROLLBACK);
    assert_contains(tenon_last_error(), "named locks");

    assert_ok(tx_begin());
    assert_ok(tenon_lock("a", TENON_EXCLUSIVE, PATIENT_MS));
    add_everywhere(0, 1);
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}
END_TEST

enum {
    RIVALS = 3,
    TURNS = 30
};

/* A writer leaves the counter odd while it works. */
static bool take_turns(atomic_long *counter)
{
    bool working = tx_open() == TX_OK && tx_begin() == TX_OK;
    for (int turn = 0; working && turn < 2 * TURNS; turn++) {
        bool writes = turn % 2 == 0;
        working = tenon_sub_begin(TENON_CLOSED) == TENON_OK &&
                  tenon_lock("n", writes ? TENON_EXCLUSIVE : TENON_SHARED, PATIENT_MS) == TENON_OK;
        long before = writes ? (*counter)++ : *counter;
        sleep_ms(1);
        long after = writes ? (*counter)++ - 1 : *counter;
        working = working && before % 2 == 0 && after == before && tenon_sub_rollback() == TENON_OK;
    }
    return working;
}

START_TEST(racing_processes_never_overlap)
{
    set_up(_i);
    atomic_long *counter =
        mmap(NULL, sizeof *counter, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    ck_assert_ptr_ne(counter, MAP_FAILED);
    pid_t rivals[RIVALS];
    for (int i = 0; i < RIVALS; i++) {
        rivals[i] = fork();
        if (rivals[i] == 0) {
            _exit(take_turns(counter) ? 0 : 1);
        }
    }
    for (int i = 0; i < RIVALS; i++) {
        assert_exits_well(rivals[i]);
    }
    ck_assert_int_eq(*counter, 2L * RIVALS * TURNS);
    assert_ok(tx_commit());
}
END_TEST

START_TEST(a_log_database_without_advisory_locks_is_refused)
{
    struct path config = configure("<log resource='embedded'/>", "always",
                                   "<resource name='embedded' driver='sqlite' file='log.db'/>");
    create_log_tables(&config);
    assert_ok(tx_open());
    assert_ok(tx_begin());
    assert_gives(tenon_lock("a", TENON_SHARED, 0), TENON_ECONFIG);
    assert_contains(tenon_last_error(), "'embedded' has no advisory locks");
    assert_ok(tx_rollback());
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("locks between processes");
    TCase *tests = nested_case(suite, "settings");
    sample_add_loop(tests, the_rules_hold_against_another_process, 0, SETTINGS);
    sample_add_loop(tests, a_deadlock_ends_by_timeout_and_death_frees_locks, 0, SETTINGS);
    sample_add_loop(tests, a_surviving_forked_child_does_not_keep_a_dead_parents_locks, 0,
                    SETTINGS);
    sample_add_loop(tests, very_many_locks_block_other_names_only_with_a_log_database, 0, SETTINGS);
    tcase_add_loop_test(tests, a_transaction_whose_lock_session_is_lost_cannot_commit, 0,
                        DATABASES);
    sample_add_loop(tests, racing_processes_never_overlap, 0, SETTINGS);
    tcase_add_test(tests, a_log_database_without_advisory_locks_is_refused);
    return suite;
}
