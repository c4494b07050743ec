#include "tests/soak/audit.h"

#include <stdio.h>
#include <stdlib.h>

#include "tests/soak/books.h"
#include "tests/soak/journal.h"

/* The rows that one transfer has left. */
struct trace {
    int done[PARTS][SIDES];
    int undone[PARTS][SIDES];
    int deferred;
};

static long gains[ACCOUNTS]; /* of the partner's accounts, from all audited transfers */
static long answers[KINDS][ANSWERS];

static void read_traces(enum side side, struct trace *traces)
{
    struct observer *observer = observer_open(bank.servers[side]);
    observer_sql(observer, "SELECT transfer, part, amount, what FROM entry UNION ALL "
                           "SELECT id, 0, amount, 'done' FROM receipt WHERE amount <> 0");
    for (const char *row = observer_text(observer); *row != '\0'; row = strchr(row, '\n') + 1) {
        char *rest = NULL;
        long id = strtol(row, &rest, 10);
        long part = strtol(rest, &rest, 10);
        long amount = strtol(rest, &rest, 10);
        if (id <= journal->audited_id || id > journal->last_id || part < 0 || part >= PARTS) {
            ck_abort_msg("transfer %ld has changed side %d since it was audited", id, side);
        }
        struct trace *trace = &traces[id - journal->audited_id - 1];
        long expected = side == BACKEND ? -journal_at(id)->amount : journal_at(id)->amount;
        if (strstr(rest, "\tdone") == rest) {
            trace->done[part][side]++;
        } else if (strstr(rest, "\tundone") == rest) {
            trace->undone[part][side]++;
            expected = -expected;
        } else {
            trace->deferred++;
            expected = 0;
        }
        if (amount != expected) {
            ck_abort_msg("transfer %ld moved %ld on side %d, not %ld", id, amount, side, expected);
        }
    }
    observer_close(observer);
}

/* Sets the parts that are in effect. Returns what is wrong, or NULL. */
static const char *find_parts(const struct transfer *transfer, const struct trace *trace,
                              unsigned *parts)
{
    *parts = 0;
    for (int part = 0; part < PARTS; part++) {
        const int *done = trace->done[part];
        const int *undone = trace->undone[part];
        for (int side = 0; side < SIDES; side++) {
            if (done[side] > 1 || undone[side] > done[side]) {
                return "work or its compensation took effect too often";
            }
            if (done[side] == 0 && (transfer->published & 1U << part) != 0) {
                return "an open child's commit was lost";
            }
        }
        if (done[BACKEND] - undone[BACKEND] != done[PARTNER] - undone[PARTNER]) {
            return "it is split between the servers";
        }
        *parts |= done[BACKEND] > undone[BACKEND] ? 1U << part : 0;
    }
    return NULL;
}

static const char *judge(const struct transfer *transfer, const struct trace *trace, unsigned parts)
{
    bool has_committed = parts != 0;
    if (has_committed && !transfer->may_commit) {
        return "it took effect, though nobody asked for a commit";
    }
    if (has_committed && parts != transfer->kept) {
        return "other parts took effect than those that were said to have committed";
    }
    if (transfer->answer == (has_committed ? ANSWER_UNDONE : ANSWER_COMMITTED)) {
        return "the answer was false";
    }
    if ((trace->deferred > 0) != (has_committed && transfer->defers)) {
        return "its deferred action did not follow the outcome";
    }
    return NULL;
}

static void fail_with(const struct transfer *transfer, const struct trace *trace, const char *fault)
{
    for (int part = 0; part < PARTS; part++) {
        printf("part %d: done %d and undone %d on the backend, %d and %d on the partner\n", part,
               trace->done[part][BACKEND], trace->undone[part][BACKEND], trace->done[part][PARTNER],
               trace->undone[part][PARTNER]);
    }
    ck_abort_msg("%s transfer %ld (%s), %s with the parts %#x: %s", kind_names[transfer->kind],
                 transfer->id, transfer->gtrid, answer_names[transfer->answer], transfer->kept,
                 fault);
}

static void check_transfer(struct transfer *transfer, const struct trace *trace)
{
    unsigned parts;
    const char *fault = find_parts(transfer, trace, &parts);
    fault = fault != NULL ? fault : judge(transfer, trace, parts);
    if (fault != NULL) {
        fail_with(transfer, trace, fault);
    }
    for (int part = 0; part < PARTS; part++) {
        gains[transfer->account + part] += (parts & 1U << part) != 0 ? transfer->amount : 0;
    }
    answers[transfer->kind][transfer->answer]++;
    memset(transfer, 0, sizeof *transfer);
}

/* Returns the money on that side. */
static long check_balances(enum side side)
{
    struct observer *observer = observer_open(bank.servers[side]);
    observer_sql(observer, "SELECT balance FROM account ORDER BY id");
    char *rest = (char *)observer_text(observer);
    long total = 0;
    for (int account = 0; account < ACCOUNTS; account++) {
        long balance = strtol(rest, &rest, 10);
        long expected = OPENING_BALANCE + (side == BACKEND ? -gains[account] : gains[account]);
        ck_assert_msg(balance == expected, "account %d on side %d has %ld, not %ld", account, side,
                      balance, expected);
        total += balance;
    }
    observer_close(observer);
    return total;
}

void audit_transfers(void)
{
    long count = journal->last_id - journal->audited_id;
    struct trace *traces = calloc((size_t)count + 1, sizeof *traces);
    ck_assert_ptr_nonnull(traces);
    read_traces(BACKEND, traces);
    read_traces(PARTNER, traces);
    for (long i = 0; i < count; i++) {
        check_transfer(journal_at(journal->audited_id + 1 + i), &traces[i]);
    }
    free(traces);
    ck_assert_int_eq(check_balances(BACKEND) + check_balances(PARTNER),
                     (long)SIDES * ACCOUNTS * OPENING_BALANCE);

    journal->audited_id += count;
    for (int side = 0; side < SIDES; side++) {
        server_sql(bank.servers[side], "DELETE FROM entry; DELETE FROM receipt");
    }
    server_sql(bank.servers[BACKEND], "VACUUM"); /* the test servers do not do it by themselves */
}

void audit_report(void)
{
    printf("  %-8s", "");
    for (int answer = 0; answer < ANSWERS; answer++) {
        printf(" %10s", answer_names[answer]);
    }
    for (int kind = 0; kind < KINDS; kind++) {
        printf("\n  %-8s", kind_names[kind]);
        for (int answer = 0; answer < ANSWERS; answer++) {
            printf(" %10ld", answers[kind][answer]);
        }
    }
    printf("\n");
    for (int kind = 0; kind < KINDS; kind++) {
        ck_assert_msg(answers[kind][ANSWER_COMMITTED] > 0 && answers[kind][ANSWER_UNDONE] > 0,
                      "%s transfers were not both committed and undone", kind_names[kind]);
    }
}
