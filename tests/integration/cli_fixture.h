/* For the tests of the command: the trip example, with its three databases on one MariaDB server.
 */
#ifndef TENON_TEST_CLI_FIXTURE_H
#define TENON_TEST_CLI_FIXTURE_H

#include <jansson.h>

#include "tests/support/command.h"
#include "tests/support/server.h"
#include "tests/support/suite.h"

#define LOG_IN_FILES "<log dir='state' size='64K'/>"
#define LOG_IN_TABLE "<log resource='airline'/>"

enum {
    LOG_SETTINGS = 2
};

extern const char *const log_settings[LOG_SETTINGS];
extern struct server *server;
extern struct path folder; /* each test's own */

void add_usage_tests(TCase *tests);
void add_setup_tests(TCase *tests);
void add_recovery_tests(TCase *tests);
void add_resolve_tests(TCase *tests);

/* Writes the file that TENON_CONFIG names: the three resources, and `more`. */
void configure(const char *more);

/* The same, followed by `tenon init`. */
void install(const char *more);

/* Runs the command, which must end with `status`. */
#define tenon(status, ...) command_expect(status, command_tenon(NULL, __VA_ARGS__, NULL))

/* Runs a shell command in `folder`; it must work. */
void shell(const char *script);

/* Parses standard output. The value lasts until the next call. */
json_t *json_of(const struct command_result *result);

/* The value at a path such as "transactions.0.id", which must exist. */
json_t *value_at(json_t *root, const char *path);
const char *text_at(json_t *root, const char *path);
size_t size_at(json_t *root, const char *path);

void book(const char *traveller);

/* Kills a booking at a crash point, and returns the id of its transaction, which has to be the only
 * one that is prepared. */
const char *crash_booking(const char *point);

/* In each of the three databases. */
void assert_bookings(long count);

/* Spoils the checkpoints of the first log file, and leaves the frames that build on them. */
void damage_log(void);

#endif
