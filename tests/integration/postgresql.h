#ifndef TENON_TEST_POSTGRESQL_H
#define TENON_TEST_POSTGRESQL_H

#include "tests/integration/adapter_rig.h"

/* What PostgreSQL needs of a driver, whether through libpq or ODBC. */
void postgresql_add_dialect_tests(TCase *tests);

/* For a server started with postgresql_start_unsafe. */
void postgresql_add_unsafe_tests(TCase *tests);
void postgresql_start_unsafe(void);

/* What only the libpq driver can do. */
void postgresql_add_branch_tests(TCase *tests);
void postgresql_add_step_tests(TCase *tests);

/* Makes the role "clerk", who needs the password "open sesame;}". */
void postgresql_require_password(void);

#endif
