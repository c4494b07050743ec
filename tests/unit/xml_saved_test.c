/* Each kind of file, as editors, word processors and web pages leave it. It loads as the clean file
 * does, or the message names the line and the cause. */
#include <iconv.h>
#include <stdio.h>

#include "tests/unit/xml_kinds.h"

#define MARK "\xEF\xBB\xBF"
#define NBSP "\xC2\xA0"
#define DECLARE(encoding) "<?xml version=\"1.0\" encoding=\"" encoding "\"?>"

/* Each has "Zoë & é" on line 2, and name="first" on line 3. */
static const char *const samples[XML_KINDS] = {
    "<tenon>\n"
    "  <log dir=\"/Zoë &amp; é\" size=\"1M\"/>\n"
    "  <resource name=\"first\" driver=\"mariadb\" host=\"db\"/>\n"
    "</tenon>\n",

    "<workflows>\n"
    "  <action name=\"a\" resource=\"db\"><sql>SELECT 'Zoë &amp; é', :x</sql></action>\n"
    "  <workflow name=\"first\"><input name=\"x\" default=\"1\"/>\n"
    "    <step name=\"s\" action=\"a\"/></workflow>\n"
    "</workflows>\n",

    "<checkout version=\"1\" id=\"0123456789abcdef0123456789abcdef\">\n"
    "  <dataset name=\"d\"><key name=\"Zoë &amp; é\" type=\"number\"/></dataset>\n"
    "  <unit name=\"first\"><row dataset=\"d\" op=\"delete\">\n"
    "    <key name=\"Zoë &amp; é\" value=\"1\"/></row></unit>\n"
    "</checkout>\n"};

static const struct variant {
    const char *encoding, *prologue;
    const char *clean, *changed; /* every `clean` becomes `changed` */
    const char *refusal;         /* NULL if it loads */
} variants[] = {
    {"UTF-8", MARK, "\n", "\r\n", NULL},
    {"UTF-8", "", "\n", "\r", NULL},
    {"UTF-8", "\n \t" DECLARE("UTF-8"), "\n", " \t\n\n", NULL},
    {"UTF-8", DECLARE("UTF-16"), "\n", "", NULL},
    {"UTF-16LE", MARK DECLARE("UTF-8"), "\n", "\r\n", NULL},
    {"UTF-16BE", MARK, "\n", "\n", NULL},
    {"UTF-16LE", "", "\n", "\r\n", NULL},
    {"UTF-32LE", MARK, "\n", "\n", NULL},
    {"ISO-8859-1", DECLARE("ISO-8859-1"), "\n", "\r\n", NULL},
    {"WINDOWS-1252", DECLARE("windows-1252"), "\n  ", "\n" NBSP NBSP, NULL},
    {"UTF-8", NBSP, "\n", NBSP "<!-- “ -->" NBSP "\n" NBSP, NULL},
    {"UTF-8", "", " name=", NBSP "name =" NBSP, NULL},
    {"UTF-8", "", "\"first\"", "' first\t'", NULL},
    {"UTF-8", "", "\"delete\"", "\"delete&#10;\"", NULL},
    {"UTF-8", "", "ë", "&#xEB;", NULL},
    {"UTF-8", "", "\n</", "\n<?editor folded?></", NULL},

    {"ISO-8859-1", "", "\n", "\r\n", ":2: the text is not valid UTF-8; save the file as UTF-8"},
    {"UTF-8", "", "\"first\"", "“first”", ":3: a curly quote"},
    {"UTF-8", "", "\"first\"", "‘first’", ":3: a curly quote"},
    {"UTF-8", "", "\"first\"", "\"first”", ":3: a curly quote"},
    {"UTF-8", "", "\"first\"", "first", ":3: not well-formed XML: expected name=\"value\""},
    {"UTF-8", "", "first", "fir" NBSP "st", "a no-break space, U+00A0"},
    {"UTF-8", "", "first",
     "\xE2\x80\x8B"
     "first",
     "a zero-width space, U+200B"},
    {"UTF-8", "", "&amp;", "&", ":2: not well-formed XML: expected a name"},
    {"UTF-8", "", "&amp;", "&nbsp;", ":2: not well-formed XML: '&' must be written &amp;"},
    {"UTF-8", "<!DOCTYPE x>", "\n", "\n", ":1: a DOCTYPE is not allowed"},
    {"UTF-8", "{\\rtf1 ", "\n", "\n", ":1: not well-formed XML: expected an XML element"},
};

static struct path save(const char *sample, const struct variant *variant)
{
    char text[1024];
    char bytes[4 * sizeof text];
    char *end = stpcpy(text, variant->prologue);
    while (*sample != '\0') {
        bool is_match = strncmp(sample, variant->clean, strlen(variant->clean)) == 0;
        end = is_match ? stpcpy(end, variant->changed) : mempcpy(end, sample, 1);
        sample += is_match ? strlen(variant->clean) : 1;
    }
    char *in = text;
    char *out = bytes;
    size_t left = (size_t)(end - text);
    size_t room = sizeof bytes;
    iconv_t converter = iconv_open(variant->encoding, "UTF-8");
    ck_assert(iconv(converter, &in, &left, &out, &room) == 0 && iconv_close(converter) == 0);
    return xml_write(bytes, sizeof bytes - room);
}

START_TEST(loads_alike_or_names_the_cause)
{
    char clean[4096];
    const char *text;
    ck_assert_msg(xml_load(_i, xml_write(samples[_i], strlen(samples[_i])), &text), "%s", text);
    assert_contains(text, _i == CHECKOUT ? "Zoë &amp; é" : "Zoë & é");
    assert_contains(text, "first");
    (void)snprintf(clean, sizeof clean, "%s", text);

    for (int i = 0; i < COUNT(variants); i++) {
        const char *refusal = variants[i].refusal;
        bool has_loaded = xml_load(_i, save(samples[_i], &variants[i]), &text);
        ck_assert_msg(refusal == NULL ? has_loaded && strcmp(text, clean) == 0
                                      : !has_loaded && strstr(text, refusal) != NULL,
                      "variant %d: %s", i, text);
    }
}
END_TEST

START_TEST(pasted_characters_in_values_are_data)
{
    const struct variant pasted = {"UTF-8", "", "Zoë", "“Z" NBSP "ë”", NULL};
    const char *text;
    ck_assert_msg(xml_load(_i, save(samples[_i], &pasted), &text), "%s", text);
    assert_contains(text, pasted.changed);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = tcase_create("variants");
    tcase_set_timeout(tests, 120);
    tcase_add_loop_test(tests, loads_alike_or_names_the_cause, 0, XML_KINDS);
    tcase_add_loop_test(tests, pasted_characters_in_values_are_data, 0, XML_KINDS);
    Suite *suite = suite_create("XML as it is saved");
    suite_add_tcase(suite, tests);
    return suite;
}
