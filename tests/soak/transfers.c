/* Transfers inside tx_begin and tx_commit. They go on after every failure that Tenon says they can
 * survive, so that the audit sees whether that was true. */
#include "tests/soak/transfers.h"

#include <stdio.h>

#include <tenon_mariadb.h>
#include <tenon_postgresql.h>

#include "tests/support/wait.h"

enum {
    PAUSE_AFTER_ERROR_MS = 20,
    LOCK_WAIT_MS = 100
};

struct digits digits_of(long number)
{
    struct digits digits;
    (void)snprintf(digits.text, sizeof digits.text, "%ld", number);
    return digits;
}

/* Not bank_sql: children have to fetch their own handles. */
static bool execute(enum side side, const char *sql)
{
    if (side == PARTNER) {
        MYSQL *partner = tenon_mariadb("partner");
        return partner != NULL && mysql_query(partner, sql) == 0;
    }
    PGconn *backend = tenon_postgresql("backend");
    PGresult *result = backend != NULL ? PQexec(backend, sql) : NULL;
    bool has_worked = PQresultStatus(result) == PGRES_COMMAND_OK;
    PQclear(result);
    return has_worked;
}

static bool post(const struct transfer *transfer, int part, enum side side)
{
    int amount = side == BACKEND ? -transfer->amount : transfer->amount;
    char update[128];
    char insert[128];
    (void)snprintf(update, sizeof update, "UPDATE account SET balance = balance + %d WHERE id = %d",
                   amount, transfer->account + part);
    (void)snprintf(insert, sizeof insert, "INSERT INTO entry VALUES (%ld, %d, 'done', %d)",
                   transfer->id, part, amount);
    return execute(side, update) && execute(side, insert);
}

static bool move(const struct transfer *transfer, int part)
{
    return post(transfer, part, BACKEND) && post(transfer, part, PARTNER);
}

static bool begin(struct transfer *transfer)
{
    TXINFO info;
    int result = tx_begin();
    if (result == TX_ERROR) {
        transfer->answer = ANSWER_NOT_BEGUN;
        sleep_ms(PAUSE_AFTER_ERROR_MS);
        return false;
    }
    if (result != TX_OK || tx_info(&info) != 1) {
        complain(transfer, "tx_begin", result);
    }
    memcpy(transfer->gtrid, info.xid.data, (size_t)info.xid.gtrid_length);
    return true;
}

static enum answer commit(const struct transfer *transfer)
{
    int result = tx_commit();
    tenon_outcome outcome = tenon_last_outcome();
    if ((result == TX_OK && outcome == TENON_OUTCOME_COMMITTED) ||
        ((result == TX_OK || result == TX_HAZARD) && outcome == TENON_OUTCOME_PENDING)) {
        return ANSWER_COMMITTED;
    }
    if (result == TX_ROLLBACK &&
        (outcome == TENON_OUTCOME_ROLLED_BACK || outcome == TENON_OUTCOME_COMPENSATING)) {
        return ANSWER_UNDONE;
    }
    if (result == TX_HAZARD && outcome == TENON_OUTCOME_IN_DOUBT) {
        return ANSWER_IN_DOUBT;
    }
    complain(transfer, "tx_commit", result);
}

static enum answer roll_back(const struct transfer *transfer)
{
    int result = tx_rollback();
    if (result != TX_OK) {
        complain(transfer, "tx_rollback", result);
    }
    return ANSWER_UNDONE;
}

/* Some that could commit are rolled back all the same. */
static void end(struct transfer *transfer, bool can_commit, struct dice *dice)
{
    transfer->may_commit = can_commit && roll(dice, 8) != 0;
    transfer->answer = transfer->may_commit ? commit(transfer) : roll_back(transfer);
}

static bool begin_with_first_part(struct transfer *transfer)
{
    if (!begin(transfer)) {
        return false;
    }
    if (!move(transfer, 0)) {
        transfer->answer = roll_back(transfer);
        return false;
    }
    transfer->kept = 1;
    return true;
}

void transfer_flat(struct transfer *transfer, struct dice *dice)
{
    (void)tx_set_commit_return(roll(dice, 3) == 0 ? TX_COMMIT_DECISION_LOGGED
                                                  : TX_COMMIT_COMPLETED);
    if (begin_with_first_part(transfer)) {
        end(transfer, true, dice);
    }
    (void)tx_set_commit_return(TX_COMMIT_COMPLETED);
}

