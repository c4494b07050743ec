/* The same file, as different editors save it. */
#include <iconv.h>
#include <stdint.h>
#include <stdio.h>

#include "tests/unit/config_support.h"

#define MARK "\xEF\xBB\xBF"
#define DECLARE(encoding) "<?xml version=\"1.0\" encoding=\"" encoding "\"?>"

struct variant {
    const char *encoding;
    const char *prologue;
    const char *line_end;
    int prologue_lines;
};

static const struct variant variants[] = {
    {"UTF-8", "", "\n", 0},
    {"UTF-8", "", "\r\n", 0},
    {"UTF-8", "", "\r", 0},
    {"UTF-8", MARK, "\n", 0},
    {"UTF-8", MARK MARK DECLARE("utf-8"), "\n", 0},
    {"UTF-8", "\n\n  " DECLARE("UTF-8") "\n", "\n", 3},
    {"UTF-8", MARK "\r\n<?xml\r\nversion='1.0'?>", "\r\n", 2},
    {"UTF-8", "<?xml-model href='tenon.xsd'?>\n", "\n", 1},
    /* The bytes overrule a declaration left from before the file was saved again. */
    {"UTF-8", DECLARE("utf-16"), "\n", 0},
    {"UTF-8", MARK DECLARE("windows-1252"), "\n", 0},
    {"UTF-16LE", MARK DECLARE("UTF-8"), "\r\n", 0},
    {"UTF-16LE", MARK "\r\n" DECLARE("UTF-16"), "\r\n", 1},
    {"UTF-16BE", MARK, "\n", 0},
    {"UTF-16LE", "", "\n", 0},
    {"UTF-16BE", "\n", "\n", 1},
    {"UTF-32LE", MARK, "\n", 0},
    {"UTF-32BE", "", "\n", 0},
    {"WINDOWS-1252", DECLARE("windows-1252"), "\r\n", 0},
    {"ISO-8859-15", "\n<?xml version='1.0' encoding = 'iso-8859-15' ?>", "\n", 1},
    {"GB18030", DECLARE("GB18030"), "\n", 0},
};

/* `attribute` and the text that is not ASCII are on the third line after the prologue. */
static struct path save(const struct variant *variant, const char *attribute)
{
    char text[512];
    size_t left = (size_t)snprintf(text, sizeof text,
                                   "%1$s<tenon>%2$s" RESOURCE "%2$s<log %3$s='/é€'/>%2$s</tenon>",
                                   variant->prologue, variant->line_end, attribute);
    char bytes[4 * sizeof text];
    char *in = text;
    char *out = bytes;
    size_t room = sizeof bytes;
    iconv_t converter = iconv_open(variant->encoding, "UTF-8");
    ck_assert_int_ne((intptr_t)converter, -1);
    ck_assert_uint_eq(iconv(converter, &in, &left, &out, &room), 0);
    ck_assert_int_eq(iconv_close(converter), 0);
    return write_bytes(bytes, sizeof bytes - room);
}

START_TEST(same_values)
{
    struct config *config = must_load(save(&variants[_i], "dir"));
    ck_assert_str_eq(config->log_dir, "/é€");
    config_free(config);
}
END_TEST

START_TEST(same_line_numbers)
{
    int line = variants[_i].prologue_lines + 3;
    must_refuse(save(&variants[_i], "dri"), line, "did you mean \"dir\"?");
    must_refuse(save(&variants[_i], "d i r"), line, "not well-formed");
}
END_TEST

START_TEST(code_page_is_not_guessed)
{
    must_refuse(save(&(struct variant){"WINDOWS-1252", "", "\r\n", 0}, "dir"), 3,
                "not valid UTF-8; save the file as UTF-8, or declare its code page");
    must_refuse(save(&(struct variant){"WINDOWS-1252", DECLARE("UTF-8"), "\n", 0}, "dir"), 3,
                "not valid UTF-8");
    must_refuse(save(&(struct variant){"UTF-8", DECLARE("ansi-9"), "\n", 0}, "dir"), 1,
                "the encoding \"ansi-9\" is not known");
}
END_TEST

START_TEST(damaged_bytes)
{
    static const char cut_utf16[] = "\xFF\xFE<\0t";
    must_refuse(write_bytes(cut_utf16, sizeof cut_utf16 - 1), 1, "not valid UTF-16LE");
    static const char with_nul[] = "<tenon>" LOG RESOURCE "</tenon>\n\0<more/>";
    must_refuse(write_bytes(with_nul, sizeof with_nul - 1), 2, "a NUL byte");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = tcase_create("encodings");
    tcase_set_timeout(tests, 60);
    tcase_add_loop_test(tests, same_values, 0, COUNT(variants));
    tcase_add_loop_test(tests, same_line_numbers, 0, COUNT(variants));
    tcase_add_test(tests, code_page_is_not_guessed);
    tcase_add_test(tests, damaged_bytes);
    Suite *suite = suite_create("configuration");
    suite_add_tcase(suite, tests);
    return suite;
}
