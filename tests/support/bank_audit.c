/* What the bank's databases really hold, seen without Tenon. */
#include "tests/support/bank.h"

#include <unistd.h>

#include "tests/support/wait.h"

/* Connecting costs more than most of these checks, so the connections are kept. Those that a child
 * inherits are neither used nor closed there. */
static struct observer *auditor(enum side side)
{
    static struct observer *kept[SIDES];
    static pid_t owners[SIDES];
    if (owners[side] == getpid()) {
        if (observer_try(kept[side], "SELECT 1")) {
            return kept[side];
        }
        observer_close(kept[side]);
    }
    kept[side] = observer_open(bank.servers[side]);
    owners[side] = getpid();
    return kept[side];
}

bool bank_has(enum side side, long id)
{
    return observer_number(auditor(side), "SELECT COUNT(*) FROM transfer WHERE id = %ld", id);
}

long bank_prepared(void)
{
    return observer_prepared(auditor(BACKEND)) + observer_prepared(auditor(PARTNER));
}

bool bank_is_locked(enum side side)
{
    const char *probe = "SELECT id FROM account FOR UPDATE NOWAIT";
    if (bank.servers[side]->kind == SERVER_SQLITE) {
        probe = "PRAGMA busy_timeout = 0; BEGIN IMMEDIATE; ROLLBACK";
    } else if (bank.servers[side]->kind == SERVER_MARIADB && server_is_mysql()) {
        probe = "SET innodb_lock_wait_timeout = 1; SELECT id FROM account FOR UPDATE";
    }
    struct observer *observer = auditor(side);
    bool is_locked = !observer_try(observer, "%s", probe);
    if (bank.servers[side]->kind == SERVER_SQLITE) {
        observer_sql(observer, "PRAGMA busy_timeout = 30000");
    }
    return is_locked;
}

/* Locks show what a scan cannot: a prepare that is still on its way, and a branch that MariaDB has
 * lost track of. */
void bank_await_settled(void)
{
    for (long started = now_ms();
         bank_prepared() > 0 || bank_is_locked(BACKEND) || bank_is_locked(PARTNER);) {
        keep_waiting(started, "every branch to be finished and its locks freed");
    }
}

void bank_recover(void)
{
    assert_tx(tx_open(), TX_OK);
    bank_await_settled();
    assert_tx(tx_close(), TX_OK);
}

void bank_assert_agreed(void)
{
    ck_assert_int_eq(bank_prepared(), 0);
    struct observer *observers[SIDES];
    for (int side = 0; side < SIDES; side++) {
        observers[side] = auditor(side);
        long imbalance = observer_number(observers[side],
                                         "SELECT (SELECT SUM(balance) FROM account) %c "
                                         "(SELECT COALESCE(SUM(id), 0) FROM transfer)",
                                         side == BACKEND ? '+' : '-');
        ck_assert_msg(imbalance == 0, "side %d has part of a transfer: off by %ld", side,
                      imbalance);
        observer_sql(observers[side], "SELECT id FROM transfer ORDER BY id");
    }
    const char *backend = observer_text(observers[BACKEND]);
    const char *partner = observer_text(observers[PARTNER]);
    ck_assert_msg(strcmp(backend, partner) == 0,
                  "split: the backend has\n%.200s\nthe partner\n%.200s", backend, partner);
}

void bank_assert_outcome(long id, bool committed)
{
    bank_await_settled();
    bank_assert_agreed();
    ck_assert_msg(bank_has(PARTNER, id) == committed, "transfer %ld was %s", id,
                  committed ? "lost" : "committed");
}
