/* examples/sales, as its comment describes it. */
#include <stdlib.h>

#include "tests/integration/dataset_rig.h"

#define sales(status, ...) \
    command_expect(status, command_run((const char *const[]){SALES_PROGRAM, __VA_ARGS__, NULL}))

START_TEST(one_order_fails_and_the_other_stands)
{
    rig_use(_i);
    const struct server *server = rig.server;
    server_sql(server, "%s",
               command_run((const char *[]){"/bin/cat", SALES_FOLDER "/schema.sql", NULL})->out);
    struct path config = scratch_write(
        &rig.folder, "tenon.xml",
        _i == SERVER_MARIADB
            ? "<tenon><log dir='state'/><resource name='shop' driver='mariadb' host='127.0.0.1' "
              "port='%d' user='%s' database='test'/><workflows file='%s'/></tenon>"
            : "<tenon><log dir='state'/><resource name='shop' driver='postgresql' conninfo="
              "'host=127.0.0.1 port=%d user=%s dbname=test'/><workflows file='%s'/></tenon>",
        server->port, server->user, SALES_FOLDER "/sales.xml");
    ck_assert_int_eq(setenv("TENON_CONFIG", config.text, 1), 0);

    assert_contains(sales(0, "out", rig.work.text, "north")->out, "saw      59.50");
    sales(0, "sell", rig.work.text, "1", "saw", "2");
    sales(0, "sell", rig.work.text, "1", "mallet", "4");
    sales(0, "sell", rig.work.text, "2", "saw", "3");
    server_sql(server, "UPDATE item SET stock = stock - 2, sold = sold + 2");

    const char *report = sales(1, "in", rig.work.text, "north")->out;
    assert_contains(report, "order 1: conflict");
    assert_contains(report, "row mallet: stock would be -1");
    assert_contains(report, "order 2: applied");
    ck_assert_str_eq(rig_rows("SELECT order_id, item, quantity, stock, sold "
                              "FROM order_line JOIN item ON id = item"),
                     "2\tsaw\t3\t7\t5");
}
END_TEST

void add_example_tests(TCase *tests)
{
    tcase_add_loop_test(tests, one_order_fails_and_the_other_stands, 0, RIG_SERVERS);
}
