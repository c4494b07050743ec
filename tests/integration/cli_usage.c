/* The command line, and what reaches the terminal. */
#include <stdlib.h>

#include <tenon.h>

#include "tests/integration/cli_fixture.h"

#define SOME_ID "tn1f-0000000000000001-0000000000000001-0000000000000001"

START_TEST(every_command_has_help_that_needs_no_configuration)
{
    static const char *const names[] = {"init", "check", "status", "recover", "log", "resolve"};
    char usage[64];

    ck_assert_int_eq(setenv("TENON_CONFIG", "/nonexistent", 1), 0);
    for (size_t i = 0; i < sizeof names / sizeof names[0]; i++) {
        (void)snprintf(usage, sizeof usage, "usage: tenon %s", names[i]);
        assert_contains(tenon(0, names[i], "--help")->out, usage);
    }
    assert_contains(tenon(0, "help", "resolve")->out, "--force");
    assert_contains(tenon(0, "--help")->out, "recover");
    assert_contains(tenon(0, "--version")->out, tenon_version());
    assert_contains(command_expect(2, command_tenon(NULL, NULL))->err, "usage: tenon");
}
END_TEST

static const struct {
    const char *words[4];
    const char *message;
} mistakes[] = {
    {{"recovr"}, "did you mean \"recover\"?"},
    {{"--print", "int"}, "did you mean \"init\"?"},
    {{"-c", "tenon.xml", "status"}, "unknown option \"-c\""},
    {{"--confg", "tenon.xml", "init", "--print"}, "did you mean \"--config\"?"},
    {{"init", "--prnt"}, "did you mean \"--print\"?"},
    {{"status", "--force"}, "unknown option \"--force\""},
    {{"status", "--password=secret"}, "unknown option \"--password\";"},
    {{"status", "now"}, "unexpected argument \"now\""},
    {{"status", "--", "--help"}, "unexpected argument \"--help\""},
    {{"status", "--config"}, "--config needs a value"},
    {{"status", "--config="}, "--config needs a value"},
    {{"status", "--config=a", "--config=b"}, "--config is given twice"},
    {{"init", "--print=no"}, "--print takes no value"},
    {{"init", "--print", "--adopt"}, "not both"},
    {{"resolve", "--commit"}, "an argument is missing"},
    {{"resolve", SOME_ID}, "exactly one of"},
    {{"resolve", SOME_ID, "--commit", "--rollback"}, "exactly one of"},
    {{"resolve", "17", "--commit"}, "\"17\" is not a transaction id"},
    {{"resolve", SOME_ID, "--commit"}, "no prepared branch"},
};

START_TEST(a_mistake_is_named_on_standard_error_and_in_json)
{
    const char *const *words = mistakes[_i].words;
    const struct command_result *result =
        tenon(2, "--json", words[0], words[1], words[2], words[3]);
    assert_contains(result->err, mistakes[_i].message);
    assert_contains(text_at(json_of(result), "errors.0"), mistakes[_i].message);
}
END_TEST

START_TEST(config_goes_before_or_after_the_command_and_beats_the_variable)
{
    struct path config = path_join(&folder, "tenon.xml");
    ck_assert_int_eq(setenv("TENON_CONFIG", "/nonexistent", 1), 0);
    assert_contains(tenon(2, "status")->err, "/nonexistent");
    tenon(0, "--config", config.text, "status");
    tenon(0, "status", "--config", config.text);
}
END_TEST

START_TEST(odd_bytes_never_reach_the_terminal_or_break_json)
{
    /* ESC, DEL, a stray byte, C1's CSI, an overlong '/', a surrogate, and one good character. */
    const char odd[] = "a\x1b[2J\x7f\xff\xc2\x9b\xc0\xaf\xed\xa0\x80\xc3\xa9";
    const struct command_result *result = tenon(2, "--json", odd);

    assert_contains(result->err,
                    "a\\x1b[2J\\x7f\\xff\\xc2\\x9b\\xc0\\xaf\\xed\\xa0\\x80\xc3\xa9\"");
    assert_contains(text_at(json_of(result), "errors.0"),
                    "a\x1b[2J\x7f\\xff\xc2\x9b\\xc0\\xaf\\xed\\xa0\\x80\xc3\xa9\"");
    for (const char *at = result->out; *at != '\0'; at++) {
        ck_assert(*at == '\n' || (*at >= ' ' && *at <= '~'));
    }
}
END_TEST

START_TEST(output_that_cannot_be_written_is_a_failure)
{
    const char *const words[] = {"sh", "-c", "exec \"$0\" status >/dev/full", TENON, NULL};
    assert_contains(command_expect(3, command_run(words))->err, "cannot write the output");
}
END_TEST

void add_usage_tests(TCase *tests)
{
    tcase_add_test(tests, every_command_has_help_that_needs_no_configuration);
    tcase_add_loop_test(tests, a_mistake_is_named_on_standard_error_and_in_json, 0,
                        sizeof mistakes / sizeof mistakes[0]);
    tcase_add_test(tests, config_goes_before_or_after_the_command_and_beats_the_variable);
    tcase_add_test(tests, odd_bytes_never_reach_the_terminal_or_break_json);
    tcase_add_test(tests, output_that_cannot_be_written_is_a_failure);
}
