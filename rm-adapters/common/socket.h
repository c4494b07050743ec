/* A socket that a client library owns. The library may close it at any time, and its number may
 * then go to another file, so whoever acts on it from outside first checks its identity. */
#ifndef TENON_DRIVER_SOCKET_H
#define TENON_DRIVER_SOCKET_H

#include <sys/types.h>

struct known_socket {
    int descriptor; /* or -1 */
    dev_t device;
    ino_t inode;
};

/* Notes which socket `descriptor` is, and makes it close-on-exec. It may be -1. */
struct known_socket socket_identify(int descriptor);

/* Ends the conversation, and wakes a thread that waits on it. Safe beside that thread. */
void socket_shut_down(const struct known_socket *known);

/* In a forked child: lets go of the socket without a word to the server. Async-signal-safe. */
void socket_disown(const struct known_socket *known);

#endif
