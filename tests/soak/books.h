/* The soak's bank, with PostgreSQL as the backend: setting it up, and seeing that Tenon leaves
 * nothing behind in it. */
#ifndef TENON_SOAK_BOOKS_H
#define TENON_SOAK_BOOKS_H

#include "tests/support/bank.h"

/* Short, so that faults of under a second outlast them. */
enum {
    RETRY_MS = 150,
    REPLY_TIMEOUT_MS = 400,
    RECOVERY_INTERVAL_MS = 200,
    LEASE_MS = 300
};

enum {
    OPENING_BALANCE = 1000
};

void books_open(enum log_place log);

/* The database that holds the state store. */
const struct server *books_state_store(void);

struct path books_log_folder(void);

/* With the tellers paused: waits until the coordinators, with no help, have left no branch, lock,
 * decision, run, compensation, long transaction or reservation unfinished. */
void books_await_settled(void);

/* What an operator does from time to time: deletes the records of runs and long transactions that
 * have ended. */
void books_purge(void);

/* With no coordinator left: recovers as if a month had passed, which has to empty Tenon's tables of
 * the rows that faults have added. */
void books_close(void);

#endif
