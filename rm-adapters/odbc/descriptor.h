/* Finding the socket of a connection whose driver will not name it. */
#ifndef TENON_ODBC_DESCRIPTOR_H
#define TENON_ODBC_DESCRIPTOR_H

#include <stdbool.h>
#include <stddef.h>

#include "rm-adapters/common/socket.h"

struct socket_list {
    struct known_socket *sockets; /* the caller frees them */
    size_t count;
};

/* The process's sockets. False if they cannot all be listed. */
bool descriptor_list(struct socket_list *list);

/* The socket that has appeared since `before` and that `ping`, a round trip, uses. There must be
 * one. `port` is the server's, or 0. The descriptor is -1 if the socket cannot be told from others.
 */
struct known_socket descriptor_find(const struct socket_list *before, long port,
                                    bool (*ping)(void *context), void *context);

#endif
