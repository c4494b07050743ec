/* What the tests of nested transactions share: a MariaDB and a PostgreSQL server, each with the
 * table item(id, amount), whose rows 0 to ITEMS - 1 start every test with amount 0. */
#ifndef TENON_TEST_NESTED_FIXTURE_H
#define TENON_TEST_NESTED_FIXTURE_H

#include <stdatomic.h>

#include <tenon.h>
#include <tx.h>

#include "tests/support/server.h"
#include "tests/support/suite.h"
#include "tests/support/wait.h"

enum database {
    MARIADB,
    POSTGRESQL,
    DATABASES
};

enum {
    ITEMS = 8,
    PATIENT_MS = 60000
};

#define FILE_LOG "<log dir='state' size='64K'/>"

/* A failure shows the library's own explanation. */
#define assert_gives(call, expected) assert_result_at(call, expected, #call, __FILE__, __LINE__)
#define assert_ok(call) assert_gives(call, 0)
void assert_result_at(int result, int expected, const char *call, const char *file, int line);

extern struct server *servers[DATABASES];
extern const char *const resource_names[DATABASES];

/* A test case with the servers, whose tests begin closed and are closed at their end. */
TCase *nested_case(Suite *suite, const char *name);

/* Writes a configuration and makes it the process's. `enlist` is for both servers, and `more` is
 * further XML. */
struct path configure(const char *log, const char *enlist, const char *more);

/* Configures the file log and both servers, opens, and begins. */
void begin_top_level(void);

void *fetch(enum database database);

/* Whether the statement worked. */
bool run_on(enum database database, void *handle, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* These fetch the handle, and fail the test if the statement fails. */
void add(enum database database, int id, long amount);
void add_everywhere(int id, long amount);
long amount_inside(enum database database, int id);

/* What a stranger sees on both servers, where nothing may be left prepared. */
void assert_committed(int id, long on_mariadb, long on_postgresql);

void await_flag(const atomic_bool *flag);

/* Waits until some session is waiting for a row lock. */
void await_row_lock_wait(enum database database);

#endif
