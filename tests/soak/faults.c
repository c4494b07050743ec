#include "tests/soak/faults.h"

#include <signal.h>
#include <stdio.h>

#include "tests/soak/books.h"
#include "tests/soak/journal.h"
#include "tests/soak/tellers.h"
#include "tests/support/wait.h"

enum {
    LARGEST_DECK = 128,
    POINTS_TO_CHOOSE_FROM = 12,
    /* Recovery deletes a coordinator's row five leases after its lease has run out. */
    EVICTION_MS = 6 * LEASE_MS + 3 * RECOVERY_INTERVAL_MS
};

/* `strike` gets the variant and returns a target, which `heal` gets after the fault has lasted. */
struct fault {
    const char *name;
    int cards;
    int variant;
    int (*strike)(int variant);
    void (*heal)(int target);
    int shortest_ms, longest_ms;
};

static struct dice dice;

/* Half strike at a step of commit or recovery, and half wherever the process happens to be. */
static void take_aim(int coordinator)
{
    if (roll(&dice, 2) == 0) {
        tellers_await_crash_point(coordinator, roll(&dice, POINTS_TO_CHOOSE_FROM));
    }
}

static int kill_coordinator(int variant)
{
    (void)variant;
    int coordinator = STEADY + 1 + roll(&dice, COORDINATORS - 1);
    take_aim(coordinator);
    tellers_replace(coordinator);
    return coordinator;
}

static int freeze_coordinator(int variant)
{
    (void)variant;
    int coordinator = roll(&dice, COORDINATORS);
    take_aim(coordinator);
    ck_assert_int_eq(kill(tellers_pid(coordinator), SIGSTOP), 0);
    return coordinator;
}

static void thaw_coordinator(int coordinator)
{
    ck_assert_int_eq(kill(tellers_pid(coordinator), SIGCONT), 0);
}

static int kill_server(int side)
{
    server_kill(bank.servers[side]);
    return side;
}

static int freeze_server(int side)
{
    server_freeze(bank.servers[side]);
    return side;
}

static void revive_server(int side)
{
    server_restart(bank.servers[side]);
}

static int cut_and_refuse(int variant)
{
    (void)variant;
    int side = roll(&dice, SIDES);
    proxy_refuse(bank.proxies[side], true);
    proxy_cut(bank.proxies[side]);
    return side;
}

/* The server keeps the sessions, and their locks, until the fault is healed. */
static int cut_clients(int variant)
{
    (void)variant;
    int side = roll(&dice, SIDES);
    proxy_cut_clients(bank.proxies[side]);
    return side;
}

static int spring_trap(int trap)
{
    int side = roll(&dice, SIDES);
    const char *before_commit = bank_decides_on(side) ? "tenon_decision" : "PREPARE";
    proxy_set_trap(bank.proxies[side], trap, roll(&dice, 2) == 0 ? before_commit : "COMMIT");
    proxy_await_trap(bank.proxies[side]);
    return side;
}

static void mend_network(int side)
{
    proxy_refuse(bank.proxies[side], false);
    proxy_release(bank.proxies[side]);
}

static const struct fault faults[FAULT_KINDS] = {
    {"coordinator killed", 14, 0, kill_coordinator, NULL, 0, 0},
    {"coordinator frozen", 6, 0, freeze_coordinator, thaw_coordinator, 0, 3 * LEASE_MS},
    {"coordinator frozen for six leases", 1, 0, freeze_coordinator, thaw_coordinator, EVICTION_MS,
     EVICTION_MS + LEASE_MS},
    {"PostgreSQL killed", 2, BACKEND, kill_server, revive_server, 0, 100},
    {"MariaDB killed", 2, PARTNER, kill_server, revive_server, 0, 100},
    {"PostgreSQL frozen", 2, BACKEND, freeze_server, revive_server, 0, 2 * REPLY_TIMEOUT_MS},
    {"MariaDB frozen", 2, PARTNER, freeze_server, revive_server, 0, 2 * REPLY_TIMEOUT_MS},
    {"connections cut", 5, 0, cut_and_refuse, mend_network, 0, 2 * RETRY_MS},
    {"connections cut on one side", 3, 0, cut_clients, mend_network, 0, 2 * RETRY_MS},
    {"request lost", 4, PROXY_LOSE_REQUEST, spring_trap, NULL, 0, 0},
    {"reply lost", 6, PROXY_LOSE_REPLY, spring_trap, NULL, 0, 0},
    {"request late", 2, PROXY_HOLD_REQUEST, spring_trap, mend_network, 0, 3 * REPLY_TIMEOUT_MS},
    {"reply late", 1, PROXY_HOLD_REPLY, spring_trap, mend_network, 0, 2 * REPLY_TIMEOUT_MS},
};

static long counts[FAULT_KINDS];
static int deck[LARGEST_DECK];
static int cards_left;

static void shuffle_new_deck(void)
{
    bool is_first = faults_count() == 0;
    for (int kind = 0; kind < FAULT_KINDS; kind++) {
        for (int card = 0; card < (is_first ? 1 : faults[kind].cards); card++) {
            ck_assert_int_lt(cards_left, LARGEST_DECK);
            int place = roll(&dice, cards_left + 1);
            deck[cards_left++] = deck[place];
            deck[place] = kind;
        }
    }
}

static const struct fault *next_card(void)
{
    if (cards_left == 0) {
        shuffle_new_deck();
    }
    return &faults[deck[cards_left - 1]];
}

/* A trap needs traffic, and a server has to be running to be frozen. */
static bool can_overlap(const struct fault *first, const struct fault *second)
{
    return second->strike != spring_trap &&
           !(first->strike == kill_server && second->strike == freeze_server);
}

void faults_seed(long seed)
{
    dice = dice_from(seed, -1 - (long)bank.settings.log);
}

void faults_strike(long most)
{
    const struct fault *fault = next_card();
    cards_left--;
    int target = fault->strike(fault->variant);
    counts[fault - faults]++;

    long until =
        now_ms() + fault->shortest_ms + roll(&dice, fault->longest_ms - fault->shortest_ms + 1);
    if (most > 1 && roll(&dice, 3) == 0 && can_overlap(fault, next_card())) {
        sleep_ms(roll(&dice, RECOVERY_INTERVAL_MS));
        faults_strike(1);
    }
    sleep_ms(until - now_ms());
    if (fault->heal != NULL) {
        fault->heal(target);
    }
}

long faults_count(void)
{
    long total = 0;
    for (int kind = 0; kind < FAULT_KINDS; kind++) {
        total += counts[kind];
    }
    return total;
}

void faults_report(void)
{
    for (int kind = 0; kind < FAULT_KINDS; kind++) {
        printf("  %6ld  %s\n", counts[kind], faults[kind].name);
    }
    for (int kind = 0; kind < FAULT_KINDS; kind++) {
        ck_assert_msg(counts[kind] > 0, "the run was too short to include \"%s\"",
                      faults[kind].name);
    }
}
