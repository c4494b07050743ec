/* Every XA result at every call, and every pair of results, through the TX calls. The tables are
 * the ones in docs/api.md. */
#include "tests/unit/tx_support.h"
#include "xa/results.h"

static int tx_result_of(char letter)
{
    static const char letters[] = ".EFHMORC";
    static const int codes[] = {TX_OK,    TX_ERROR,   TX_FAIL,     TX_HAZARD,
                                TX_MIXED, TX_OUTSIDE, TX_ROLLBACK, TX_COMMITTED};
    return codes[strchr(letters, letter) - letters];
}

static const struct column {
    const char *resources; /* 'a' gives the result */
    enum rm_call call;
    int (*tx_call)(void);
} columns[] = {
    {"a", RM_OPEN, tx_open},         {"ab", RM_CLOSE, tx_close},    {"ba", RM_START, tx_begin},
    {"ab", RM_END, tx_commit},       {"ab", RM_END, tx_rollback},   {"a", RM_COMMIT, tx_commit},
    {"a", RM_ROLLBACK, tx_rollback}, {"ab", RM_PREPARE, tx_commit}, {"ab", RM_COMMIT, tx_commit},
};

/* One letter for each column: open, close, start; end in commit and in rollback; one-phase commit,
 * rollback; prepare, phase two. */
static const struct {
    int xa_result;
    const char *cells;
} rows[] = {
    {XA_OK, "........."},          {XA_RDONLY, "FFFFFFF.F"},     {XA_RETRY, "FFEFFR.FH"},
    {XA_HEURMIX, "FFFFFMMFM"},     {XA_HEURRB, "FFFFFR.FM"},     {XA_HEURCOM, "FFFFF.CF."},
    {XA_HEURHAZ, "FFFFFHHFH"},     {XA_NOMIGRATE, "FFFFFFFFF"},  {XA_RBROLLBACK, "FFFR.R.RM"},
    {XA_RBCOMMFAIL, "FFFR.R.RM"},  {XA_RBDEADLOCK, "FFFR.R.RM"}, {XA_RBINTEGRITY, "FFFR.R.RM"},
    {XA_RBOTHER, "FFFR.R.RM"},     {XA_RBPROTO, "FFFR.R.RM"},    {XA_RBTIMEOUT, "FFFR.R.RM"},
    {XA_RBTRANSIENT, "FFFR.R.RM"}, {XAER_ASYNC, "FFFFFFFFF"},    {XAER_RMERR, "EEER.R.RM"},
    {XAER_NOTA, "FFFR.R.RH"},      {XAER_INVAL, "FFFFFFFFF"},    {XAER_PROTO, "FFFFFFFRF"},
    {XAER_RMFAIL, "EEER.H.RH"},    {XAER_DUPID, "FFFFFFFFF"},    {XAER_OUTSIDE, "FFOFFFFFF"},
    {XA_RBEND + 1, "FFFFFFFFF"},
};

START_TEST(one_result_gives_its_tx_result)
{
    const struct column *column = &columns[_i];
    for (int row = 0; row < COUNT_OF(rows); row++) {
        const char *name = xa_result_name(rows[row].xa_result);
        int wanted = tx_result_of(rows[row].cells[_i]);
        install((struct setup){.resources = column->resources});
        if (column->call != RM_OPEN) {
            expect(tx_open(), TX_OK);
        }
        if (column->tx_call == tx_commit || column->tx_call == tx_rollback) {
            expect(tx_begin(), TX_OK);
        }
        rm_script('a', column->call, rows[row].xa_result, RM_ALWAYS);
        int result = column->tx_call();
        ck_assert_msg(result == wanted, "%s gave %d, not %d", name, result, wanted);
        if (result != TX_OK) {
            assert_contains(tenon_last_error(), "resource 'a'");
            assert_contains(tenon_last_error(), name);
            ck_assert_int_ne(tx_info(NULL), 1);
            ck_assert_int_eq(rm_facts('b').held, 0);
        }
    }
}
END_TEST

/* Results that count alike. XA_RBDEADLOCK stands for its range. */
enum kind {
    COMMITTED,
    ROLLED_BACK,
    MIXED,
    UNKNOWN,
    BROKEN,
    PENDING,
    KINDS
};

struct answer {
    int xa_result;
    enum kind kind;
};

enum {
    ANSWERS = 12
};

