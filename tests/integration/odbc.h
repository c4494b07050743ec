#ifndef TENON_TEST_ODBC_H
#define TENON_TEST_ODBC_H

#include <tenon_odbc.h>

#include "tests/integration/adapter_rig.h"

/* The rig's open string, with more keywords, each followed by a semicolon, and more options. */
int odbc_open(const char *keywords, const char *options);

/* For a database with a server. */
void odbc_add_server_tests(TCase *tests);

/* For any database, treated as a source that Tenon does not know. */
void odbc_add_other_tests(TCase *tests);

#endif
