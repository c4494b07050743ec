#include <limits.h>

#include "rm-adapters/common/postgresql_xa.h"
#include "tests/support/suite.h"

START_TEST(the_layout_is_pgjdbcs)
{
    char gid[POSTGRESQL_GID_SIZE];
    postgresql_xa_gid(gid, &(XID){4660, 4, 2, "foob\xfb\xff"});
    ck_assert_str_eq(gid, "4660_Zm9vYg==_+/8=");
    postgresql_xa_gid(gid, &(XID){0, 3, 0, "foo"});
    ck_assert_str_eq(gid, "0_Zm9v_");
}
END_TEST

START_TEST(every_length_comes_back)
{
    for (long gtrid = 1; gtrid <= MAXGTRIDSIZE; gtrid++) {
        for (long bqual = 0; bqual <= MAXBQUALSIZE; bqual++) {
            XID xid = {.formatID = LONG_MIN, .gtrid_length = gtrid, .bqual_length = bqual};
            for (long i = 0; i < gtrid + bqual; i++) {
                xid.data[i] = (char)(i * 37 + gtrid * bqual);
            }
            char gid[POSTGRESQL_GID_SIZE];
            postgresql_xa_gid(gid, &xid);
            XID parsed;
            ck_assert(postgresql_xa_parse_gid(&parsed, gid));
            ck_assert(memcmp(&parsed, &xid, sizeof xid) == 0);
        }
    }
}
END_TEST

START_TEST(other_names_are_not_xids)
{
    static const char *const names[] = {"",
                                        "nightly",
                                        "1_YQ==",
                                        "_YQ==_",
                                        "1__Yg==",
                                        "-1_YQ==_",
                                        "01_YQ==_",
                                        "1_YQ_",
                                        "1_YR==_",
                                        "1_YQ==_'",
                                        " 1_YQ==_",
                                        "1_YQ==_Yg==_",
                                        "99999999999999999999_YQ==_"};
    XID xid;
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        ck_assert_msg(!postgresql_xa_parse_gid(&xid, names[i]), "\"%s\" was accepted", names[i]);
    }
    char too_long[POSTGRESQL_GID_SIZE] = "1_YQ==_";
    memset(too_long + strlen(too_long), 'A', 188);
    ck_assert(!postgresql_xa_parse_gid(&xid, too_long));
}
END_TEST

START_TEST(an_unknown_error_never_claims_a_rollback)
{
    struct postgresql_facts facts = {.pid = 0};
    ck_assert_int_eq(postgresql_xa_fail(&facts, TENON_XA_COMMIT, TMNOFLAGS, "XX000", ""), XA_RETRY);
    ck_assert_int_eq(postgresql_xa_fail(&facts, TENON_XA_COMMIT, TMONEPHASE, "58030", ""),
                     XAER_RMFAIL);
    ck_assert_int_eq(postgresql_xa_fail(&facts, TENON_XA_PREPARE, TMNOFLAGS, "08P01", ""),
                     XAER_RMFAIL);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("postgresql_gid");
    TCase *tests = tcase_create("gid");
    tcase_add_test(tests, the_layout_is_pgjdbcs);
    tcase_add_test(tests, every_length_comes_back);
    tcase_add_test(tests, other_names_are_not_xids);
    tcase_add_test(tests, an_unknown_error_never_claims_a_rollback);
    suite_add_tcase(suite, tests);
    return suite;
}
