/* Sagas and long transactions. After an error that leaves the outcome open, a call is repeated a
 * few times, as the manual allows. What is still open then has to end by itself. */
#include <tenon_long.h>
#include <tenon_workflow.h>

#include "tests/soak/transfers.h"
#include "tests/support/wait.h"
#include "tm/datasets/long.h"

enum {
    MOST_TRIES = 4,
    PAUSE_MS = 50,
    USUAL_LIFETIME_MS = 6000,
    SHORT_LIFETIME_MS = 100 /* so that expiry races with the steps and the commit */
};

static bool leaves_it_open(int result)
{
    return result == TENON_ERESOURCE || result == TENON_ETIMEOUT;
}

static bool is_worth_repeating(int result, int *tries)
{
    if (!leaves_it_open(result) || ++*tries >= MOST_TRIES) {
        return false;
    }
    sleep_ms(PAUSE_MS);
    return true;
}

void transfer_saga(struct transfer *transfer, struct dice *dice)
{
    struct digits id = digits_of(transfer->id);
    struct digits amount = digits_of(transfer->amount);
    struct digits first = digits_of(transfer->account);
    struct digits second = digits_of(transfer->account + 1);
    bool is_approved = roll(dice, 4) != 0;
    const char *workflow = roll(dice, 3) == 0 ? "timid-transfer" : "transfer";
    const char *const inputs[] = {
        "transfer", id.text,  "amount",    amount.text, "first",
        first.text, "second", second.text, "verdict",   is_approved ? "approved" : "refused",
        NULL};
    tenon_run *run = NULL;
    int tries = 0;
    int result;

    transfer->kept = 3;
    transfer->may_commit = is_approved;
    do {
        result = tenon_run_start(workflow, id.text, inputs, &run);
    } while (is_worth_repeating(result, &tries));
    if (leaves_it_open(result)) {
        return;
    }
    if (result != TENON_OK) {
        complain(transfer, "tenon_run_start", result);
    }
    tenon_run_state state = tenon_run_get_state(run);
    tenon_run_free(run);
    if (state == TENON_RUN_COMPLETED) {
        transfer->answer = ANSWER_COMMITTED;
    } else if (state == TENON_RUN_COMPENSATED || state == TENON_RUN_COMPENSATING) {
        transfer->answer = ANSWER_UNDONE;
    }
}

static bool take_step(const struct transfer *transfer, enum side side)
{
    static const char *const names[SIDES] = {"debit", "credit"};
    static const char *const accounts[SIDES] = {"backend-accounts", "partner-accounts"};
    static const char *const receipts[SIDES] = {"backend-receipts", "partner-receipts"};
    struct digits id = digits_of(transfer->id);
    struct digits account = digits_of(transfer->account);
    struct digits amount = digits_of(side == BACKEND ? -transfer->amount : transfer->amount);
    const tenon_edit edits[] = {{.column = "balance", .op = TENON_ADD, .value = amount.text},
                                {.column = "amount", .op = TENON_ADD, .value = amount.text}};
    const tenon_long_change changes[] = {
        {.dataset = accounts[side], .key = account.text, .edits = &edits[0], .edit_count = 1},
        {.dataset = receipts[side], .key = id.text, .edits = &edits[1], .edit_count = 1}};
    int tries = 0;
    int result;

    do {
        result = tenon_long_step(id.text, names[side], changes, 2);
    } while (is_worth_repeating(result, &tries));
    if (result != TENON_OK && result != TENON_ECONFLICT && result != TENON_EROLLEDBACK &&
        !leaves_it_open(result)) {
        complain(transfer, "tenon_long_step", result);
    }
    return result == TENON_OK;
}

static enum answer end(const struct transfer *transfer, tenon_long_mode mode)
{
    struct digits id = digits_of(transfer->id);
    int tries = 0;
    int result;

    do {
        result = transfer->may_commit ? tenon_long_commit(id.text) : tenon_long_rollback(id.text);
    } while (is_worth_repeating(result, &tries));
    if (result == TENON_OK) {
        return transfer->may_commit ? ANSWER_COMMITTED : ANSWER_UNDONE;
    }
    /* What was reserved cannot be refused at the commit. */
    if (result == TENON_EROLLEDBACK ||
        (result == TENON_ECONFLICT && mode == TENON_LONG_OPTIMISTIC)) {
        return ANSWER_UNDONE;
    }
    if (!leaves_it_open(result)) {
        complain(transfer, transfer->may_commit ? "tenon_long_commit" : "tenon_long_rollback",
                 result);
    }
    return ANSWER_NONE;
}

void transfer_long(struct transfer *transfer, struct dice *dice)
{
    struct digits id = digits_of(transfer->id);
    tenon_long_mode mode = roll(dice, 4) == 0 ? TENON_LONG_OPTIMISTIC : TENON_LONG_RESERVING;
    bool is_hasty = roll(dice, 6) == 0;
    if (!transfer_make_receipts(transfer)) {
        transfer->answer = ANSWER_NOT_BEGUN;
        return;
    }
    int result = tenon_long_begin(id.text, mode, is_hasty ? SHORT_LIFETIME_MS : USUAL_LIFETIME_MS);
    if (leaves_it_open(result)) {
        return;
    }
    if (result != TENON_OK) {
        complain(transfer, "tenon_long_begin", result);
    }
    bool has_steps = take_step(transfer, BACKEND) && take_step(transfer, PARTNER);
    if (is_hasty && roll(dice, 2) == 0) {
        return; /* abandoned, to expire with its reservations */
    }
    transfer->kept = 1;
    transfer->may_commit = has_steps && roll(dice, 6) != 0;
    transfer->answer = end(transfer, mode);
    if (transfer->answer != ANSWER_NONE) {
        int64_t count;
        (void)long_purge(id.text, INT64_MAX, &count);
    }
}
