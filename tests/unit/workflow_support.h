/* Loading workflow files against a configuration that has one resource of each dialect:
 * "maria", "postgres", "lite" (the log) and "odbc", whose dialect is not given. */
#ifndef TENON_TEST_WORKFLOW_SUPPORT_H
#define TENON_TEST_WORKFLOW_SUPPORT_H

#include "config/workflow.h"
#include "tests/support/suite.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

/* `body` goes inside <workflows>, starting on line 1. The result lasts until the next load. */
const struct definitions *load_workflows(const char *body);

/* Loading must fail on `line` and give `cause`. */
void refuse_workflows(const char *body, int line, const char *cause);

#endif
