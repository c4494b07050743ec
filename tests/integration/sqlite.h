#ifndef TENON_TEST_SQLITE_H
#define TENON_TEST_SQLITE_H

#include "tests/integration/adapter_rig.h"

/* What SQLite needs of a driver, whether native or through ODBC. */
void sqlite_add_engine_tests(TCase *tests);
void sqlite_start(void);

#endif