static const struct answer to_commit[ANSWERS] = {
    {XA_OK, COMMITTED},        {XA_HEURCOM, COMMITTED},      {XA_HEURRB, ROLLED_BACK},
    {XAER_RMERR, ROLLED_BACK}, {XA_RBDEADLOCK, ROLLED_BACK}, {XA_HEURMIX, MIXED},
    {XA_HEURHAZ, UNKNOWN},     {XAER_NOTA, UNKNOWN},         {XAER_INVAL, BROKEN},
    {XAER_PROTO, BROKEN},      {XAER_RMFAIL, PENDING},       {XA_RETRY, PENDING}};

static const struct answer to_rollback[ANSWERS] = {
    {XA_HEURCOM, COMMITTED},    {XA_OK, ROLLED_BACK},         {XA_HEURRB, ROLLED_BACK},
    {XAER_RMERR, ROLLED_BACK},  {XA_RBDEADLOCK, ROLLED_BACK}, {XAER_NOTA, ROLLED_BACK},
    {XAER_RMFAIL, ROLLED_BACK}, {XA_RETRY, ROLLED_BACK},      {XA_HEURMIX, MIXED},
    {XA_HEURHAZ, UNKNOWN},      {XAER_INVAL, BROKEN},         {XAER_PROTO, BROKEN}};

static int commit_too_late(void)
{
    clock_skip(3600000);
    return tx_commit();
}

static const struct {
    int (*tx_call)(void);
    enum rm_call call;
    const struct answer *answers;
    const char *cells[KINDS]; /* by the kinds of the two results */
} pairings[] = {
    {tx_commit, RM_COMMIT, to_commit, {".MMHFH", "MRMHFM", "MMMMFM", "HHMHFH", "FFFFFF", "HMMHFH"}},
    {commit_too_late, RM_ROLLBACK, to_rollback, {".MMHF", "MRMHF", "MMMMF", "HHMHF", "FFFFF"}},
    {tx_rollback, RM_ROLLBACK, to_rollback, {"CMMHF", "M.MHF", "MMMMF", "HHMHF", "FFFFF"}},
};

START_TEST(two_results_combine)
{
    for (int pair = 0; pair < ANSWERS * ANSWERS; pair++) {
        struct answer first = pairings[_i].answers[pair / ANSWERS];
        struct answer second = pairings[_i].answers[pair % ANSWERS];
        int wanted = tx_result_of(pairings[_i].cells[first.kind][second.kind]);
        open_with((struct setup){0});
        expect(tx_set_transaction_timeout(3600), TX_OK);
        expect(tx_begin(), TX_OK);
        rm_script('a', pairings[_i].call, first.xa_result, 1);
        rm_script('b', pairings[_i].call, second.xa_result, 1);
        int result = pairings[_i].tx_call();
        ck_assert_msg(result == wanted, "%s and %s gave %d, not %d",
                      xa_result_name(first.xa_result), xa_result_name(second.xa_result), result,
                      wanted);
    }
}
END_TEST

static const struct {
    int xa_result;
    int tx_result;
} after_failed_prepare[] = {
    {XA_OK, TX_ROLLBACK},       {XAER_NOTA, TX_ROLLBACK}, {XAER_RMERR, TX_ROLLBACK},
    {XAER_RMFAIL, TX_ROLLBACK}, {XA_HEURRB, TX_ROLLBACK}, {XA_HEURCOM, TX_MIXED},
    {XA_HEURMIX, TX_MIXED},     {XA_HEURHAZ, TX_HAZARD},  {XAER_PROTO, TX_FAIL}};

START_TEST(a_branch_that_may_be_prepared_is_rolled_back_too)
{
    static const int votes[] = {XAER_RMERR, XAER_PROTO, XAER_RMFAIL};
    for (int i = 0; i < COUNT_OF(after_failed_prepare); i++) {
        begin_with((struct setup){0});
        rm_script_effect('a', RM_PREPARE, votes[_i], 1, RM_DONE_ANYWAY);
        rm_script('a', RM_ROLLBACK, after_failed_prepare[i].xa_result, 1);
        expect(tx_commit(), after_failed_prepare[i].tx_result);
        await_no_branches();
        assert_committed(0);
    }
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("tx_results", &tests);
    tcase_add_loop_test(tests, one_result_gives_its_tx_result, 0, COUNT_OF(columns));
    tcase_add_loop_test(tests, two_results_combine, 0, COUNT_OF(pairings));
    tcase_add_loop_test(tests, a_branch_that_may_be_prepared_is_rolled_back_too, 0, 3);
    return suite;
}
