/* The web server. Each connection has a thread, and carries one request. */
#ifndef TENON_SERVE_HTTP_H
#define TENON_SERVE_HTTP_H

#include <microhttpd.h>

#include "cli/serve/station.h"

/* NULL on failure. Otherwise it owns the socket, and the caller has to call deadlines_enforce from
 * time to time, and MHD_stop_daemon in the end. */
struct MHD_Daemon *http_start(struct station *station, int socket);

#endif
