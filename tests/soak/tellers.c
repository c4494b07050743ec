#include "tests/soak/tellers.h"

#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/wait.h>

#include "tests/soak/transfers.h"
#include "tests/support/coordinator.h"
#include "tests/support/wait.h"
#include "tm/base/crash_point.h"

enum {
    IDLE_MS = 20,
    USUAL_TIMEOUT_S = 6, /* ends a deadlock that spans both servers */
    SHORT_TIMEOUT_S = 1, /* which a fault can outlast */
    LARGEST_AMOUNT = 100,
    HOLD_AT_POINT_MS = 50,
    WAIT_FOR_POINT_MS = 200
};

static long transfer_seed;
static pid_t pids[COORDINATORS];
static struct coordinator_slot *own_slot; /* in a coordinator */

static void make_transfer(void)
{
    static void (*const makers[KINDS])(struct transfer *, struct dice *) = {
        transfer_flat, transfer_closed, transfer_parallel,
        transfer_open, transfer_saga,   transfer_long};
    long id = ++journal->last_id;
    struct dice dice = dice_from(transfer_seed, id);
    struct transfer *transfer = journal_at(id);

    transfer->id = id;
    transfer->kind = roll(&dice, 4) == 0 ? KIND_FLAT : (enum kind)roll(&dice, KINDS);
    transfer->account = roll(&dice, ACCOUNTS / PARTS) * PARTS;
    transfer->amount = 1 + roll(&dice, LARGEST_AMOUNT);
    transfer->amount *= roll(&dice, 2) == 0 ? 1 : -1;
    (void)tx_set_transaction_timeout(roll(&dice, 4) == 0 ? SHORT_TIMEOUT_S : USUAL_TIMEOUT_S);
    makers[transfer->kind](transfer, &dice);
    journal->commits += transfer->answer == ANSWER_COMMITTED;
}

static bool may_transfer(void)
{
    return !journal->is_paused &&
           journal->last_id - journal->audited_id < JOURNAL_SIZE - COORDINATORS * TELLERS;
}

static void *serve(void *argument)
{
    atomic_bool *is_busy = argument;
    int result;
    while ((result = tx_open()) == TX_ERROR) {
        sleep_ms(IDLE_MS);
    }
    if (result != TX_OK) {
        complain(NULL, "tx_open", result);
    }
    while (!journal->is_stopping) {
        /* In this order, whoever pauses and then sees no busy teller knows that none will start. */
        *is_busy = true;
        if (may_transfer()) {
            make_transfer();
        } else {
            *is_busy = false;
            sleep_ms(IDLE_MS);
        }
    }
    if ((result = tx_close()) != TX_OK) {
        complain(NULL, "tx_close", result);
    }
    return NULL;
}

static void burn_fuse(const char *point)
{
    (void)point;
    if (own_slot->fuse > 0 && --own_slot->fuse == 0) {
        own_slot->is_at_point = true;
        sleep_ms(HOLD_AT_POINT_MS);
    }
}

static void count_recoveries(void *context, tenon_log_level level, const char *message)
{
    (void)context;
    (void)level;
    journal->recovered_commits += strstr(message, "recovery committed") == message;
    journal->recovered_rollbacks += strstr(message, "recovery rolled back") == message;
    if (strstr(message, "ended its branch by itself") != NULL) {
        (void)fprintf(stderr, "%s\n", message);
        journal->has_complaint = true;
    }
}

#ifdef __SANITIZE_ADDRESS__

#include <sanitizer/lsan_interface.h>

size_t __sanitizer_get_current_allocated_bytes(void); // NOLINT(bugprone-reserved-*,cert-dcl*)

static long heap_in_use(void)
{
    return (long)__sanitizer_get_current_allocated_bytes();
}

/* A coordinator ends with _exit, which skips the usual check. */
static void check_for_leaks(void)
{
    __lsan_do_leak_check();
}

#else

static long heap_in_use(void)
{
    (void)malloc_trim(0); /* so that free pages do not count as resident */
    struct mallinfo2 heap = mallinfo2();
    return (long)(heap.uordblks + heap.hblkhd);
}

static void check_for_leaks(void)
{
}

#endif

static int coordinate(long coordinator)
{
    pthread_t threads[TELLERS];
    own_slot = &journal->coordinators[coordinator];
    crash_point_set_hook(burn_fuse);
    tenon_set_log_handler(count_recoveries, NULL);
    for (int i = 0; i < TELLERS; i++) {
        int result = pthread_create(&threads[i], NULL, serve, &own_slot->is_busy[i]);
        if (result != 0) {
            complain(NULL, "pthread_create", result);
        }
    }
    while (!journal->is_stopping) {
        if (own_slot->heap_bytes == 0) {
            own_slot->heap_bytes = heap_in_use();
        }
        sleep_ms(IDLE_MS);
    }
    for (int i = 0; i < TELLERS; i++) {
        (void)pthread_join(threads[i], NULL);
    }
    check_for_leaks();
    return TX_OK;
}

static void check_health(void)
{
    ck_assert_msg(!journal->has_complaint, "Tenon gave a wrong result, which is printed above");
    for (int i = 0; i < COORDINATORS; i++) {
        int status = 0;
        ck_assert_msg(waitpid(pids[i], &status, WNOHANG) == 0,
                      "coordinator %d ended by itself: wait status %#x", i, status);
    }
}

static void start(int coordinator)
{
    for (int i = 0; i < TELLERS; i++) {
        journal->coordinators[coordinator].is_busy[i] = false;
    }
    pids[coordinator] = coordinator_start(coordinate, coordinator);
}

void tellers_start(long seed)
{
    transfer_seed = seed;
    for (int i = 0; i < COORDINATORS; i++) {
        start(i);
    }
}

void tellers_stop(void)
{
    check_health();
    journal->is_stopping = true;
    for (int i = 0; i < COORDINATORS; i++) {
        assert_tx(coordinator_finish(pids[i]), TX_OK);
    }
}

pid_t tellers_pid(int coordinator)
{
    return pids[coordinator];
}

void tellers_await_crash_point(int coordinator, long skipped)
{
    struct coordinator_slot *slot = &journal->coordinators[coordinator];
    slot->is_at_point = false;
    slot->fuse = skipped + 1;
    for (long started = now_ms(); !slot->is_at_point && now_ms() - started < WAIT_FOR_POINT_MS;) {
        sleep_ms(1);
    }
    slot->fuse = 0;
}

void tellers_replace(int coordinator)
{
    check_health();
    coordinator_kill(pids[coordinator]);
    start(coordinator);
}

void tellers_await_commits(long count)
{
    long goal = journal->commits + count;
    for (long started = now_ms(); journal->commits < goal;) {
        check_health();
        keep_waiting(started, "transfers to commit again");
    }
}

void tellers_pause(void)
{
    journal->is_paused = true;
    for (int i = 0; i < COORDINATORS * TELLERS; i++) {
        for (long started = now_ms(); journal->coordinators[i / TELLERS].is_busy[i % TELLERS];) {
            check_health();
            keep_waiting(started, "every transfer to return");
        }
    }
}

void tellers_resume(void)
{
    journal->is_paused = false;
}

long tellers_heap_bytes(int coordinator)
{
    struct coordinator_slot *slot = &journal->coordinators[coordinator];
    slot->heap_bytes = 0;
    for (long started = now_ms(); slot->heap_bytes == 0;) {
        check_health();
        keep_waiting(started, "the size of a coordinator's heap");
    }
    return slot->heap_bytes;
}
