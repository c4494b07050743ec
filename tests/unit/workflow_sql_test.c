/* Finding the parameters and the selected columns of a statement. */
#include <stdio.h>

#include "config/dataset.h"
#include "tests/unit/workflow_support.h"

struct example {
    const char *resource;
    const char *sql;
    const char *expected;
};

static const char *action_for(const struct example *example)
{
    static char body[1024];
    (void)snprintf(body, sizeof body,
                   "<action name='a' resource='%s'><sql><![CDATA[%s]]></sql></action>",
                   example->resource, example->sql);
    return body;
}

/* Each parameter is shown as {name}. */
static const struct example splits[] = {
    {"maria", "SELECT :a,:b_2+:a", "SELECT {a},{b_2}+{a}"},
    {"maria", "SELECT ':a', \":b\", `:c`, :d", "SELECT ':a', \":b\", `:c`, {d}"},
    {"maria", "SELECT 'it''s :a', :b", "SELECT 'it''s :a', {b}"},
    {"maria", "SELECT 'x\\' :a', :b", "SELECT 'x\\' :a', {b}"},
    {"maria", "SELECT 1 # it's :a\n, :b -- :c\n, 1--:d",
     "SELECT 1 # it's :a\n, {b} -- :c\n, 1--{d}"},
    {"maria", "SELECT /* /* :a */ :b, @x:=1", "SELECT /* /* :a */ {b}, @x:=1"},
    {"maria", "\n  SELECT ';' , :a ; -- done", "SELECT ';' , {a}"},
    {"postgres", "SELECT 'x\\', :a", "SELECT 'x\\', {a}"},
    {"postgres", "SELECT E'x\\' :a', :b", "SELECT E'x\\' :a', {b}"},
    {"postgres", "SELECT date'x\\', :b", "SELECT date'x\\', {b}"},
    {"postgres", "SELECT :a::int, b::text, c[1:n]", "SELECT {a}::int, b::text, c[1:n]"},
    {"postgres", "SELECT $$:a'$$, $q$ $$ :b $q$, x$y$, :c",
     "SELECT $$:a'$$, $q$ $$ :b $q$, x$y$, {c}"},
    {"postgres", "SELECT /* /* :a */ :b */ :c # :d --:e", "SELECT /* /* :a */ :b */ {c} # {d}"},
    {"postgres", "SELECT j ? 'k', ARRAY[:a]", "SELECT j ? 'k', ARRAY[{a}]"},
    {"lite", "SELECT [a :b], 'x\\', :c", "SELECT [a :b], 'x\\', {c}"},
    {"odbc", "SELECT ':a', :b", "SELECT ':a', {b}"},
};

START_TEST(finds_parameters)
{
    const struct pattern *text =
        &load_workflows(action_for(&splits[_i]))->actions[0].operations[0].sql.text;
    char shown[256];
    int used = snprintf(shown, sizeof shown, "%s", text->pieces[0]);
    for (size_t i = 0; i < text->parameters.count; i++) {
        used += snprintf(shown + used, sizeof shown - (size_t)used, "{%s}%s",
                         text->parameters.items[i], text->pieces[i + 1]);
    }
    ck_assert_str_eq(shown, splits[_i].expected);
}
END_TEST

static const struct example selections[] = {
    {"maria", "SELECT a, t.b, `c`, f(x, y) AS d, COUNT(*) e FROM t", "a b c d e "},
    {"maria", "select distinct a, b + c, 1, NULL, 'x', :p, * from t", "a "},
    {"maria", "SELECT (SELECT x FROM u) AS a FROM t UNION SELECT b FROM v", "a "},
    {"maria", "INSERT INTO t SELECT a FROM u", ""},
    {"maria", "UPDATE t SET a = 1, b = 2", ""},
    {"postgres", "INSERT INTO t SELECT a FROM u RETURNING id, n AS \"Total\";", "id Total "},
    {"postgres", "WITH w AS (SELECT x FROM t) SELECT x::text AS y, x::int FROM w", "y "},
    {"postgres", "SELECT a IS DISTINCT FROM b AS c FROM t FOR UPDATE", "c "},
    {"postgres", "SELECT ARRAY[a, b, c] AS d FROM t", "d "},
};

START_TEST(finds_columns)
{
    const struct names *sets =
        &load_workflows(action_for(&selections[_i]))->actions[0].operations[0].sets;
    char shown[256] = "";
    int used = 0;
    for (size_t i = 0; i < sets->count; i++) {
        used += snprintf(shown + used, sizeof shown - (size_t)used, "%s ", sets->items[i]);
    }
    ck_assert_str_eq(shown, selections[_i].expected);
}
END_TEST

static const struct example mistakes[] = {
    {"maria", " -- nothing", "is empty"},
    {"maria", "SELECT 'x\\'", "never ends"},
    {"postgres", "SELECT $a$ x", "never ends"},
    {"postgres", "SELECT /* /* */ 1", "never ends"},
    {"maria", "SELECT ?", "write a parameter as :name"},
    {"postgres", "SELECT $1", "write a parameter as :name"},
    {"lite", "DELETE FROM a; DELETE FROM b", "of its own: DELETE FROM b"},
    {"postgres", "commit", "Tenon begins and ends"},
    {"odbc", "SELECT 1 # :a", "give the resource a \"dialect\""},
    /* Read as MySQL's, it would lose its WHERE. */
    {"odbc", "UPDATE t SET a = a # 1 WHERE id = 5", "give the resource a \"dialect\""},
    {"odbc", "UPDATE t SET a = a --1 WHERE id = 5", "give the resource a \"dialect\""},
    {"maria", "SELECT a FROM t /*! FOR UPDATE */", "the server would run this comment"},
    {"lite", "SELECT @a, :b", "write a parameter as :name"},
    {"maria", "SELECT a FROM t WHERE b =\xC2\xA0:c", "a no-break space, U+00A0"},
    {"postgres", "SELECT a FROM t WHERE b = ‘c’", "straight quotes"},
    {"maria", "SELECT 'ééééééééééééééééééééé", "'ééééééééééééééééééé."},
    {"mario", "SELECT 1", "did you mean \"maria\""},
};

START_TEST(refuses_mistakes)
{
    refuse_workflows(action_for(&mistakes[_i]), 1, mistakes[_i].expected);
}
END_TEST

START_TEST(a_query_may_begin_with_any_column)
{
    const struct definitions *definitions =
        load_workflows("<dataset name='d' resource='maria' table='t' key='id'>"
                       "<query name='q'>start > :day</query></dataset>");
    ck_assert_str_eq(definitions->datasets[0].queries[0].condition.pieces[0], "start > ");
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("workflow SQL");
    TCase *tests = tcase_create("statements");
    tcase_set_timeout(tests, 60);
    tcase_add_loop_test(tests, finds_parameters, 0, COUNT(splits));
    tcase_add_loop_test(tests, finds_columns, 0, COUNT(selections));
    tcase_add_loop_test(tests, refuses_mistakes, 0, COUNT(mistakes));
    tcase_add_test(tests, a_query_may_begin_with_any_column);
    suite_add_tcase(suite, tests);
    return suite;
}
