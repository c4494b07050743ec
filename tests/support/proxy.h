/* A faulty network between clients and one server. It listens on a loopback port and runs on a
 * thread of the process that starts it, so start it inside the test. Clients must not use TLS.
 *
 * A trap springs once, on the first connection whose client sends the pattern. Other connections,
 * and new ones, carry on as normal. */
#ifndef TENON_TEST_PROXY_H
#define TENON_TEST_PROXY_H

#include "tests/support/server.h"

struct proxy;

enum proxy_trap {
    PROXY_LOSE_REQUEST, /* the server never gets the request, and both sides are cut */
    PROXY_LOSE_REPLY,   /* the server acts; when it answers, both sides are cut instead */
    PROXY_HOLD_REQUEST, /* the request waits for proxy_release, even if the client goes away */
    PROXY_HOLD_REPLY    /* the server acts, and its answer waits for proxy_release */
};

struct proxy *proxy_start(const struct server *server);
void proxy_stop(struct proxy *proxy);
int proxy_port(const struct proxy *proxy);

/* `pattern` must outlast the trap, and be sent in one piece. */
void proxy_set_trap(struct proxy *proxy, enum proxy_trap trap, const char *pattern);

/* Waits until the trap has lost or is holding something. */
void proxy_await_trap(struct proxy *proxy);

/* Cuts both sides of every connection. */
void proxy_cut(struct proxy *proxy);

/* Cuts the client side of every connection. The server notices nothing until proxy_release. */
void proxy_cut_clients(struct proxy *proxy);

/* While refusing, it hangs up on each new connection. */
void proxy_refuse(struct proxy *proxy, bool refusing);

/* Passes on what was held, and then closes the server sides whose clients are gone. */
void proxy_release(struct proxy *proxy);

#endif
