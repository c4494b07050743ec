/* The sweeps, a file for each. */
#ifndef TENON_TEST_FAULT_CASES_H
#define TENON_TEST_FAULT_CASES_H

#include "tests/support/suite.h"

void add_loading_case(Suite *suite);
void add_flat_case(Suite *suite);
void add_nested_case(Suite *suite);
void add_saga_case(Suite *suite);
void add_offline_case(Suite *suite);
void add_adapters_case(Suite *suite);
void add_checkin_case(Suite *suite);
void add_long_case(Suite *suite);

#endif
