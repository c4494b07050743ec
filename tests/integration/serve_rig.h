/* For the tests of `tenon serve` and its console: an installation with serve_workflows.xml, and
 * services on it. Anything that goes wrong here fails the test. */
#ifndef TENON_TEST_SERVE_RIG_H
#define TENON_TEST_SERVE_RIG_H

#include <sys/types.h>

#include "tests/integration/serve_client.h"
#include "tests/support/command.h"
#include "tests/support/server.h"
#include "tests/support/wait.h"

#define TOKEN "a-token-for-tests"
#define AUTHORIZED "Authorization: Bearer " TOKEN
#define AS_JSON "Content-Type: application/json"
#define MARKUP "<img src=x onerror=document.title='run'><b>bold</b>&amp;"

#define LOG_IN_FILES "<log dir='state' size='64K'/>"
#define LOG_IN_TABLE "<log resource='airline'/>"

/* After its first pass, a service then recovers nothing by itself. */
#define SELDOM "<recovery interval='1h'/>"
#define OFTEN "<recovery interval='100ms'/>"

extern struct server *database;
extern struct path rig_folder;

/* With SQLite or PostgreSQL there is one resource, "airline". With MariaDB there are those of the
 * trip example, and the dataset "stock", which has reservations. */
TCase *rig_case(Suite *suite, const char *name, enum server_kind kind);

/* Writes the configuration, with `settings` in it; rig_install runs `tenon init` too. */
void rig_configure(const char *settings);
void rig_install(const char *settings);

/* Runs the command, which must end with `status`. */
#define tenon(status, ...) command_expect(status, command_tenon(NULL, __VA_ARGS__, NULL))

/* Starts a run of "hold", which is compensated once somebody notices its timeout. */
void rig_start_timer(const char *id);

/* Takes a run of "trip" to where its seat's compensation has failed. */
void rig_make_stuck_run(const char *id);
void rig_allow_refunds(void);
long rig_bookings(const char *id);

/* Adds that many runs with no history, called PREFIX000001 and so on. The tables have to be in
 * "airline". */
void rig_add_runs(const char *prefix, long count, const char *workflow, const char *state);

/* Kills the trip example in the middle of its commit. */
void rig_crash_booking(const char *point);

/* Leaves a note that the hotel has rolled back against the decision. Returns the id. */
const char *rig_note_damage(void);

/* A program that listens, and dies with the test. */
struct daemon {
    pid_t pid;
    int port;
    struct path output; /* both streams */
};

/* Returns once the program has printed `before_port` and the port. */
struct daemon daemon_start(const char *const *arguments, const char *before_port);
const char *daemon_output(const struct daemon *daemon);

/* Sends SIGTERM, and returns the exit status. */
int daemon_stop(const struct daemon *daemon);

/* The service that the calls below use. */
extern struct daemon service;

/* service_start also waits until it is recovering. Both answer to the name ops.example. */
void service_launch(void);
void service_start(void);
void service_stop(void);

json_t *api_get(long status, const char *path);

/* Posts to /api/actions. The body has ' for ". */
json_t *api_act(long status, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Repeats a GET until the string at `member` is `expected`. */
json_t *api_await(const char *path, const char *member, const char *expected);

/* The value of a line in /metrics, such as tenon_runs{state="waiting"}; -1 if there is none. */
double metric(const char *series);

/* On a busy machine a scrape can show an earlier look. */
void metric_await(const char *series, double expected);

#endif
