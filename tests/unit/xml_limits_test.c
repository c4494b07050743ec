/* The limits on files in docs/limits.md: each loads at its limit and is refused just past it, and
 * neither needs much memory. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "config/workflow.h"
#include "tests/support/memory_cap.h"
#include "tests/unit/xml_kinds.h"

enum {
    CAP_MIB = 192,
    MIB = 1 << 20
};

#define CONFIG "<tenon><log dir='d'/><resource name='r' driver='mariadb' host='h'/>"
#define FLOWS "<workflows><action name='a'><handler name='h'/></action>"
#define FLOW FLOWS "<workflow name='w'>"
#define WAIT "<await signal='s'/>"
#define END_FLOW "</workflow></workflows>"
#define ROWS "<checkout version='1' id='0123456789abcdef0123456789abcdef'>"
#define KEYED ROWS "<dataset name='d'><key name='k' type='text'/>"

/* The file is the head, the item repeated, the middle, the closer as often, and the tail. In an
 * item, '#' is its number. */
static const struct limit {
    enum xml_kind kind;
    int repeats; /* at the limit */
    const char *refusal;
    const char *head, *item, *tail;
    const char *middle, *closer;
} limits[] = {
    {CONFIGURATION, 59, "at most 60 resources", CONFIG,
     "<resource name='r#' driver='mariadb' host='h'/>", "</tenon>", "", ""},
    {CONFIGURATION, 64, "at most 64 workflow files", CONFIG, "<workflows file='#'/>", "</tenon>",
     "", ""},
    {CONFIGURATION, 48, "1 to 48", CONFIG "<resource driver='mariadb' host='h' name='", "x",
     "'/></tenon>", "", ""},
    {CONFIGURATION, 255, "XA allows 255",
     CONFIG "<resource name='x' driver='xa' library='l' switch='s' open='", "x", "'/></tenon>", "",
     ""},
    {CONFIGURATION, 64, "at most 64 attributes", CONFIG "<commit", " xmlns:n#='urn:n'",
     "/></tenon>", "", ""},
    {CONFIGURATION, MIB - sizeof(CONFIG "</tenon>") + 1, "limit of 1 MiB", CONFIG, " ", "</tenon>",
     "", ""},

    {WORKFLOWS, MIB - sizeof(FLOWS "</workflows>") + 1, "limit of 1 MiB", FLOWS, " ",
     "</workflows>", "", ""},
    {WORKFLOWS, 999, "limit is 1000 steps and groups", FLOW, WAIT, END_FLOW, "", ""},
    {WORKFLOWS, 31, "at most 32 deep", FLOW, "<sequence>", END_FLOW, WAIT, "</sequence>"},
    {WORKFLOWS, 64, "at most 64 children", FLOW "<parallel>", WAIT, "</parallel>" END_FLOW, "", ""},
    {WORKFLOWS, 256, "at most 256 parameters", FLOWS "<action name='b' resource='db'><sql>SELECT 1",
     ", :p#", "</sql></action></workflows>", "", ""},
    {WORKFLOWS, 256, "more than 256 parameters",
     FLOW "<step name='s' action='a'><with name='v' value='", ":instance ", "'/></step>" END_FLOW,
     "", ""},
    {WORKFLOWS, 15, "at most 16 comparisons", FLOW "<await signal='s' if='1=1", " or 1=#",
     "'/>" END_FLOW, "", ""},
    {WORKFLOWS, 256, "at most 256 input", FLOW WAIT, "<input name='i#'/>", END_FLOW, "", ""},
    {WORKFLOWS, 256, "at most 256 with", FLOW "<step name='s' action='a'>",
     "<with name='v#' value=''/>", "</step>" END_FLOW, "", ""},
    {WORKFLOWS, 256, "at most 256 names", FLOW "<await signal='s' sets='", "v# ", "'/>" END_FLOW,
     "", ""},
    {WORKFLOWS, 256, "at most 256 children", FLOWS "<action name='b'>", "<handler name='h'/>",
     "</action></workflows>", "", ""},
    {WORKFLOWS, 256, "at most 256 children", FLOWS "<action name='b'><http url='http://localhost'>",
     "<field name='f#' value=''/>", "</http></action></workflows>", "", ""},
    {WORKFLOWS, 4096, "at most 4096 children",
     FLOWS "<dataset name='d' resource='db' table='t' key='k'>", "<column name='c#'/>",
     "</dataset></workflows>", "", ""},
    {WORKFLOWS, 4999, "at most 5000 <action>", FLOWS,
     "<action name='a#'><handler name='h'/></action>", "</workflows>", "", ""},

    {CHECKOUT, 32, "nested 32 deep", ROWS, "<unit name='u#'>", "</checkout>", "", "</unit>"},
    {CHECKOUT, 10000, "10000 units", ROWS, "<unit name='u#'/>", "</checkout>", "", ""},
    {CHECKOUT, 4095, "at most 4096 columns", KEYED, "<column name='c#' type='text'/>",
     "</dataset></checkout>", "", ""},
    {CHECKOUT, 5000, "at most 5000 datasets", ROWS,
     "<dataset name='d#'><key name='k' type='text'/></dataset>", "</checkout>", "", ""},
    {CHECKOUT, 8 * MIB, "at most 8 MiB", KEYED "</dataset><row dataset='d'><key name='k' value='",
     "x", "'/></row></checkout>", "", ""},
};

