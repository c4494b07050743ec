/* What the host program may do around the library: fork, end threads, close its streams. */
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/unit/tx_support.h"

static void await_success(pid_t child)
{
    int status;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(status, 0);
}

START_TEST(a_child_starts_closed_and_opens_for_itself)
{
    open_with((struct setup){0});
    commit_one();
    expect(tx_begin(), TX_OK);
    pid_t child = fork();
    if (child == 0) {
        bool is_well = tenon_last_outcome() == TENON_OUTCOME_NONE &&
                       tx_rollback() == TX_PROTOCOL_ERROR && tx_close() == TX_OK &&
                       tx_open() == TX_OK && tx_begin() == TX_OK && tx_commit() == TX_OK &&
                       tx_close() == TX_OK;
        _exit(is_well ? EXIT_SUCCESS : EXIT_FAILURE);
    }
    await_success(child);
    ck_assert_uint_eq(find_files(&log_folder, "*.tnlog", NULL), 2);
    expect(tx_commit(), TX_OK);
    assert_committed(3);
}
END_TEST

static int lifeline[2];

static void fork_a_survivor_and_commit(void)
{
    char byte;
    int ready[2];
    if (tx_open() != TX_OK || tx_begin() != TX_OK || pipe(ready) != 0) {
        return;
    }
    if (fork() == 0) {
        (void)close(lifeline[1]);
        (void)close(ready[1]);
        _exit(read(lifeline[0], &byte, 1) == 0 ? EXIT_SUCCESS : EXIT_FAILURE);
    }
    (void)close(ready[1]);
    if (read(ready[0], &byte, 1) == 0) {
        (void)tx_commit();
    }
}

START_TEST(a_child_does_not_make_its_dead_parent_look_alive)
{
    install((struct setup){0});
    ck_assert_int_eq(pipe(lifeline), 0);
    crash_in(fork_a_survivor_and_commit, "commit.decided");
    ck_assert_int_eq(only_case(recover())->state, CASE_COMMITTED);
    (void)close(lifeline[1]);
}
END_TEST

/* A real resource manager waits for its server, which is a cancellation point. */
static void wait_for_server(char rm, enum rm_call call)
{
    (void)rm;
    (void)call;
    pthread_testcancel();
}

static void *begin_and_leave(void *is_cancelled)
{
    expect(tx_open(), TX_OK);
    expect(tx_begin(), TX_OK);
    if (is_cancelled != NULL) {
        pthread_cancel(pthread_self());
    }
    return NULL;
}

static void *commit_while_cancelled(void *unused)
{
    (void)begin_and_leave(&unused);
    expect(tx_commit(), TX_OK);
    return unused;
}

static void run_thread(void *(*run)(void *), void *argument)
{
    pthread_t thread;
    open_with((struct setup){0});
    rm_set_hook(wait_for_server);
    ck_assert_int_eq(pthread_create(&thread, NULL, run, argument), 0);
    pthread_join(thread, NULL);
    ck_assert_int_eq(rm_facts('a').held + rm_facts('b').held, 0);
    ck_assert_int_eq(rm_facts('b').calls[RM_CLOSE], 1);
}

START_TEST(a_thread_that_exits_rolls_back_and_closes)
{
    run_thread(begin_and_leave, _i == 1 ? &_i : NULL);
    ck_assert_int_eq(rm_facts('b').rolled_back, 1);
    commit_one();
    assert_committed(1);
}
END_TEST

START_TEST(cancellation_waits_for_the_end_of_a_call)
{
    run_thread(commit_while_cancelled, NULL);
    assert_committed(1);
}
END_TEST

static void print_to_closed_streams_and_commit(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        (void)close(fd);
    }
    if (tx_open() == TX_OK && tx_begin() == TX_OK) {
        for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
            if (write(fd, "starting\n", 9) >= 0) {
                return;
            }
        }
        (void)tx_commit();
    }
}

START_TEST(the_log_never_takes_the_place_of_a_standard_stream)
{
    install((struct setup){0});
    crash_in(print_to_closed_streams_and_commit, "commit.decided");
    ck_assert_int_eq(only_case(recover())->state, CASE_COMMITTED);
}
END_TEST

START_TEST(the_library_s_threads_take_no_signals)
{
    sigset_t signals;
    int received;
    open_with((struct setup){0});
    expect(tx_set_transaction_timeout(600), TX_OK);
    expect(tx_set_commit_return(TX_COMMIT_DECISION_LOGGED), TX_OK);
    commit_one();
    await_no_branches();

    /* Any thread that had not blocked it would die of it, and the process too. */
    sigemptyset(&signals);
    sigaddset(&signals, SIGUSR1);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    ck_assert_int_eq(kill(getpid(), SIGUSR1), 0);
    ck_assert_int_eq(sigwait(&signals, &received), 0);
    ck_assert_int_eq(received, SIGUSR1);
}
END_TEST

START_TEST(an_adapter_of_a_later_version_is_refused)
{
    rm_adapter()->version = TENON_ADAPTER_VERSION + 1;
    install((struct setup){.extended = "a"});
    int result = tx_open();
    rm_adapter()->version = TENON_ADAPTER_VERSION;
    expect(result, TX_FAIL);
    assert_contains(tenon_last_error(), "use a later");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("tx_host", &tests);
    tcase_add_test(tests, a_child_starts_closed_and_opens_for_itself);
    tcase_add_test(tests, a_child_does_not_make_its_dead_parent_look_alive);
    tcase_add_loop_test(tests, a_thread_that_exits_rolls_back_and_closes, 0, 2);
    tcase_add_test(tests, cancellation_waits_for_the_end_of_a_call);
    tcase_add_test(tests, the_log_never_takes_the_place_of_a_standard_stream);
    tcase_add_test(tests, the_library_s_threads_take_no_signals);
    tcase_add_test(tests, an_adapter_of_a_later_version_is_refused);
    return suite;
}
