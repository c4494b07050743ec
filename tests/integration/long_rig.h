/* A MariaDB and a PostgreSQL server for long transactions. The one that a test chooses is the
 * resource "bank", and the other is "other". */
#ifndef TENON_TEST_LONG_RIG_H
#define TENON_TEST_LONG_RIG_H

#include <tenon_long.h>
#include <tx.h>

#include "tests/support/command.h"
#include "tests/support/server.h"
#include "tests/support/suite.h"

enum {
    BOTH_SERVERS = 2 /* indexed by enum server_kind */
};

struct long_rig {
    struct server *servers[BOTH_SERVERS];
    const struct server *bank, *other;
    const char *log; /* the <log> element; NULL for a directory */
    struct path folder, config;
};

extern struct long_rig rig;

#define ACCOUNTS                                                                             \
    "<dataset name='accounts' resource='bank' table='account' key='id' reservations='true'>" \
    "<column name='balance' min='0'/></dataset>"

/* Fixtures. */
void rig_start(void);
void rig_stop(void);

/* Chooses a server, and empties both. */
void rig_choose(int kind);

/* The table `account`, with (10, 'Abc', 5000, 0) and (20, 'Def', 3000, 0). */
void rig_create_accounts(const struct server *server);

/* Writes the configuration, and runs `tenon init`. */
void rig_define(const char *definitions);

/* All of the above for ACCOUNTS, and tx_open. */
void rig_open(int kind);

/* A step that adds to a column of "accounts", or to its balance. */
int step_edit(const char *id, const char *key, const char *column, tenon_edit_op op,
              const char *value);
int step_add(const char *id, const char *key, const char *amount);
int step_require(const char *id, const char *key, const char *column, tenon_relation relation,
                 const char *value);
int step_transfer(const char *id, int from, int to, const char *amount);

long balance_of(int id);
long reserved_rows(const struct server *server);

/* As a plain client of "bank". The error has to hold `cause`. */
void assert_refused(const char *sql, const char *cause);

#define rig_tenon(status, ...) command_expect(status, command_tenon(&rig.config, __VA_ARGS__, NULL))

#define assert_code(call, expected) assert_code_at(call, expected, __FILE__, __LINE__)
#define assert_ok(call) assert_code(call, TENON_OK)
#define assert_begins(id) assert_ok(tenon_long_begin(id, TENON_LONG_RESERVING, 0))
void assert_code_at(int code, int expected, const char *file, int line);

/* Each file adds its tests to the one case that holds the servers. */
void add_step_tests(TCase *tests);
void add_trigger_tests(TCase *tests);
void add_failure_tests(TCase *tests);
void add_command_tests(TCase *tests);
void add_promise_tests(TCase *tests);
void add_postgresql_tests(TCase *tests);

#endif
