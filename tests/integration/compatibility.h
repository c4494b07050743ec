/* Installations that were stopped with work unfinished; tests/fixtures/README.md describes them.
 * Each has the database "bank" and the scripted resources "a" and "b". */
#ifndef TENON_TEST_COMPATIBILITY_H
#define TENON_TEST_COMPATIBILITY_H

#include <tenon_long.h>
#include <tenon_workflow.h>
#include <tx.h>

#include "tests/support/command.h"
#include "tests/support/scripted_rm.h"
#include "tests/support/server.h"
#include "tests/support/suite.h"

enum site_kind {
    LOG_IN_FILES, /* "bank" is PostgreSQL */
    LOG_IN_MARIADB,
    LOG_IN_POSTGRESQL,
    SITE_KINDS
};

struct site {
    enum site_kind kind;
    const struct server *bank;
    struct path folder;
};

extern struct site site;

void site_start_servers(void);
void site_stop_servers(void);

/* How many sets of fixtures there are, and the folder of one, from 1. */
int fixture_set_count(void);
struct path fixture_set(int number);

/* An empty folder, database and scripted resources. */
void site_clear(enum site_kind kind);

/* Writes the configuration. For the command it leaves out what only a test program has. */
struct path site_configure(bool with_definitions, bool with_scripted);

/* The folder in `set` for this kind of site. */
struct path site_in(const struct path *set);

/* Copies a site from `set`, adopts its log, and prepares again the branches that it had. */
void site_restore(const struct path *set, enum site_kind kind);

/* Makes the site afresh with this build, and stores it in `set`. */
void site_write(const struct path *set, enum site_kind kind);

/* The caller frees the bytes, which are followed by a NUL. `size` may be NULL. */
char *read_whole(const struct path *file, size_t *size);

long balance_of(int account);

/* compatibility_console.c */
void leave_actions(void);
void assert_actions_are_kept(void);

void add_newer_formats_case(Suite *suite);

#define assert_ok(call) ck_assert_msg((call) == TENON_OK, "%s: %s", #call, tenon_last_error())

#endif
