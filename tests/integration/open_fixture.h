/* For the tests of open subtransactions, on the servers of nested_fixture.h. A compensation takes
 * its amount back and appends a digit to the row TRAIL, so its effect shows how often and in what
 * order it ran. */
#ifndef TENON_TEST_OPEN_FIXTURE_H
#define TENON_TEST_OPEN_FIXTURE_H

#include "tests/integration/nested_fixture.h"

enum {
    TRAIL = ITEMS - 1
};

/* Where the state is kept; for loop tests. */
enum {
    IN_SQLITE,
    IN_MARIADB,
    IN_POSTGRESQL,
    STATE_STORES
};

/* Configures the servers and the actions, and runs `tenon init`. */
struct path configure_open(int state_store);
struct path configure_open_enlisting(int state_store, const char *enlist);

/* That, tx_open and tx_begin. */
struct path begin_with_state(int state_store);

/* Inside an open child: adds `amount` to row `id` on both servers, and names what takes it back. */
void book(int id, long amount, int digit);

/* A whole open child that does so. */
void book_openly(int id, long amount, int digit);

long trail(void);

/* open_ending_test.c */
void add_ending_tests(Suite *suite);

#endif