static struct {
    FILE *stream;
    char *text;
    size_t size;
} draft;

static void add(const char *item, int repeats)
{
    if (draft.stream == NULL) {
        draft.stream = open_memstream(&draft.text, &draft.size);
        ck_assert_ptr_nonnull(draft.stream);
    }
    for (int i = 0; i < repeats; i++) {
        for (const char *at = item; *at != '\0'; at++) {
            (void)(*at == '#' ? fprintf(draft.stream, "%d", i) : putc_unlocked(*at, draft.stream));
        }
    }
}

static struct path finish(void)
{
    ck_assert_int_eq(fclose(draft.stream), 0);
    struct path file = xml_write(draft.text, draft.size);
    free(draft.text);
    draft.stream = NULL;
    return file;
}

/* `refusal` is NULL if it has to load. */
static void expect(enum xml_kind kind, struct path file, const char *refusal)
{
    const char *text;
    bool has_loaded = xml_load(kind, file, &text);
    ck_assert_msg(refusal == NULL ? has_loaded : !has_loaded && strstr(text, refusal) != NULL,
                  "expected %s, but: %s", refusal != NULL ? refusal : "no refusal",
                  has_loaded ? "it has loaded" : text);
    ck_assert_int_eq(unlink(file.text), 0);
}

START_TEST(loads_at_the_limit_and_not_past_it)
{
    const struct limit *limit = &limits[_i];
    for (int past = 0; past <= 1; past++) {
        add(limit->head, 1);
        add(limit->item, limit->repeats + past);
        add(limit->middle, 1);
        add(limit->closer, limit->repeats + past);
        add(limit->tail, 1);
        expect(limit->kind, finish(), past ? limit->refusal : NULL);
    }
}
END_TEST

START_TEST(xml_that_is_costly_to_parse_is_not_parsed)
{
    add("<a>", 100);
    add("</a>", 100);
    expect(_i, finish(), _i == CHECKOUT ? "not a check-out file" : "cannot be the root");
    add("<a>", 101);
    expect(_i, finish(), "nested more than 100 deep");

    add("<a", 1);
    add(" b#=''", 90000);
    add("/>", 1);
    expect(_i, finish(), "at most 64 attributes");

    add("<!DOCTYPE a [<!ENTITY b '", 1);
    add("x", 500000);
    add("'>]><a>", 1);
    add("&b;", 100000);
    add("</a>", 1);
    expect(_i, finish(), "a DOCTYPE is not allowed");

    /* Sparse, and over the cap: its size alone has to refuse it. */
    struct path file = xml_write("<", 1);
    ck_assert_int_eq(truncate(file.text, (1L << 30) + 1), 0);
    expect(_i, file, _i == CHECKOUT ? "limit of 1024 MiB" : "limit of 1 MiB");
}
END_TEST

START_TEST(a_file_without_end_is_cut_off)
{
    const char *text;
    ck_assert(!xml_load(_i, (struct path){"/dev/zero"}, &text));
    assert_contains(text, "limit of 1 MiB");
}
END_TEST

