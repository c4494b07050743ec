/* The conformance suite runs each test on every backend and with the log in every place. Each such
 * arrangement is a test case, so CK_RUN_CASE=postgresql/log-in-file picks one. */
#ifndef TENON_TEST_CONFORMANCE_H
#define TENON_TEST_CONFORMANCE_H

#include "tests/support/bank.h"

struct arrangement {
    enum backend backend;
    enum log_place log;
    bool is_in_sample; /* see sample.h */
    TCase *tests;
};

/* Each program defines this, and calls conformance_add from it. */
void conformance_add_tests(const struct arrangement *arrangement);

/* A test that has variants, such as kinds of outage, is added once for each. */
void conformance_add(const struct arrangement *arrangement, const TTest *test, int variant);

/* The same for a costly test, which the sample has only on the MariaDB and PostgreSQL adapters. */
void conformance_add_costly(const struct arrangement *arrangement, const TTest *test, int variant);

bool conformance_is_sqlite(const struct arrangement *arrangement);
bool conformance_uses_row(const struct arrangement *arrangement);

/* Opens the bank for the test whose loop index is `index`, and returns its variant. */
int conformance_open(int index, struct bank_settings settings);

#endif
