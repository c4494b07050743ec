/* The values and layouts that the X/Open specifications fix. Built once for each order in which the
 * two headers can be included. */
#ifdef XA_H_FIRST
#include <xa.h>

#include <tx.h>
#else
#include <tx.h>

#include <xa.h>
#endif

#include <stddef.h>

#include "tests/support/suite.h"

struct fact {
    const char *name;
    long value;
    long wanted;
};

/* Doubling shows a macro that lacks its parentheses, and a type cannot have any. */
/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define VALUE(name, wanted)          \
    {                                \
#name, 2L * name / 2, wanted \
    }
#define TYPE(expression, type)                                      \
    {                                                               \
#expression, _Generic(expression, type : 1, default : 0), 1 \
    }
/* NOLINTEND(bugprone-macro-parentheses) */
#define FLAG(name, wanted)                                                                   \
    {                                                                                        \
#name, _Generic((name), long : (name), unsigned long : (name), default : -1), wanted \
    }
#define LAYOUT(what, lp64, ilp32)                                      \
    {                                                                  \
#what, (long)(what), IS_LP64 *(lp64) + (1 - IS_LP64) * (ilp32) \
    }
#define IS_LP64 ((long)(sizeof(long) == 8))

typedef struct xa_switch_t xa_switch;
typedef int (*info_entry)(char *, int, long);
typedef int (*xid_entry)(XID *, int, long);

extern const XID xid;
extern const xa_switch entries;

