/* An installation of scripted resource managers, for the tests of the core. */
#ifndef TENON_TEST_TX_SUPPORT_H
#define TENON_TEST_TX_SUPPORT_H

#include <tenon.h>
#include <tx.h>

#include "tests/support/scratch.h"
#include "tests/support/scripted_rm.h"
#include "tests/support/suite.h"
#include "tests/support/wait.h"
#include "tests/unit/log_disk.h"

#undef fail /* Check has a macro with the name of the core's function */
#include "tm/recovery/recovery.h"

#define COUNT_OF(array) ((int)(sizeof(array) / sizeof((array)[0])))

/* The lease is an hour. Each string lists resources by letter. What is left out gets the default in
 * brackets. */
struct setup {
    const char *resources; /* ["ab"] */
    const char *on_use;
    const char *registering;
    const char *extended; /* with the extension table */
    const char *retry;    /* ["0"] */
    const char *interval; /* of recovery ["1h"] */
    const char *log;      /* the attributes of <log> [a folder with files of 64K] */
    const char *more;     /* further XML */
};

extern struct path config_file;
extern struct path log_folder;

/* Closes this thread. Then a new folder, resource managers and test disk, and a configuration. */
void install(struct setup setup);

/* Changes the configuration and keeps the rest. */
void reconfigure(struct setup setup);

/* Installs, and calls tx_open. */
void open_with(struct setup setup);

/* Likewise, then tx_begin; the trace starts after that. */
void begin_with(struct setup setup);

/* Fails the test, showing the last error, unless a call gave `wanted`. */
#define expect(call, wanted) expect_at(__FILE__, __LINE__, #call, (call), (wanted))
void expect_at(const char *file, int line, const char *call, int result, int wanted);

void commit_one(void);
struct txid current_id(void);

/* Runs `work` in a child process that is killed when it reaches the crash point. */
void crash_in(void (*work)(void), const char *point);

/* A child process opens and commits, and is killed at the crash point. */
void crash_commit_at(const char *point);

/* What the command's status and recover do. The survey lasts until the next of these calls. */
const struct survey *inspect(void);
const struct survey *recover(void);
int resolve(const struct txid *id, enum resolution resolution, bool force);

/* The survey's only case. */
const struct recovery_case *only_case(const struct survey *survey);

/* Waits until the resource managers hold no branch, then checks that XA's rules were kept. */
void await_no_branches(void);

/* Likewise, and until the log has no open decision. A commit's own record of being done is not
 * written at once, so this suits only what recovery finishes. */
void await_settled(void);

/* Both 'a' and 'b' have committed this many branches. */
void assert_committed(int count);

/* Makes prepared branches of `id` appear. */
void plant_branches(const struct txid *id, const char *resources);

/* Whether the log handler has had a message of this level that contains `part`. */
bool was_reported(tenon_log_level level, const char *part);
void await_reported(tenon_log_level level, const char *part);

/* Runs a table in one process, because the leak check at each exit costs more than a row does.
 * A failure shows the row. */
void for_each_row(void (*check)(int row), int count);

/* A suite of one case, with a time limit that suits a busy machine. */
Suite *core_suite(const char *name, TCase **tests);

#endif
