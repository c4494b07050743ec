/* Text from users stays text: in SQL, JSON and DOT, and on the terminal. saga_http.c does the same
 * for URLs and headers. */
#include <jansson.h>
#include <stdio.h>

#include "tests/integration/saga_fixture.h"

/* What would end a string, a statement or a comment; then what would clear the screen, set the
 * window's title, overwrite the line and reverse it. */
#define ODD                                         \
    "x'); DROP TABLE gate; -- \\' \"`$1 ? :v %s%n " \
    "/*\x1b[2J\x1b]0;t\a\r\xc2\x9b\xe2\x80\xae\xe2\x80\xac"
#define SHOWN "\\xc2\\x9b\\xe2\\x80\\xae"

static const struct command_result *harmless(const struct command_result *result)
{
    for (int i = 0; i < 2; i++) {
        const char *text = i == 0 ? result->out : result->err;
        for (const char *at = text; *at != '\0'; at++) {
            ck_assert_msg(*at == '\n' || (*at >= ' ' && *at <= '~'), "byte %d in %.2000s", *at,
                          text);
        }
    }
    return result;
}

#define shown(status, ...) harmless(tenon(status, __VA_ARGS__))

static void assert_json_has(const struct command_result *result, const char *object,
                            const char *key)
{
    json_t *root = json_loads(result->out, JSON_REJECT_DUPLICATES, NULL);
    ck_assert_pstr_eq(json_string_value(json_object_get(json_object_get(root, object), key)), ODD);
    json_decref(root);
}

START_TEST(a_variable_goes_through_each_database_unchanged)
{
    server_sql(maria, "CREATE TABLE echo (v TEXT CHARACTER SET utf8mb4)");
    server_sql(postgres, "CREATE TABLE echo (v TEXT)");
    configure(
        STORE_EMBEDDED,
        "<action name='echo'><sql resource='a'>INSERT INTO echo VALUES (:v)</sql>"
        "<sql resource='a' rows='1'>SELECT v AS a FROM echo WHERE v = :v</sql>"
        "<sql resource='b'>INSERT INTO echo VALUES (:a)</sql>"
        "<sql resource='b' rows='1'>SELECT v AS b FROM echo WHERE v = :v</sql></action>"
        "<action name='quote' resource='b'><sql>SELECT CAST(:b AS integer)</sql></action>" FLOW(
            "", "<input name='v'/><step name='echo' action='echo'/>"
                "<await signal='go' sets='w'/><step name='quote' action='quote'/>"));
    assert_json_has(shown(3, "run", "w", "--id", "R", "v=" ODD, "--json"), "variables", "b");
    assert_contains(shown(0, "runs", "show", "R")->out, SHOWN);
    /* The server's error quotes the value, and becomes the run's detail. */
    assert_contains(shown(1, "signal", "R", "go", "w=" ODD)->out, "\\x1b[2J");
    shown(0, "runs");
    ck_assert_int_eq(server_number(maria, "SELECT COUNT(*) FROM gate"), 1);
    ck_assert_int_eq(server_number(postgres, "SELECT COUNT(*) FROM gate"), 1);
}
END_TEST

