#include "cli/serve/address.h"

#include <errno.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    HIGHEST_PORT = 65535
};

const char *address_split(const char *text, struct address_text *name)
{
    bool has_brackets = *text == '[';
    const char *start = text + has_brackets;
    size_t length = strcspn(start, has_brackets ? "]" : ":");
    const char *rest = start + length;

    if (length == 0 || length >= sizeof name->text || (has_brackets && *rest++ != ']')) {
        return NULL;
    }
    (void)snprintf(name->text, sizeof name->text, "%.*s", (int)length, start);
    if (*rest == '\0') {
        return rest;
    }
    return *rest++ == ':' && rest[strspn(rest, "0123456789")] == '\0' ? rest : NULL;
}

struct address_text address_format(const struct sockaddr *address)
{
    bool is_six = address->sa_family == AF_INET6;
    struct address_text whole = {"unknown"};
    char host[128];
    char port[8];

    if (getnameinfo(address, is_six ? sizeof(struct sockaddr_in6) : sizeof(struct sockaddr_in),
                    host, sizeof host, port, sizeof port, NI_NUMERICHOST | NI_NUMERICSERV) == 0) {
        (void)snprintf(whole.text, sizeof whole.text, is_six ? "[%s]:%s" : "%s:%s", host, port);
    }
    return whole;
}

/* -1, with errno, on failure. */
static int listen_at(const struct addrinfo *place, struct address_text *address)
{
    struct sockaddr_storage bound = {0};
    socklen_t length = sizeof bound;
    int yes = 1;

    int fd = socket(place->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0) {
        return -1;
    }
    if (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes) != 0 ||
        bind(fd, place->ai_addr, place->ai_addrlen) != 0 || listen(fd, SOMAXCONN) != 0 ||
        getsockname(fd, (struct sockaddr *)&bound, &length) != 0) {
        int cause = errno;
        (void)close(fd);
        errno = cause;
        return -1;
    }
    *address = address_format((const struct sockaddr *)&bound);
    return fd;
}

enum outcome listener_open(struct listener *listener, const char *wanted, json_t *result)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    const char *port = address_split(wanted, &listener->name);
    struct addrinfo *places;
    int cause = 0;

    listener->socket = -1;
    if (port == NULL || *port == '\0' || strtoul(port, NULL, 10) > HIGHEST_PORT) {
        return outcome_fail(result, OUTCOME_BAD_INPUT,
                            "--listen takes an address and a port, such as 127.0.0.1:8366 or "
                            "[::1]:8366, not \"%s\"",
                            wanted);
    }
    int failure = getaddrinfo(listener->name.text, port, &hints, &places);
    if (failure != 0) {
        return outcome_fail(result, OUTCOME_BAD_INPUT, "cannot listen on %s: %s", wanted,
                            gai_strerror(failure));
    }
    /* Only the first: were it taken, clients that use the name would send their token there. */
    listener->socket = listen_at(places, &listener->address);
    cause = errno;
    freeaddrinfo(places);
    if (listener->socket < 0) {
        return outcome_fail(result, OUTCOME_BAD_INPUT,
                            "cannot listen on %s: %s; choose another with --listen", wanted,
                            strerror(cause));
    }
    const char *address = listener->address.text;
    listener->is_loopback = strncmp(address, "127.", 4) == 0 || strncmp(address, "[::1]", 5) == 0;
    return OUTCOME_DONE;
}
