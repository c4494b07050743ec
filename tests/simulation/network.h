/* Requests and replies between processes and servers, and what befalls them. A request that is
 * under way can still be carried out after its client has given up or died, and a server takes a
 * while to notice that a client has gone. */
#ifndef SIMULATION_NETWORK_H
#define SIMULATION_NETWORK_H

#include "tests/simulation/server.h"

void network_reset(void);

/* NULL while the server is down. */
struct connection *network_connect(struct server *server);

void network_send(struct connection *connection, const struct request *request);

/* NULL if the connection is broken, or has been dropped because the time ran out. */
const struct reply *network_receive(struct connection *connection, int64_t timeout);

void network_hang_up(struct connection *connection);
void network_hang_up_all(const struct sim_process *process);
void network_crash_server(struct server *server);

/* Whether some server has yet to notice that a client has gone. */
bool network_has_strays(void);

#endif
