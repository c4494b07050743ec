/* Over TLS, MariaDB Connector/C writes without MSG_NOSIGNAL, in the application's own calls too, so
 * a lost connection would end the process. */
#ifndef TENON_DRIVER_SIGPIPE_H
#define TENON_DRIVER_SIGPIPE_H

#include <signal.h>
#include <stddef.h>

/* Ignores SIGPIPE, unless the host has a handler for it. */
static inline void sigpipe_survive(void)
{
    struct sigaction action;
    if (sigaction(SIGPIPE, NULL, &action) == 0 && action.sa_handler == SIG_DFL) {
        action.sa_handler = SIG_IGN;
        (void)sigaction(SIGPIPE, &action, NULL);
    }
}

#endif
