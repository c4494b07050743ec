/* A server can acknowledge XA COMMIT and commit nothing, if the session that prepared the branch is
 * just closing. Each round drops the connection after the prepare and commits at once from another.
 *
 * With TENON_TEST_UNGUARDED set, the rounds use bare XA statements in place of the adapter. The
 * test is then expected to fail, which shows that it can see the loss. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "tests/integration/mariadb_fixture.h"
#include "tests/support/sample.h"

enum {
    ROUNDS = 3000,
    ROUNDS_IN_SAMPLE = 200,
    DETACHING_THREADS = 4,
    PINNED_THREADS = 50 /* a round that meets a closing session pauses */
};

static int rounds;
static atomic_int next_round;

static void drop_owner(void)
{
    ck_assert_int_eq(shutdown(mysql_get_socket(handle_of(FIRST)), SHUT_RDWR), 0);
}

static void guarded_round(const char *name, const char *insert)
{
    XID xid = prepare_with(FIRST, name, insert);
    drop_owner();
    int code = XA_OK;
    do {
        code = xa->xa_commit_entry(&xid, SECOND, TMNOFLAGS);
    } while (code == XA_RETRY || code == XAER_NOTA);
    assert_xa(code, XA_OK);
}

static int send_xa(int rmid, const char *verb, const char *name)
{
    char sql[64];
    (void)snprintf(sql, sizeof sql, "XA %s '%s'", verb, name);
    return mysql_query(handle_of(rmid), sql);
}

static void unguarded_round(const char *name, const char *insert)
{
    ck_assert_int_eq(send_xa(FIRST, "START", name), 0);
    run_sql(handle_of(FIRST), insert);
    ck_assert_int_eq(send_xa(FIRST, "END", name), 0);
    ck_assert_int_eq(send_xa(FIRST, "PREPARE", name), 0);
    drop_owner();
    while (send_xa(SECOND, "COMMIT", name) != 0) {
        ck_assert_str_eq(mysql_sqlstate(handle_of(SECOND)), "XAE04");
    }
}

static void *play_rounds(void *unused)
{
    bool guarded = getenv("TENON_TEST_UNGUARDED") == NULL;
    open_session(SECOND);
    for (int round = 0; (round = atomic_fetch_add(&next_round, 1)) < rounds;) {
        char name[32];
        char insert[64];
        (void)snprintf(name, sizeof name, "round-%d", round);
        (void)snprintf(insert, sizeof insert, "INSERT INTO item VALUES (%d, 1)", 10 + round);
        open_session(FIRST);
        (guarded ? guarded_round : unguarded_round)(name, insert);
        assert_xa(xa->xa_close_entry("", FIRST, TMNOFLAGS), XA_OK);
    }
    assert_xa(xa->xa_close_entry("", SECOND, TMNOFLAGS), XA_OK);
    return unused;
}

START_TEST(no_commit_is_lost)
{
    open_session(FIRST);
    int count = info_of(FIRST)->pinned_by_prepare ? PINNED_THREADS : DETACHING_THREADS;
    pthread_t threads[PINNED_THREADS];
    for (int i = 0; i < count; i++) {
        ck_assert_int_eq(pthread_create(&threads[i], NULL, play_rounds, NULL), 0);
    }
    for (int i = 0; i < count; i++) {
        pthread_join(threads[i], NULL);
    }
    ck_assert_int_eq(server_number(server, "SELECT SUM(amount) FROM item"), rounds);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("mariadb_handover");
    rounds = sample_takes(false) ? ROUNDS : ROUNDS_IN_SAMPLE;
    tcase_add_test(fixture_case(suite, "native", fixture_start_default), no_commit_is_lost);
    if (!server_is_pinning_mysql() && sample_takes(false)) {
        tcase_add_test(fixture_case(suite, "pinned", fixture_start_pinning), no_commit_is_lost);
    }
    return suite;
}
