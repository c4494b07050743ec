/* Sagas, with the state store in SQLite, MariaDB and PostgreSQL. */
#include "tests/integration/saga_fixture.h"

Suite *test_suite(void)
{
    Suite *suite = suite_create("sagas");
    TCase *running = saga_case("running");
    TCase *network = saga_case("network");
    TCase *crashing = saga_case("crashing");
    add_engine_tests(running);
    add_race_tests(running);
    add_network_tests(network);
    add_http_tests(running);
    add_command_tests(running);
    add_crash_tests(crashing);
    suite_add_tcase(suite, running);
    suite_add_tcase(suite, network);
    suite_add_tcase(suite, crashing);
    return suite;
}