START_TEST(names_keys_and_values_of_rows_stay_text)
{
    const struct server *server = _i == 0 ? maria : postgres;
    struct path file = path_join(&folder, "work.xml");
    char dataset[256];
    server_sql(server, _i == 0
                           ? "CREATE TABLE `a;``\"b` (k VARCHAR(99) PRIMARY KEY, `c'?``\"` TEXT) "
                             "CHARACTER SET utf8mb4"
                           : "CREATE TABLE \"a;`\"\"b\" (k TEXT PRIMARY KEY, \"c'?`\"\"\" TEXT)");
    (void)snprintf(dataset, sizeof dataset,
                   "<dataset name='d' resource='%c' table='a;`\"b' key='k'/>", 'a' + _i);
    configure(STORE_EMBEDDED, dataset);

    shown(0, "checkout", "d", "--empty", "-o", file.text);
    shown(0, "edit", file.text, "d", ODD, "--insert", "c'?`\"=" ODD);
    struct path copy = path_join(&folder, "copy.xml");
    shown(0, "checkout", "d", "--empty", "-o", copy.text);
    shown(0, "edit", copy.text, "d", ODD, "--insert");
    shown(0, "checkin", file.text);
    assert_contains(shown(1, "checkin", copy.text)->out, "\\x1b[2J");

    shown(0, "long", "begin", "L", "--optimistic");
    assert_json_has(shown(0, "long", "read", "L", "d", ODD, "--json"), "row", "c'?`\"");
    assert_contains(shown(0, "long", "read", "L", "d", ODD)->out, SHOWN);
    ck_assert_int_eq(server_number(server, "SELECT COUNT(*) FROM gate"), 1);
}
END_TEST

START_TEST(every_command_escapes_what_it_refuses)
{
    static const char *const commands[][4] = {{"init", ODD},
                                              {"check", "--config", ODD},
                                              {"status", "--" ODD},
                                              {"recover", ODD},
                                              {"log", ODD},
                                              {"resolve", ODD, "--commit"},
                                              {"run", ODD},
                                              {"signal", "R", "go", ODD "=1"},
                                              {"runs", "--state", ODD},
                                              {"graph", ODD},
                                              {"checkin", ODD},
                                              {"edit", ODD, "--kind", "atomic"},
                                              {"long", ODD, "L"},
                                              {"checkout", ODD, "--empty", "--output=/"}};
    configure(STORE_EMBEDDED, "");
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++) {
        const char *const *words = commands[i];
        assert_contains(shown(2, words[0], words[1], words[2], words[3])->err, "DROP TABLE");
    }
}
END_TEST

/* Graphviz has to read it, and find `label` in a node. */
static void assert_drawn(const struct command_result *result, const char *label)
{
    struct path file = scratch_write(&folder, "graph.dot", "%s", result->out);
    result = command_expect(0, command_run((const char *[]){"dot", "-Tcanon", file.text, NULL}));
    ck_assert_str_eq(result->err, "");
    assert_contains(result->out, label);
}

START_TEST(graphviz_reads_every_name)
{
    configure(
        STORE_EMBEDDED,
        "<workflow name='digraph'><parallel name='--'>" STEP("edge", "") STEP(
            "1.2-3",
            "after='edge' if=\"'&quot;]; x -> y' = '}'\"") "</parallel>"
                                                           "<alternatives vital='false'><call "
                                                           "name='node' "
                                                           "workflow='-.'/></alternatives>"
                                                           "</workflow><workflow name='-.'><await "
                                                           "signal='subgraph'/></workflow>");
    assert_drawn(shown(0, "graph", "digraph"), "1.2-3 (if)");
    shown(3, "run", "digraph", "--id", "a/b:c@d+e=-");
    assert_drawn(shown(0, "graph", "--id", "a/b:c@d+e=-"), "a/b:c@d+e=-: waiting");
    /* What DOT would need escaped is in no id and no name. */
    assert_contains(shown(2, "run", "digraph", "--id", "a\"b")->err, "a run's id is");
    configure(STORE_EMBEDDED, FLOW("", "<await signal='a\"b'/>"));
    assert_contains(shown(2, "graph", "w")->err, "a name is");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = saga_case("text");
    tcase_add_test(tests, a_variable_goes_through_each_database_unchanged);
    tcase_add_loop_test(tests, names_keys_and_values_of_rows_stay_text, server_is_mysql() ? 1 : 0,
                        2); /* MySQL has no datasets */
    tcase_add_test(tests, every_command_escapes_what_it_refuses);
    tcase_add_test(tests, graphviz_reads_every_name);
    Suite *suite = suite_create("text from users");
    suite_add_tcase(suite, tests);
    return suite;
}
