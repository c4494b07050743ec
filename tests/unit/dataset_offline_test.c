/* What datasets do with no database: arithmetic, and reading, editing and saving files. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include <tenon_dataset.h>

#include "tests/support/scratch.h"
#include "tests/support/suite.h"
#include "tm/datasets/exact.h"

#define HEAD                                                                            \
    "<checkout version='1' id='0123456789abcdef0123456789abcdef'>\n<dataset name='d'>"  \
    "<key name='k' type='number' scale='0'/><column name='n' type='number' scale='2'/>" \
    "<column name='s' type='text'/></dataset>\n"
#define ROW(columns) "<row dataset='d'><key name='k' value='1'/>" columns "</row>"
#define GOOD_ROW ROW("<column name='n' original='5'/><column name='s' original='\\N'/>")
#define TAIL "</checkout>"

#define assert_ok(call) ck_assert_msg((call) == TENON_OK, "%s", tenon_last_error())

static void write_hundredths(char text[32], long hundredths)
{
    (void)snprintf(text, 32, "%s%ld.%02ld", hundredths < 0 ? "-" : "", labs(hundredths) / 100,
                   labs(hundredths) % 100);
}

START_TEST(arithmetic_agrees_with_integers)
{
    static const long samples[] = {0, 1, -1, 99, -99, 100, -100, 999, 1000, -1001, 99999, -100000};
    const size_t count = sizeof samples / sizeof samples[0];
    struct arena arena = {0};
    char left[32];
    char right[32];
    char expected[32];

    for (size_t i = 0; i < count * count; i++) {
        long first = samples[i / count];
        long second = samples[i % count];
        write_hundredths(left, first);
        write_hundredths(right, second);
        write_hundredths(expected, first + second);
        ck_assert_str_eq(exact_add(&arena, left, right), expected);
        write_hundredths(expected, first - second);
        ck_assert_str_eq(exact_subtract(&arena, left, right), expected);
        int order = exact_compare(left, right);
        ck_assert_int_eq((order > 0) - (order < 0), (first > second) - (first < second));
    }
    ck_assert_str_eq(exact_add(&arena, "99999999999999999999999999999.9", "+.10"),
                     "100000000000000000000000000000.00");
    ck_assert_str_eq(exact_format(&arena, "-000.0", 0), "0");
    arena_clear(&arena);
}
END_TEST

static struct path write_file(const char *text)
{
    struct path folder = scratch_folder();
    return scratch_write(&folder, "work.xml", "%s", text);
}

static tenon_checkout *load(const struct path *path)
{
    tenon_checkout *checkout;
    assert_ok(tenon_checkout_load(&checkout, path->text));
    return checkout;
}

static const char *get(tenon_checkout *checkout, const char *key, const char *column)
{
    const char *value = NULL;
    assert_ok(tenon_checkout_get(checkout, "d", key, column, &value, NULL));
    return value;
}

START_TEST(a_bad_file_is_refused_with_its_line)
{
    static const char *const cases[][2] = {
        {"", ":1: the file is empty"},
        {HEAD GOOD_ROW, "not well-formed"},
        {"<!DOCTYPE x [<!ENTITY e 'text'>]>" HEAD TAIL, "DOCTYPE"},
        {"<tenon/>", "not a check-out file"},
        {"<checkout version='2' novelty='1'/>", "use a later one"},
        {HEAD ROW("<column name='n' original='5' editted='4'/>") TAIL, ":3: Element 'column'"},
        {HEAD ROW("<column name='n' original='5'>4</column>") TAIL, ":3: stray text"},
        {HEAD ROW("<column name='n' original='5' edited='4,5'/>") TAIL, ":3: column n: \"4,5\""},
        {HEAD ROW("<column name='s' original='a\\nb'/>") TAIL, "write a backslash"},
        {HEAD ROW("<column name='s' original='a\\'/>") TAIL, "write a backslash"},
        {HEAD ROW("<column name='m' original='5'/>") TAIL, "no column \"m\""},
        {HEAD ROW("<column name='k' edited='2'/>") TAIL, "needs a <key>"},
        {HEAD GOOD_ROW GOOD_ROW TAIL, "twice"},
        {HEAD "<row dataset='d'><column name='n'/></row>" TAIL, "needs a <key"},
        {HEAD "<unit name='u' kind='independent'/>" TAIL, "inside one transaction"}};
    tenon_checkout *checkout;
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        struct path path = write_file(cases[i][0]);
        ck_assert_int_eq(tenon_checkout_load(&checkout, path.text), TENON_EINVAL);
        ck_assert_ptr_null(checkout);
        assert_contains(tenon_last_error(), cases[i][1]);
    }
}
END_TEST

START_TEST(a_file_loads_as_an_editor_saves_it)
{
    struct path path = write_file(
        "\xEF\xBB\xBF<?xml version=\"1.0\"?>\r\n<!-- mine -->\r\n" HEAD
        "\t<row dataset = \"d\">\r\n\t\t<column edited=\" 4.5 \" name=\"n\" original=\"5\">\r\n"
        "</column><column name='s' original='&lt;&amp;&#233;'/><key name='k' "
        "value='01'/></row>" TAIL);
    tenon_checkout *checkout = load(&path);
    ck_assert_str_eq(get(checkout, "1", "n"), "4.50");
    ck_assert_str_eq(get(checkout, "1", "s"), "<&\xC3\xA9");
    tenon_checkout_free(checkout);
}
END_TEST

START_TEST(edits_survive_saving)
{
    static const char odd[] = " \0\x01\r\n\t\\N\"'<&\xEF\xBF\xBF ";
    const tenon_edit edits[] = {{"n", TENON_SUBTRACT, "5.25", 0},
                                {"s", TENON_SET, odd, sizeof odd - 1}};
    const tenon_edit half_bad[] = {{"n", TENON_SET, "1", 0}, {"s", TENON_ADD, "1", 0}};
    struct path path = write_file(HEAD GOOD_ROW TAIL);
    const char *value;
    size_t length;
    struct stat facts;

    ck_assert_int_eq(chmod(path.text, 0640), 0);
    tenon_checkout *checkout = load(&path);
    ck_assert_ptr_null(get(checkout, "1", "s"));
    assert_ok(tenon_checkout_edit(checkout, NULL, "d", "1", TENON_UPDATE, edits, 2));
    ck_assert_int_eq(tenon_checkout_edit(checkout, NULL, "d", "1", TENON_UPDATE, half_bad, 2),
                     TENON_EINVAL);
    ck_assert_int_eq(tenon_checkout_edit(checkout, NULL, "d", "1", TENON_INSERT, NULL, 0),
                     TENON_EINVAL);
    assert_ok(tenon_checkout_edit(checkout, NULL, "d", "2", TENON_INSERT, NULL, 0));
    assert_ok(tenon_checkout_edit(checkout, NULL, "d", "2", TENON_DELETE, NULL, 0));
    assert_ok(tenon_checkout_edit(checkout, NULL, "d", "3", TENON_INSERT,
                                  &(tenon_edit){"s", TENON_SET, "", 0}, 1));
    assert_ok(tenon_checkout_save(checkout, path.text));
    tenon_checkout_free(checkout);

    checkout = load(&path);
    ck_assert_str_eq(get(checkout, "1", "n"), "-0.25");
    assert_ok(tenon_checkout_get(checkout, "d", "1", "s", &value, &length));
    ck_assert_uint_eq(length, sizeof odd - 1);
    ck_assert_mem_eq(value, odd, length);
    ck_assert_str_eq(tenon_checkout_next(checkout, "d", "1"), "3");
    ck_assert_str_eq(get(checkout, "3", "s"), "");
    ck_assert_int_eq(tenon_checkout_get(checkout, "d", "3", "n", &value, NULL), TENON_ESTATE);
    ck_assert_int_eq(stat(path.text, &facts), 0);
    ck_assert_uint_eq(facts.st_mode & ACCESSPERMS, 0640);
    tenon_checkout_free(checkout);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("datasets offline");
    TCase *tests = tcase_create("all");
    tcase_set_timeout(tests, 60);
    tcase_add_test(tests, arithmetic_agrees_with_integers);
    tcase_add_test(tests, a_bad_file_is_refused_with_its_line);
    tcase_add_test(tests, a_file_loads_as_an_editor_saves_it);
    tcase_add_test(tests, edits_survive_saving);
    suite_add_tcase(suite, tests);
    return suite;
}
