#include "tests/integration/conformance.h"

#include "tests/support/sample.h"

/* The last two digits of a loop index are the arrangement, and the rest is the variant. */
enum {
    VARIANT_STEP = 100
};

/* Each adapter, and each place for the log. */
static const bool sample[BACKENDS][LOG_PLACES] = {
    [MARIADB][LOG_ON_BACKEND] = true,
    [POSTGRESQL][LOG_IN_FILE] = true,
    [SQLITE][LOG_IN_FILE] = true,
    [ODBC_MARIADB][LOG_ON_PARTNER] = true,
};

void conformance_add(const struct arrangement *arrangement, const TTest *test, int variant)
{
    if (sample_takes(arrangement->is_in_sample)) {
        bank_add(arrangement->tests, test,
                 variant * VARIANT_STEP + bank_number(arrangement->backend, arrangement->log));
    }
}

void conformance_add_costly(const struct arrangement *arrangement, const TTest *test, int variant)
{
    struct arrangement narrowed = *arrangement;
    narrowed.is_in_sample &= arrangement->backend <= POSTGRESQL;
    conformance_add(&narrowed, test, variant);
}

bool conformance_is_sqlite(const struct arrangement *arrangement)
{
    return arrangement->backend == SQLITE || arrangement->backend == ODBC_SQLITE;
}

bool conformance_uses_row(const struct arrangement *arrangement)
{
    return arrangement->log != LOG_IN_FILE || conformance_is_sqlite(arrangement);
}

int conformance_open(int index, struct bank_settings settings)
{
    bank_open_numbered(index % VARIANT_STEP, settings);
    return index / VARIANT_STEP;
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("conformance");
    for (enum backend backend = 0; backend < BACKENDS; backend++) {
        for (enum log_place log = 0; log < LOG_PLACES && bank_covers(backend); log++) {
            struct arrangement arrangement = {
                .backend = backend, .log = log, .is_in_sample = sample[backend][log]};
            /* SQLite cannot prepare, so no other resource can hold the log; that is refused. */
            if (log != LOG_ON_PARTNER || !conformance_is_sqlite(&arrangement)) {
                arrangement.tests = bank_case(suite, bank_name(backend, log), backend);
                conformance_add_tests(&arrangement);
            }
        }
    }
    return suite;
}