static const struct fact facts[] = {
    VALUE(XIDDATASIZE, 128),
    VALUE(MAXGTRIDSIZE, 64),
    VALUE(MAXBQUALSIZE, 64),
    VALUE(RMNAMESZ, 32),
    VALUE(MAXINFOSIZE, 256),
    VALUE(TX_H_VERSION, 0),
    VALUE(TX_NOT_SUPPORTED, 1),
    VALUE(TX_OK, 0),
    VALUE(TX_OUTSIDE, -1),
    VALUE(TX_ROLLBACK, -2),
    VALUE(TX_MIXED, -3),
    VALUE(TX_HAZARD, -4),
    VALUE(TX_PROTOCOL_ERROR, -5),
    VALUE(TX_ERROR, -6),
    VALUE(TX_FAIL, -7),
    VALUE(TX_EINVAL, -8),
    VALUE(TX_COMMITTED, -9),
    VALUE(TX_NO_BEGIN, -100),
    VALUE(TX_ROLLBACK_NO_BEGIN, -102),
    VALUE(TX_MIXED_NO_BEGIN, -103),
    VALUE(TX_HAZARD_NO_BEGIN, -104),
    VALUE(TX_COMMITTED_NO_BEGIN, -109),
    VALUE(TX_COMMIT_COMPLETED, 0),
    VALUE(TX_COMMIT_DECISION_LOGGED, 1),
    VALUE(TX_UNCHAINED, 0),
    VALUE(TX_CHAINED, 1),
    VALUE(TX_ACTIVE, 0),
    VALUE(TX_TIMEOUT_ROLLBACK_ONLY, 1),
    VALUE(TX_ROLLBACK_ONLY, 2),

    FLAG(TMNOFLAGS, 0x00000000),
    FLAG(TMREGISTER, 0x00000001),
    FLAG(TMNOMIGRATE, 0x00000002),
    FLAG(TMUSEASYNC, 0x00000004),
    FLAG(TMMIGRATE, 0x00100000),
    FLAG(TMJOIN, 0x00200000),
    FLAG(TMMULTIPLE, 0x00400000),
    FLAG(TMENDRSCAN, 0x00800000),
    FLAG(TMSTARTRSCAN, 0x01000000),
    FLAG(TMSUSPEND, 0x02000000),
    FLAG(TMSUCCESS, 0x04000000),
    FLAG(TMRESUME, 0x08000000),
    FLAG(TMNOWAIT, 0x10000000),
    FLAG(TMFAIL, 0x20000000),
    FLAG(TMONEPHASE, 0x40000000),
    FLAG(TMASYNC, 0x80000000),

    VALUE(XA_RBBASE, 100),
    VALUE(XA_RBROLLBACK, 100),
    VALUE(XA_RBCOMMFAIL, 101),
    VALUE(XA_RBDEADLOCK, 102),
    VALUE(XA_RBINTEGRITY, 103),
    VALUE(XA_RBOTHER, 104),
    VALUE(XA_RBPROTO, 105),
    VALUE(XA_RBTIMEOUT, 106),
    VALUE(XA_RBTRANSIENT, 107),
    VALUE(XA_RBEND, 107),
    VALUE(XA_NOMIGRATE, 9),
    VALUE(XA_HEURHAZ, 8),
    VALUE(XA_HEURCOM, 7),
    VALUE(XA_HEURRB, 6),
    VALUE(XA_HEURMIX, 5),
    VALUE(XA_RETRY, 4),
    VALUE(XA_RDONLY, 3),
    VALUE(XA_OK, 0),
    VALUE(XAER_ASYNC, -2),
    VALUE(XAER_RMERR, -3),
    VALUE(XAER_NOTA, -4),
    VALUE(XAER_INVAL, -5),
    VALUE(XAER_PROTO, -6),
    VALUE(XAER_RMFAIL, -7),
    VALUE(XAER_DUPID, -8),
    VALUE(XAER_OUTSIDE, -9),
    VALUE(TM_JOIN, 2),
    VALUE(TM_RESUME, 1),
    VALUE(TM_OK, 0),
    VALUE(TMER_TMERR, -1),
    VALUE(TMER_INVAL, -2),
    VALUE(TMER_PROTO, -3),

    LAYOUT(offsetof(XID, formatID), 0, 0),
    LAYOUT(offsetof(XID, gtrid_length), 8, 4),
    LAYOUT(offsetof(XID, bqual_length), 16, 8),
    LAYOUT(offsetof(XID, data), 24, 12),
    LAYOUT(sizeof(struct xid_t), 152, 140),
    LAYOUT(offsetof(TXINFO, xid), 0, 0),
    LAYOUT(offsetof(TXINFO, when_return), 152, 140),
    LAYOUT(offsetof(TXINFO, transaction_control), 160, 144),
    LAYOUT(offsetof(TXINFO, transaction_timeout), 168, 148),
    LAYOUT(offsetof(TXINFO, transaction_state), 176, 152),
    LAYOUT(sizeof(struct tx_info_t), 184, 156),
    LAYOUT(offsetof(xa_switch, name), 0, 0),
    LAYOUT(offsetof(xa_switch, flags), 32, 32),
    LAYOUT(offsetof(xa_switch, version), 40, 36),
    LAYOUT(offsetof(xa_switch, xa_open_entry), 48, 40),
    LAYOUT(offsetof(xa_switch, xa_close_entry), 56, 44),
    LAYOUT(offsetof(xa_switch, xa_start_entry), 64, 48),
    LAYOUT(offsetof(xa_switch, xa_end_entry), 72, 52),
    LAYOUT(offsetof(xa_switch, xa_rollback_entry), 80, 56),
    LAYOUT(offsetof(xa_switch, xa_prepare_entry), 88, 60),
    LAYOUT(offsetof(xa_switch, xa_commit_entry), 96, 64),
    LAYOUT(offsetof(xa_switch, xa_recover_entry), 104, 68),
    LAYOUT(offsetof(xa_switch, xa_forget_entry), 112, 72),
    LAYOUT(offsetof(xa_switch, xa_complete_entry), 120, 76),
    LAYOUT(sizeof(xa_switch), 128, 80),

    TYPE(xid.formatID, long),
    TYPE(xid.gtrid_length, long),
    TYPE(xid.bqual_length, long),
    TYPE((COMMIT_RETURN)0, long),
    TYPE((TRANSACTION_CONTROL)0, long),
    TYPE((TRANSACTION_TIMEOUT)0, long),
    TYPE((TRANSACTION_STATE)0, long),
    TYPE(entries.xa_open_entry, info_entry),
    TYPE(entries.xa_close_entry, info_entry),
    TYPE(entries.xa_start_entry, xid_entry),
    TYPE(entries.xa_end_entry, xid_entry),
    TYPE(entries.xa_rollback_entry, xid_entry),
    TYPE(entries.xa_prepare_entry, xid_entry),
    TYPE(entries.xa_commit_entry, xid_entry),
    TYPE(entries.xa_forget_entry, xid_entry),
    TYPE(entries.xa_recover_entry, int (*)(XID *, long, int, long)),
    TYPE(entries.xa_complete_entry, int (*)(int *, int *, int, long)),
    TYPE(tx_open, int (*)(void)),
    TYPE(tx_close, int (*)(void)),
    TYPE(tx_begin, int (*)(void)),
    TYPE(tx_commit, int (*)(void)),
    TYPE(tx_rollback, int (*)(void)),
    TYPE(tx_info, int (*)(TXINFO *)),
    TYPE(tx_set_commit_return, int (*)(long)),
    TYPE(tx_set_transaction_control, int (*)(long)),
    TYPE(tx_set_transaction_timeout, int (*)(long)),
    TYPE(ax_reg, int (*)(int, XID *, long)),
    TYPE(ax_unreg, int (*)(int, long)),
};

#if !defined(TX_H) || !defined(XA_H)
#error "programs test for the standard's include guards"
#endif

START_TEST(headers_match_the_standard)
{
    for (size_t i = 0; i < sizeof facts / sizeof facts[0]; i++) {
        ck_assert_msg(facts[i].value == facts[i].wanted, "%s gives %ld, not %ld", facts[i].name,
                      facts[i].value, facts[i].wanted);
    }
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("abi");
    TCase *tests = tcase_create("abi");
    tcase_add_test(tests, headers_match_the_standard);
    suite_add_tcase(suite, tests);
    return suite;
}