START_TEST(workflow_files_have_a_size_in_all)
{
    char error[CONFIG_ERROR_SIZE];
    add("<workflows/>", 1);
    add(" ", MIB - (int)strlen("<workflows/>"));
    struct path full = finish();
    struct path empty = xml_write("<workflows/>", strlen("<workflows/>"));
    struct config config = {
        .workflow_files = {full.text, full.text, full.text, full.text, empty.text},
        .workflow_file_count = 4};
    struct definitions *loaded = definitions_load(&config, error);
    ck_assert_msg(loaded != NULL, "%s", error);
    definitions_free(loaded);
    config.workflow_file_count++;
    ck_assert_ptr_null(definitions_load(&config, error));
    assert_contains(error, "together are larger than 4 MiB");
}
END_TEST

/* With their roots, the workflows have 999, 48 times 1,000, 999 and 2 nodes. */
START_TEST(calls_cannot_multiply_steps)
{
    for (int past = 0; past <= 1; past++) {
        add(FLOW, 1);
        add(WAIT, 998);
        add("</workflow>", 1);
        add("<workflow name='c#'><call workflow='w'/></workflow>", 48);
        add("<workflow name='rest'>", 1);
        add(WAIT, 998 + past);
        add("</workflow><workflow name='last'>" WAIT END_FLOW, 1);
        expect(WORKFLOWS, finish(), past ? "50000 in all workflows" : NULL);
    }
}
END_TEST

/* Each step weighs 200: one operation, and the variables that it sets. */
START_TEST(steps_cannot_multiply_variables)
{
    for (int i = 0; i < 4; i++) {
        bool is_past = i % 2 == 1;
        bool is_in_all = i >= 2;
        add("<workflows><action name='a'><handler name='h' sets='", 1);
        add("v# ", 199);
        add("'/></action><workflow name='w'><independent>", 1);
        add("<step name='s#' action='a'/>", 100);
        add("</independent>", 1);
        add("</workflow><workflow name='c#'><call workflow='w'/>", is_in_all ? 24 : 0);
        add("</workflow><workflow name='last'>" WAIT, is_in_all);
        add("<await signal='s' sets='v'/>", is_past);
        add(END_FLOW, 1);
        expect(WORKFLOWS, finish(), is_past ? "20000 operations and uses of variables" : NULL);
    }
}
END_TEST

/* Each call copies the value twice, which is 1 MiB. */
START_TEST(calls_cannot_multiply_text)
{
    for (int calls = 61; calls <= 63; calls += 2) {
        add(FLOW "<step name='s' action='a'><with name='v' value='", 1);
        add("x", MIB / 2);
        add("'/></step></workflow><workflow name='c'>", 1);
        add("<call name='c#' workflow='w'/>", calls);
        add(END_FLOW, 1);
        expect(WORKFLOWS, finish(), calls == 63 ? "more than 64 MiB" : NULL);
    }
}
END_TEST

START_TEST(rows_cannot_multiply_columns)
{
    for (int past = 0; past <= 1; past++) {
        add(KEYED, 1);
        add("<column name='c#' type='text'/>", 1000);
        add("</dataset>", 1);
        add("<row dataset='d'><key name='k' value='#'/></row>", 2000 + past);
        add("</checkout>", 1);
        expect(CHECKOUT, finish(), past ? "leave out more than 2000000 columns" : NULL);
    }
}
END_TEST

static void cap_memory(void)
{
    memory_cap(CAP_MIB);
}

Suite *test_suite(void)
{
    TCase *tests = tcase_create("limits");
    tcase_set_timeout(tests, 240);
    tcase_add_checked_fixture(tests, cap_memory, NULL);
    tcase_add_loop_test(tests, loads_at_the_limit_and_not_past_it, 0, COUNT(limits));
    tcase_add_loop_test(tests, xml_that_is_costly_to_parse_is_not_parsed, 0, XML_KINDS);
    tcase_add_loop_test(tests, a_file_without_end_is_cut_off, CONFIGURATION, CHECKOUT);
    tcase_add_test(tests, workflow_files_have_a_size_in_all);
    tcase_add_test(tests, calls_cannot_multiply_steps);
    tcase_add_test(tests, steps_cannot_multiply_variables);
    tcase_add_test(tests, calls_cannot_multiply_text);
    tcase_add_test(tests, rows_cannot_multiply_columns);
    Suite *suite = suite_create("limits on files");
    suite_add_tcase(suite, tests);
    return suite;
}
