#include "tests/faults/cases.h"

Suite *test_suite(void)
{
    Suite *suite = suite_create("faults");
    add_loading_case(suite);
    add_flat_case(suite);
    add_nested_case(suite);
    add_saga_case(suite);
    add_offline_case(suite);
    add_adapters_case(suite);
    add_checkin_case(suite);
    add_long_case(suite);
    return suite;
}