/* Returns whether the child has committed. */
static bool end_child(bool can_commit, struct dice *dice)
{
    if (can_commit && roll(dice, 4) != 0) {
        return tenon_sub_commit() == TENON_OK;
    }
    (void)tenon_sub_rollback();
    return false;
}

/* A chain of children, one for each part from `part` on. Returns the parts that they kept. */
static unsigned descend(const struct transfer *transfer, int part, struct dice *dice)
{
    if (part == PARTS || tenon_sub_begin(TENON_CLOSED) != TENON_OK) {
        return 0;
    }
    bool has_moved = move(transfer, part);
    unsigned below = has_moved ? descend(transfer, part + 1, dice) : 0;
    return end_child(has_moved, dice) ? 1U << part | below : 0;
}

void transfer_closed(struct transfer *transfer, struct dice *dice)
{
    if (begin_with_first_part(transfer)) {
        transfer->kept |= descend(transfer, 1, dice);
        end(transfer, true, dice);
    }
}

struct errand {
    const struct transfer *transfer;
    int part;
    bool gives_up;
    tenon_sub *child;
};

static int run_errand(void *argument)
{
    const struct errand *errand = argument;
    return move(errand->transfer, errand->part) && !errand->gives_up ? 0 : 1;
}

void transfer_parallel(struct transfer *transfer, struct dice *dice)
{
    struct errand errands[PARTS];
    int end_part = 1;
    if (!begin_with_first_part(transfer)) {
        return;
    }
    for (; end_part < PARTS; end_part++) {
        struct errand *errand = &errands[end_part];
        *errand =
            (struct errand){.transfer = transfer, .part = end_part, .gives_up = roll(dice, 4) == 0};
        if (tenon_sub_spawn(&errand->child, run_errand, errand) != TENON_OK) {
            break;
        }
    }
    for (int part = 1; part < end_part; part++) {
        transfer->kept |= tenon_sub_join(errands[part].child) == TENON_OK ? 1U << part : 0;
    }
    end(transfer, true, dice);
}

/* Makes a part in an open child. Returns its bit if the child committed. */
static unsigned publish(struct transfer *transfer, int part, struct dice *dice)
{
    struct digits id = digits_of(transfer->id);
    struct digits number = digits_of(part);
    struct digits account = digits_of(transfer->account + part);
    struct digits amount = digits_of(transfer->amount);
    const char *const values[] = {"transfer",   id.text,  "part",      number.text, "account",
                                  account.text, "amount", amount.text, NULL};

    if (tenon_sub_begin(TENON_OPEN) != TENON_OK) {
        return 0;
    }
    bool can_commit = tenon_lock(account.text, TENON_EXCLUSIVE, LOCK_WAIT_MS) == TENON_OK &&
                      move(transfer, part) &&
                      tenon_sub_compensate("undo-debit", values) == TENON_OK &&
                      tenon_sub_compensate("undo-credit", values) == TENON_OK;
    unsigned committed = end_child(can_commit, dice) ? 1U << part : 0;
    transfer->published |= committed;
    return committed;
}

void transfer_open(struct transfer *transfer, struct dice *dice)
{
    struct digits id = digits_of(transfer->id);
    if (!begin_with_first_part(transfer)) {
        return;
    }
    transfer->kept |= publish(transfer, 1, dice);
    /* If this closed child rolls back, its open one is compensated while the top level goes on. */
    if (tenon_sub_begin(TENON_CLOSED) == TENON_OK) {
        unsigned inner = publish(transfer, 2, dice);
        transfer->kept |= end_child(true, dice) ? inner : 0;
    }
    transfer->defers =
        roll(dice, 2) == 0 &&
        tenon_defer("notify", (const char *[]){"transfer", id.text, NULL}) == TENON_OK;
    end(transfer, true, dice);
}

bool transfer_make_receipts(struct transfer *transfer)
{
    char insert[64];
    (void)snprintf(insert, sizeof insert, "INSERT INTO receipt VALUES (%ld, 0)", transfer->id);
    if (!begin(transfer)) {
        return false;
    }
    bool has_both = execute(BACKEND, insert) && execute(PARTNER, insert);
    return (has_both ? commit(transfer) : roll_back(transfer)) == ANSWER_COMMITTED;
}
