/* The listening socket, and addresses as text. */
#ifndef TENON_SERVE_ADDRESS_H
#define TENON_SERVE_ADDRESS_H

#include <stdbool.h>
#include <sys/socket.h>

#include "cli/outcome.h"

struct address_text {
    char text[256];
};

struct listener {
    int socket;
    struct address_text name;    /* as it was given, without the port */
    struct address_text address; /* in numbers, with the port that it got */
    bool is_loopback;
};

/* `wanted` is NAME:PORT, with an IPv6 address in brackets. Port 0 takes any that is free. */
enum outcome listener_open(struct listener *listener, const char *wanted, json_t *result);

/* As 127.0.0.1:80 or [::1]:80. */
struct address_text address_format(const struct sockaddr *address);

/* Takes the name, without brackets, out of NAME or NAME:PORT. Returns the port's digits, which may
 * be none; or NULL if the text has another form. */
const char *address_split(const char *text, struct address_text *name);

#endif
