/* Two databases with accounts, and transfers between them: the workload of the TX-level tests.
 * The resource "backend" is the one under test, and "partner" is always a second MariaDB server.
 * Link tenon_test_bank. Anything that goes wrong here fails the test, unless it returns a bool. */
#ifndef TENON_TEST_BANK_H
#define TENON_TEST_BANK_H

#include <stdbool.h>

#include <tenon.h>
#include <tx.h>

#include "tests/support/proxy.h"
#include "tests/support/server.h"
#include "tests/support/suite.h"

enum side {
    BACKEND,
    PARTNER,
    SIDES
};

enum backend {
    MARIADB,
    POSTGRESQL,
    SQLITE,
    ODBC_MARIADB,
    ODBC_POSTGRESQL,
    ODBC_SQLITE,
    BACKENDS
};

enum log_place {
    LOG_IN_FILE,
    LOG_ON_BACKEND,
    LOG_ON_PARTNER,
    LOG_PLACES
};

enum {
    BANK_ACCOUNTS = 32
};

/* Zero or NULL is the default. */
struct bank_settings {
    enum backend backend;
    enum log_place log;
    bool proxied; /* Tenon reaches the servers through proxies */
    bool partner_on_use;
    const char *retry;
    const char *reply_timeout;
    const char *lease;
    const char *interval;
    const char *more_resources; /* XML */
};

struct bank {
    struct bank_settings settings;
    struct server *servers[SIDES];
    struct proxy *proxies[SIDES];
    struct path folder; /* holds the configuration, and the file log in "state" */
    struct path config;
};

extern struct bank bank;

/* Set-up: bank.c */

/* A test case, added to `suite`, whose tests may call bank_open. All such cases share servers. */
TCase *bank_case(Suite *suite, const char *name, enum backend backend);

/* Adds a test that sees `index` as its _i. */
void bank_add(TCase *tests, const TTest *test, int index);

/* Such as "odbc-postgresql/log-on-partner". */
const char *bank_name(enum backend backend, enum log_place log);

/* Whether this run covers the backend: one against MySQL covers only MARIADB. */
bool bank_covers(enum backend backend);

/* Empties the databases, writes a configuration, creates the tables that it needs, and names it in
 * TENON_CONFIG. It does not call tx_open. */
void bank_open(struct bank_settings settings);

/* A backend and a place for the log as one number below 100, to serve as a test's index. */
int bank_number(enum backend backend, enum log_place log);
void bank_open_numbered(int number, struct bank_settings settings);

/* Writes the configuration again, from `bank` as it is now. */
void bank_configure(void);

/* The element that declares a side's database as the resource `name`. Lasts until the next call
 * for that side. */
const char *bank_resource(enum side side, const char *name);

/* Whether the side's own commit is the decision, so that it is never prepared. */
bool bank_decides_on(enum side side);

/* Work, on the calling thread: bank_work.c */

/* tx_open, and the one and only fetch of each enlisted resource's handle. */
void bank_connect(void);
bool bank_try_connect(void);

/* Runs SQL on the side's native handle, and discards any rows. */
bool bank_sql(enum side side, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* One side's half of transfer `id`, which locks the account numbered `id` % BANK_ACCOUNTS. */
bool bank_post(enum side side, long id);

/* tx_begin and both halves. */
void bank_begin_transfer(long id);

/* A whole transfer, which must commit. */
void bank_transfer(long id);

/* Start and commit a transaction of the database's own, the way its client library expects. */
void bank_begin_local(enum side side);
void bank_commit_local(enum side side);

#define assert_tx(call, expected) bank_assert_tx(call, expected, #call, __FILE__, __LINE__)
void bank_assert_tx(int result, int expected, const char *call, const char *file, int line);

/* Checks, through connections of their own, for one thread at a time: bank_audit.c */

bool bank_has(enum side side, long id);
long bank_prepared(void);
bool bank_is_locked(enum side side);

/* Waits until no account is locked and nothing is prepared. */
void bank_await_settled(void);

/* Runs recovery in this process, as a restarted application would, until that is so. */
void bank_recover(void);

/* Nothing is prepared, both sides list the same transfers, and the balances match the lists. */
void bank_assert_agreed(void);

/* Waits until the bank is settled. It must then agree, and have the transfer or not. */
void bank_assert_outcome(long id, bool committed);

#endif
