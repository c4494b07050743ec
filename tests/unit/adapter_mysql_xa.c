/* What the MariaDB and ODBC drivers share: statements, rows, error numbers and versions. */
#include "rm-adapters/common/mysql_xa.h"
#include "tests/support/suite.h"

START_TEST(writes_xids_as_hex)
{
    char statement[MYSQL_XA_STATEMENT_SIZE];
    XID xid = {7, 3, 0, "\0'\xff"};
    mysql_xa_statement(statement, TENON_XA_ROLLBACK, &xid, TMNOFLAGS);
    ck_assert_str_eq(statement, "XA ROLLBACK X'0027ff',X'',7");

    xid = (XID){INT32_MAX, MAXGTRIDSIZE, MAXBQUALSIZE, ""};
    ck_assert(mysql_xa_valid_xid(&xid));
    mysql_xa_statement(statement, TENON_XA_COMMIT, &xid, TMONEPHASE);
    assert_contains(statement, "00',2147483647 ONE PHASE");
    xid.formatID = -2;
    ck_assert(!mysql_xa_valid_xid(&xid));
}
END_TEST

START_TEST(refuses_a_malformed_row)
{
    XID xid;
    ck_assert(mysql_xa_parse_row(&xid, "5", "2", "1", "a\0b", 3));
    ck_assert_mem_eq(&xid, (&(XID){5, 2, 1, "a\0b"}), sizeof xid);
    ck_assert(!mysql_xa_parse_row(&xid, "5", "2", "2", "abc", 3));
    ck_assert(!mysql_xa_parse_row(&xid, "5", "-1", "4", "abc", 3));
    ck_assert(!mysql_xa_parse_row(&xid, "5", "65", "-62", "abc", 3));
    ck_assert(!mysql_xa_parse_row(&xid, "5x", "2", "1", "abc", 3));
    ck_assert(!mysql_xa_parse_row(&xid, NULL, "2", "1", "abc", 3));
    ck_assert(!mysql_xa_parse_row(&xid, "5", "0", "0", NULL, 0));
}
END_TEST

START_TEST(no_error_in_phase_two_claims_a_rollback)
{
    for (unsigned error = 1; error < 20000; error++) {
        int code = mysql_xa_result(true, TENON_XA_COMMIT, TMNOFLAGS, error);
        if (error == 1402 || error == 1397) {
            ck_assert_int_eq(code, error == 1402 ? XA_OK : XAER_NOTA);
        } else if (code != XA_RETRY && code != XAER_RMFAIL) {
            ck_abort_msg("error %u gives %d", error, code);
        }
    }
    ck_assert_int_eq(mysql_xa_result(true, TENON_XA_COMMIT, TMNOFLAGS, 1290), XA_RETRY);
    ck_assert_int_eq(mysql_xa_result(true, TENON_XA_COMMIT, TMNOFLAGS, 1399), XA_RETRY);
}
END_TEST

START_TEST(a_rollback_in_place_of_the_commit_is_damage_only_on_mysql)
{
    ck_assert_int_eq(mysql_xa_result(true, TENON_XA_COMMIT, TMNOFLAGS, 1402), XA_OK);
    ck_assert_int_eq(mysql_xa_result(false, TENON_XA_COMMIT, TMNOFLAGS, 1402), XA_HEURRB);
    ck_assert_int_eq(mysql_xa_result(false, TENON_XA_ROLLBACK, TMNOFLAGS, 1402), XA_OK);
    ck_assert_int_eq(mysql_xa_result(false, TENON_XA_COMMIT, TMNOFLAGS, 1290), XA_RETRY);
}
END_TEST

START_TEST(a_one_phase_commit_claims_a_rollback_only_when_it_is_certain)
{
    ck_assert_int_eq(mysql_xa_result(true, TENON_XA_COMMIT, TMONEPHASE, 1614), XA_RBDEADLOCK);
    ck_assert_int_eq(mysql_xa_result(true, TENON_XA_COMMIT, TMONEPHASE, 1613), XA_RBTIMEOUT);
    ck_assert_int_eq(mysql_xa_result(true, TENON_XA_COMMIT, TMONEPHASE, 1402), XA_RBROLLBACK);
    ck_assert_int_eq(mysql_xa_result(true, TENON_XA_COMMIT, TMONEPHASE, 1180), XAER_RMFAIL);
    ck_assert_int_eq(mysql_xa_result(true, TENON_XA_COMMIT, TMONEPHASE, 2013), XAER_RMFAIL);
}
END_TEST

static const struct {
    const char *text;
    long number;
    bool mariadb;
    bool refused;
    bool warned;
} versions[] = {
    {"10.11.19-MariaDB-0+deb12u1-log", 101119, true, false, false},
    {"5.5.5-10.5.2-MariaDB", 100502, true, false, false},
    {"10.5.1-MariaDB", 100501, true, true, false},
    {"5.5.68-MariaDB", 50568, true, true, false},
    {"5.7.6-m16", 50706, false, true, true},
    {"5.7.7-rc", 50707, false, false, true},
    {"8.0.29", 80029, false, false, true},
    {"8.0.30-0ubuntu0.22.04.1", 80030, false, false, false},
    {"8.4", 0, false, true, true},
    {"", 0, false, true, true},
};

START_TEST(judges_versions)
{
    struct mysql_xa_version version = mysql_xa_parse_version(versions[_i].text);
    ck_assert_int_eq(version.number, versions[_i].number);
    ck_assert_int_eq(version.mariadb, versions[_i].mariadb);
    ck_assert_int_eq(mysql_xa_version_refusal(version) != NULL, versions[_i].refused);
    ck_assert_int_eq(mysql_xa_version_warning(version, true) != NULL, versions[_i].warned);
    ck_assert_ptr_null(mysql_xa_version_warning(version, false));
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = tcase_create("mysql_xa");
    tcase_add_test(tests, writes_xids_as_hex);
    tcase_add_test(tests, refuses_a_malformed_row);
    tcase_add_test(tests, no_error_in_phase_two_claims_a_rollback);
    tcase_add_test(tests, a_rollback_in_place_of_the_commit_is_damage_only_on_mysql);
    tcase_add_test(tests, a_one_phase_commit_claims_a_rollback_only_when_it_is_certain);
    tcase_add_loop_test(tests, judges_versions, 0, sizeof versions / sizeof versions[0]);
    Suite *suite = suite_create("adapter_mysql_xa");
    suite_add_tcase(suite, tests);
    return suite;
}
