/* How long each client may take. libmicrohttpd limits only silence, so by itself it would let one
 * that sends a byte now and then keep its place for ever. Safe on any thread. */
#ifndef TENON_SERVE_DEADLINES_H
#define TENON_SERVE_DEADLINES_H

enum {
    MOST_CONNECTIONS = 64
};

/* Gives the socket `duration_ms` from now. */
void deadline_set(int socket, long duration_ms);

/* Has to come before the socket is closed. */
void deadline_clear(int socket);

/* Shuts down the sockets whose time is up. */
void deadlines_enforce(void);

#endif
