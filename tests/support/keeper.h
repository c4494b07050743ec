/* A keeper is a process that runs one server on request. Check runs each test in a process of its
 * own, so a server restarted by a test needs a parent that outlasts the test. The keeper kills the
 * server as soon as the process that created the keeper is gone. Only server.c uses this. */
#ifndef TENON_TEST_KEEPER_H
#define TENON_TEST_KEEPER_H

#include <stdbool.h>
#include <sys/types.h>

struct keeper {
    pid_t pid;
    int channel;
};

enum keeper_request {
    KEEPER_LAUNCH, /* unless it is running */
    KEEPER_KILL,
    KEEPER_SHUT_DOWN,
    KEEPER_FREEZE,
    KEEPER_THAW,
    KEEPER_POLL,
    KEEPER_QUIT
};

struct keeper_plan {
    char *const *command;
    int shut_down_signal;
    int quit_signal; /* the quickest end that leaves nothing outside the server's folder */
};

struct keeper keeper_create(const struct keeper_plan *plan);

/* Carries out a request, and tells whether the server's process exists afterwards. Any descendant
 * of the creator may ask, one at a time. */
bool keeper_ask(const struct keeper *keeper, enum keeper_request request);

void keeper_destroy(const struct keeper *keeper);

#endif
