/* Keeps the sanitizer from deadlocking a test's forked child. */
#ifndef TENON_TEST_QUIET_FORK_H
#define TENON_TEST_QUIET_FORK_H

void quiet_fork_install(void);

#endif
