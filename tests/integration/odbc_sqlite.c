#include "tests/integration/odbc.h"
#include "tests/integration/sqlite.h"

START_TEST(bad_options_are_invalid_and_keep_the_password)
{
    assert_code(odbc_open("", "dialect=cobol"), XAER_INVAL);
    assert_code(rig_open("dialect=other"), XAER_INVAL);
    assert_contains(rig_adapter->last_error(), "\"connection\" is missing");
    assert_code(rig_open("connection=DSN=absent"), XAER_INVAL);
    /* For want of a semicolon, the driver manager takes it all for a file name. */
    assert_code(rig_open("connection=Driver=absent Pwd=hunter2"), XAER_INVAL);
    assert_contains(rig_adapter->last_error(), "absent Pwd=*");
    ck_assert_ptr_null(strstr(rig_adapter->last_error(), "hunter2"));
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("odbc_sqlite");
    TCase *tests = rig_case(suite, "usual", sqlite_start);
    rig_add_contract(tests);
    sqlite_add_engine_tests(tests);
    odbc_add_other_tests(tests);
    tcase_add_test(tests, bad_options_are_invalid_and_keep_the_password);
    return suite;
}
