#ifndef TENON_TEST_SERVE_SUITE_H
#define TENON_TEST_SERVE_SUITE_H

#include "tests/integration/serve_rig.h"

/* `thorough` is on MariaDB too. */
void add_recovery_tests(TCase *on_mariadb, TCase *thorough);
void add_run_tests(Suite *suite, TCase *on_sqlite);

#endif
