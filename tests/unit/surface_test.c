/* What docs/api.md promises of Tenon's own headers: a program that was compiled once keeps working.
 */
#include <stddef.h>

#include <tenon_adapter.h>
#include <tenon_long.h>
#include <tenon_workflow.h>

#include "tests/support/scratch.h"
#include "tests/support/suite.h"

/* With an enum's values all implicit, its last shows one that was put in ahead of it. */
START_TEST(numbers_stay)
{
    ck_assert_int_eq(TENON_ECONFLICT, -11);
    ck_assert_int_eq(TENON_OUTCOME_COMMITTED, 1);
    ck_assert_int_eq(TENON_OUTCOME_COMPENSATING, 6);
    ck_assert_int_eq(TENON_OPEN, 1);
    ck_assert_int_eq(TENON_EXCLUSIVE, 1);
    ck_assert_int_eq(TENON_LOG_INFO, 2);
    ck_assert_int_eq(TENON_RUN_COMPLETED, 1);
    ck_assert_int_eq(TENON_RUN_NEEDS_ATTENTION, 6);
    ck_assert_int_eq(TENON_DELETE, 2);
    ck_assert_int_eq(TENON_SUBTRACT, 2);
    ck_assert_int_eq(TENON_INDEPENDENT, 2);
    ck_assert_int_eq(TENON_LONG_OPTIMISTIC, 1);
    ck_assert_int_eq(TENON_LONG_EXPIRED, 4);
    ck_assert_int_eq(TENON_AT_MOST, 2);
    ck_assert_int_eq(TENON_PREPARE_DISABLED, 2);
    ck_assert_int_eq(TENON_DIALECT_SQLITE, 4);
    ck_assert_int_eq(TENON_XA_FORGET, 5);
    ck_assert_int_eq(TENON_SAVEPOINT_ROLLBACK, 2);
    ck_assert_int_eq(TENON_SQL_FAILED, 7);
}
END_TEST

/* In words, which makes it the same on 32 and 64 bits. */
START_TEST(frozen_structs_keep_their_size)
{
    const size_t word = sizeof(void *);
    ck_assert_uint_eq(sizeof(tenon_edit), 4 * word);
    ck_assert_uint_eq(sizeof(tenon_condition), 3 * word);
    ck_assert_uint_eq(sizeof(tenon_long_change), 7 * word);
    ck_assert_uint_eq(sizeof(tenon_conflict), 8 * word);
    ck_assert_uint_eq(sizeof(tenon_value), 3 * word);
    ck_assert_uint_eq(offsetof(tenon_unit_report, conflict_count), 5 * word);
    ck_assert_uint_eq(offsetof(tenon_statement, context), 6 * word);
    ck_assert_uint_eq(offsetof(tenon_adapter, execute), 8 * word);
}
END_TEST

START_TEST(a_null_run_or_action_is_nothing)
{
    ck_assert_int_eq(tenon_run_get_state(NULL), TENON_RUN_UNKNOWN);
    ck_assert(tenon_run_id(NULL) == NULL && tenon_run_detail(NULL) == NULL);
    ck_assert(tenon_run_variable(NULL, "v") == NULL && tenon_run_json(NULL) == NULL);
    ck_assert(tenon_action_get(NULL, "v") == NULL && tenon_action_key(NULL) == NULL);
    ck_assert_int_eq(tenon_action_set(NULL, "v", "1"), TENON_EINVAL);
}
END_TEST

START_TEST(a_null_checkout_is_refused)
{
    const char *value = "stale";
    size_t length = 5;
    ck_assert_int_eq(tenon_checkout_get(NULL, "d", "1", "s", &value, &length), TENON_EINVAL);
    ck_assert(value == NULL && length == 0);
    ck_assert(tenon_checkout_next(NULL, "d", NULL) == NULL);
    ck_assert(tenon_checkin_report(NULL, 0) == NULL);
    ck_assert_int_eq(tenon_checkout_load(NULL, "work.xml"), TENON_EINVAL);
    ck_assert_int_eq(tenon_checkout_save(NULL, "work.xml"), TENON_EINVAL);
    ck_assert_int_eq(tenon_checkout_keys(NULL, "d", (const char *[]){NULL}), TENON_EINVAL);
    ck_assert_int_eq(tenon_checkout_query(NULL, "d", "q", NULL), TENON_EINVAL);
    ck_assert_int_eq(tenon_checkout_edit(NULL, NULL, "d", "1", TENON_DELETE, NULL, 0),
                     TENON_EINVAL);
    ck_assert_int_eq(tenon_checkout_set_kind(NULL, TENON_ATOMIC), TENON_EINVAL);
    ck_assert_int_eq(tenon_checkout_add_unit(NULL, "u", NULL, TENON_ATOMIC, 1, NULL), TENON_EINVAL);
    ck_assert_int_eq(tenon_checkin(NULL, NULL, NULL, NULL), TENON_EINVAL);
}
END_TEST

static tenon_checkout *load_one_row(void)
{
    struct path folder = scratch_folder();
    struct path file = scratch_write(
        &folder, "work.xml", "%s",
        "<checkout version='1' id='0123456789abcdef0123456789abcdef'><dataset name='d'>"
        "<key name='k' type='number' scale='0'/><column name='s' type='text'/></dataset>"
        "<row dataset='d'><key name='k' value='1'/><column name='s' original='a\\x00b'/></row>"
        "</checkout>");
    tenon_checkout *checkout;
    ck_assert_int_eq(tenon_checkout_load(&checkout, file.text), TENON_OK);
    return checkout;
}

START_TEST(the_values_of_a_later_header_are_refused)
{
    tenon_checkout *checkout = load_one_row();
    const tenon_edit later = {.column = "s", .op = TENON_SUBTRACT + 1, .value = "1"};
    ck_assert_int_eq(tenon_checkout_edit(checkout, NULL, "d", "1", TENON_UPDATE, &later, 1),
                     TENON_EINVAL);
    ck_assert_int_eq(tenon_checkout_edit(checkout, NULL, "d", "1", TENON_DELETE + 1, NULL, 0),
                     TENON_EINVAL);
    ck_assert_int_eq(tenon_checkout_set_kind(checkout, TENON_INDEPENDENT + 1), TENON_EINVAL);
    ck_assert_int_eq(tenon_long_begin("L", TENON_LONG_OPTIMISTIC + 1, 0), TENON_EINVAL);
    tenon_checkout_free(checkout);
}
END_TEST

START_TEST(a_value_is_never_cut_at_a_nul)
{
    tenon_checkout *checkout = load_one_row();
    const char *value;
    size_t length;
    ck_assert_int_eq(tenon_checkout_get(checkout, "d", "1", "s", &value, &length), TENON_OK);
    ck_assert_uint_eq(length, 3);
    ck_assert_mem_eq(value, "a\0b", 4);
    ck_assert_int_eq(tenon_checkout_get(checkout, "d", "1", "s", &value, NULL), TENON_ELIMIT);
    ck_assert_ptr_null(value);
    tenon_checkout_free(checkout);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("surface");
    TCase *tests = tcase_create("all");
    tcase_set_timeout(tests, 60);
    tcase_add_test(tests, numbers_stay);
    tcase_add_test(tests, frozen_structs_keep_their_size);
    tcase_add_test(tests, a_null_run_or_action_is_nothing);
    tcase_add_test(tests, a_null_checkout_is_refused);
    tcase_add_test(tests, the_values_of_a_later_header_are_refused);
    tcase_add_test(tests, a_value_is_never_cut_at_a_nul);
    suite_add_tcase(suite, tests);
    return suite;
}
