/* A MariaDB and a PostgreSQL server, as the resources "maria" and "pg", for the dataset tests. */
#ifndef TENON_TEST_DATASET_RIG_H
#define TENON_TEST_DATASET_RIG_H

#include <tenon_dataset.h>
#include <tx.h>

#include "tests/support/command.h"
#include "tests/support/server.h"
#include "tests/support/suite.h"

enum {
    RIG_SERVERS = 2 /* indexed by enum server_kind */
};

struct rig {
    struct server *servers[RIG_SERVERS];
    const struct server *server; /* the one that the test has chosen */
    struct observer *observer;   /* connected to it */
    const char *resource;        /* its name */
    const char *log;             /* the <log> element; NULL for a directory */
    int port;                    /* reaches the chosen server there, unless it is 0 */
    struct path folder, config;
    struct path work; /* for a check-out file */
};

extern struct rig rig;

/* Chooses a server, and gives it empty tables. */
void rig_use(int kind);

/* Closes Tenon and the observer. */
void rig_leave(void);

/* Writes the configuration with these definitions, in which '@' is the chosen resource. */
void rig_define(const char *definitions);

/* The table `account`, holding (10, 'Abc', 5000, 1.5, 0) and (20, 'Def', 3000, 1.5, 0). */
void rig_create_accounts(const struct server *server);

#define RIG_ACCOUNT_COLUMNS                                         \
    "<column name='balance' on-change='aware' min='0' max='9999'/>" \
    "<column name='owner' on-change='accept'/><column name='turnover' on-change='pass'/>"
#define RIG_ACCOUNTS                                                                      \
    "<dataset name='accounts' resource='@' table='account' key='id'>" RIG_ACCOUNT_COLUMNS \
    "</dataset>"

long rig_balance(int id);

/* Opens Tenon if need be, and checks the rows out. End the keys with NULL. */
tenon_checkout *rig_check_out(const char *dataset, ...) __attribute__((sentinel));

/* `column` may end with '+' or '-'. */
void rig_edit(tenon_checkout *checkout, const char *unit, const char *dataset, const char *key,
              const char *column, const char *value);

/* Changes rig.work by hand, with a script for sed. */
void rig_rewrite(const char *script);

/* Runs `tenon checkin` on rig.work, and expects it to be killed at the crash point. */
void rig_crash_checkin(const char *point);

/* The query's rows, as observer_text gives them but without the last line end. */
const char *rig_rows(const char *query);

#define rig_tenon(status, ...) command_expect(status, command_tenon(&rig.config, __VA_ARGS__, NULL))

#define assert_code(call, expected) rig_assert_code(call, expected, __LINE__)
#define assert_ok(call) assert_code(call, TENON_OK)
void rig_assert_code(int code, int expected, int line);

/* Each file adds its tests to the one case that holds the servers. */
void add_value_tests(TCase *tests);
void add_rule_tests(TCase *tests);
void add_checkin_tests(TCase *tests);
void add_unit_tests(TCase *tests);
void add_saga_tests(TCase *tests);
void add_example_tests(TCase *tests);

#endif
