/* For the saga tests: resources "a" (MariaDB) and "b" (PostgreSQL), and a state store.
 *
 * The actions "do" and "undo" add :mark to a table `trail`, with the prefix T or C. Nothing about
 * them is idempotent, so the trail shows every effect that is doubled, lost or out of order. */
#ifndef TENON_TEST_SAGA_FIXTURE_H
#define TENON_TEST_SAGA_FIXTURE_H

#include <tenon_workflow.h>
#include <tx.h>

#include "tests/support/command.h"
#include "tests/support/server.h"
#include "tests/support/suite.h"
#include "tests/support/wait.h"

enum store_kind {
    STORE_EMBEDDED,
    STORE_MARIADB,    /* in "a" */
    STORE_POSTGRESQL, /* in "b" */
    STORE_CLUSTER     /* in `cluster_hosts` */
};

/* What a loop test goes through: the first three, or the cluster alone. */
extern int first_store, end_of_stores;
extern char cluster_hosts[128];

extern struct server *maria, *postgres;
extern struct path folder; /* each test's own */
extern int maria_port;     /* how "a" is reached; a test may point it at a proxy */

void servers_start(void);
void servers_stop(void);
TCase *saga_case(const char *name);

void add_engine_tests(TCase *tests);
void add_crash_tests(TCase *tests);
void add_race_tests(TCase *tests);
void add_network_tests(TCase *tests);
void add_http_tests(TCase *tests);
void add_command_tests(TCase *tests);

/* Steps on "a", on "b", and one that a row count fails. `more` is further attributes. */
#define STEP_OF(mark, action, more) \
    "<step name='" mark "' " action " " more "><with name='mark' value='" mark "'/></step>"
#define STEP(mark, more) STEP_OF(mark, "action='do' compensate='undo'", more)
#define STEP_B(mark, more) STEP_OF(mark, "action='do-b' compensate='undo-b'", more)
#define FAILING(mark, more) STEP_OF(mark, "action='refuse' compensate='undo'", more)
#define FLOW(attributes, body) "<workflow name='w' " attributes ">" body "</workflow>"

/* Writes the files, with `definitions` beside the standard actions, and sets TENON_CONFIG. */
void configure(enum store_kind store, const char *definitions);

/* That, and tx_open with no background thread. The teardown closes. */
void open_with(enum store_kind store, const char *definitions);

/* The marks that run `id` has left on that server, in order, as "T1 T2 C2". */
const char *trail(const struct server *server, const char *id);

/* Checks the result of a tenon_run call. The run lasts until the next check. */
extern tenon_run *last_run;
void expect_state(int result, tenon_run_state state);

/* Starts or resumes workflow "w". */
void expect_run(const char *id, tenon_run_state state);

/* Calls work(id) in a new process that has called tx_open, and kills it at the nth crash point
 * whose name starts with `prefix`. */
pid_t spawn(void (*work)(const char *id), const char *id, const char *prefix, int nth);

/* Waits for it, and returns whether it was killed. It must not have failed. */
bool was_killed(pid_t process);

void start_quietly(const char *id);

#define tenon(status, ...) command_expect(status, command_tenon(NULL, __VA_ARGS__, NULL))

/* Adds `count` rows of a key and `value` to a table of `maria`. */
void insert_series(const char *table, int first, int step, int count, int value);

#endif
