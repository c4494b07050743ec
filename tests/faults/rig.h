/* An installation for the sweeps, in memory, on a clock that jumps ahead instead of sleeping.
 *
 * Its resources are the scripted "a" and "b", and the databases "sqlite", "mariadb" and
 * "postgresql". Each database has a table entry (label, amount). */
#ifndef TENON_TEST_FAULT_RIG_H
#define TENON_TEST_FAULT_RIG_H

#include <tenon.h>
#include <tx.h>

#include "tests/faults/sweep.h"
#include "tests/support/scripted_rm.h"
#include "tests/support/server.h"

enum rig_resource {
    WITH_MARIADB = 1 << SERVER_MARIADB,
    WITH_POSTGRESQL = 1 << SERVER_POSTGRESQL,
    WITH_SQLITE = 1 << SERVER_SQLITE,
    WITH_A = 1 << 3,
    WITH_B = 1 << 4
};

struct rig_settings {
    unsigned resources;       /* all are enlisted on use */
    const char *log_resource; /* NULL for a log directory */
    const char *definitions;  /* the children of <workflows>, or NULL */
    const char *tables;       /* SQL for each database, or NULL */
};

extern struct path rig_home;
extern struct path rig_config;

/* Adds a test case called `name` that runs `test` for each index below `count`. */
void rig_add_case(Suite *suite, const char *name, const TTest *test, int count);

/* Starts the servers that it needs, and runs `tenon init`. */
void rig_install(struct rig_settings settings);

/* tx_open and tx_close, with no fault. Only between them can the next four be called. */
void rig_open(void);
void rig_close(void);

/* Recovers in this process until nothing is prepared and no run has work to do. */
void rig_recover(void);

/* Through connections of the test's own. */
void rig_sql(enum server_kind database, const char *sql);
long rig_number(enum server_kind database, const char *sql);
long rig_entries(enum server_kind database, const char *label);

/* Removes the log directory, and starts the scripted resources afresh. */
void rig_forget_log(void);

/* Text that outgrows the first buffer of a memory stream. */
const char *rig_long_text(void);

/* The application's side, for use under faults. Each checks the error if it fails. */

bool app_open(void);
bool app_begin(void);
void app_close(void);

/* Inserts an entry through the adapter's handle. */
bool app_insert(enum server_kind database, const char *label);

enum answer {
    NOT_DONE,
    DONE,
    IN_DOUBT
};

/* Commits or rolls back, and tells what the result promises. */
enum answer app_end(bool wants_commit);

/* `count` is how often the work has taken effect. */
void require_agreement(enum answer answer, long count);

#endif
