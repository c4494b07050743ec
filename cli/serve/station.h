/* What the threads of `tenon serve` share.
 *
 *   serve                      the command: starting, and stopping at a signal
 *   duty                       keeps the library's own recovery and timers going
 *   lookout, overview          how things stand, without waiting for a database
 *   http, deadlines, address   connections, and their limits
 *   guard                      who is answered
 *   routes                     what is answered, by run_routes, reservations, actions and metrics
 */
#ifndef TENON_SERVE_STATION_H
#define TENON_SERVE_STATION_H

#include "cli/command.h"
#include "cli/serve/guard.h"
#include "cli/serve/lookout.h"

struct station {
    const struct client *patient; /* waits for a reply as long as the configuration says */
    struct client *brisk;         /* the same with a short wait, for what only reads */
    struct guard guard;

    struct lookout duty;
    struct lookout status;
    struct lookout ended_runs;
    struct lookout resources[CONFIG_MAX_CONFIGURED];
};

/* duty.c. Makes the process a service. It has to come before any tx_open. */
int duty_start(struct station *station);

/* overview.c */

int overview_start(struct station *station);
void overview_stop(struct station *station);

/* What `tenon status --json` shows, with "resources" and "service". */
void overview_gather(struct station *station, json_t *result);

/* metrics.c. Prometheus's text format; the caller frees it. NULL if memory runs out. */
char *metrics_render(struct station *station);

#endif
