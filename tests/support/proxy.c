#include "tests/support/proxy.h"

#include <arpa/inet.h>
#include <check.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/support/wait.h"

enum {
    MAX_LINKS = 64,
    CHUNK_SIZE = 16384,
    POLL_MS = 10
};

enum side {
    CLIENT,
    SERVER,
    SIDES
};

/* One client's connection. The slot is free when both sockets are -1. */
struct link {
    int sockets[SIDES];
    bool reply_is_trapped;
    bool is_held; /* nothing is read from either side */
    enum side chunk_goes_to;
    size_t chunk_size;
    char chunk[CHUNK_SIZE];
};

/* The thread never allocates, so that a test may fork while it runs. */
struct proxy {
    int listener;
    int port;
    int server_port;
    pthread_t thread;
    pthread_mutex_t mutex; /* guards the rest */
    bool stopping;
    bool refusing;
    enum proxy_trap trap;
    const char *pattern; /* NULL once it has been seen */
    bool has_sprung;
    struct link links[MAX_LINKS];
};

static struct sockaddr_in loopback(int port)
{
    return (struct sockaddr_in){.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)port),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

/* Closing is not enough: a forked child may hold a copy of the socket. */
static void hang_up(int *connection)
{
    if (*connection >= 0) {
        (void)shutdown(*connection, SHUT_RDWR);
        (void)close(*connection);
        *connection = -1;
    }
}

static void cut(struct link *link)
{
    hang_up(&link->sockets[CLIENT]);
    hang_up(&link->sockets[SERVER]);
    link->reply_is_trapped = false;
    link->is_held = false;
    link->chunk_size = 0;
}

static void pass_on(struct link *link)
{
    (void)send(link->sockets[link->chunk_goes_to], link->chunk, link->chunk_size, MSG_NOSIGNAL);
    link->chunk_size = 0;
}

static void admit(struct proxy *proxy)
{
    int client = accept4(proxy->listener, NULL, NULL, SOCK_CLOEXEC);
    struct link *link = proxy->links;
    while (link < proxy->links + MAX_LINKS && link->sockets[SERVER] >= 0) {
        link++;
    }
    if (client < 0 || proxy->refusing || link == proxy->links + MAX_LINKS) {
        hang_up(&client);
        return;
    }
    struct sockaddr_in address = loopback(proxy->server_port);
    link->sockets[CLIENT] = client;
    link->sockets[SERVER] = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    for (int side = 0; side < SIDES; side++) {
        (void)setsockopt(link->sockets[side], IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    }
    if (connect(link->sockets[SERVER], (struct sockaddr *)&address, sizeof address) != 0) {
        cut(link);
    }
}

/* Whether the trap takes the chunk that was just read from `side`. */
static bool springs(struct proxy *proxy, struct link *link, enum side side)
{
    if (side == SERVER) {
        return link->reply_is_trapped;
    }
    if (proxy->pattern == NULL ||
        memmem(link->chunk, link->chunk_size, proxy->pattern, strlen(proxy->pattern)) == NULL) {
        return false;
    }
    proxy->pattern = NULL;
    link->reply_is_trapped = proxy->trap == PROXY_LOSE_REPLY || proxy->trap == PROXY_HOLD_REPLY;
    return !link->reply_is_trapped;
}

static void relay(struct proxy *proxy, struct link *link, enum side side)
{
    ssize_t size = recv(link->sockets[side], link->chunk, sizeof link->chunk, 0);
    if (size <= 0) {
        cut(link);
        return;
    }
    link->chunk_size = (size_t)size;
    link->chunk_goes_to = side == CLIENT ? SERVER : CLIENT;
    if (!springs(proxy, link, side)) {
        pass_on(link);
        return;
    }
    proxy->has_sprung = true;
    link->reply_is_trapped = false;
    link->is_held = true;
    if (proxy->trap == PROXY_LOSE_REQUEST || proxy->trap == PROXY_LOSE_REPLY) {
        cut(link);
    }
}

static int watched_socket(const struct link *link, enum side side)
{
    return link->is_held ? -1 : link->sockets[side];
}

static void *serve(void *argument)
{
    struct proxy *proxy = argument;
    pthread_mutex_lock(&proxy->mutex);
    while (!proxy->stopping) {
        enum {
            LISTENER = MAX_LINKS * SIDES
        };
        struct pollfd watched[LISTENER + 1];
        for (int i = 0; i < LISTENER; i++) {
            watched[i] = (struct pollfd){.fd = watched_socket(&proxy->links[i / SIDES], i % SIDES),
                                         .events = POLLIN};
        }
        watched[LISTENER] = (struct pollfd){.fd = proxy->listener, .events = POLLIN};

        pthread_mutex_unlock(&proxy->mutex);
        (void)poll(watched, LISTENER + 1, POLL_MS);
        pthread_mutex_lock(&proxy->mutex);

        for (int i = 0; i < LISTENER; i++) {
            struct link *link = &proxy->links[i / SIDES];
            if (watched[i].revents != 0 && watched[i].fd == watched_socket(link, i % SIDES)) {
                relay(proxy, link, i % SIDES);
            }
        }
        if (watched[LISTENER].revents != 0) {
            admit(proxy);
        }
    }
    pthread_mutex_unlock(&proxy->mutex);
    return NULL;
}

struct proxy *proxy_start(const struct server *server)
{
    struct proxy *proxy = calloc(1, sizeof *proxy);
    ck_assert_ptr_nonnull(proxy);
    for (int i = 0; i < MAX_LINKS; i++) {
        proxy->links[i].sockets[CLIENT] = proxy->links[i].sockets[SERVER] = -1;
    }
    struct sockaddr_in address = loopback(0);
    socklen_t size = sizeof address;
    proxy->listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    ck_assert(bind(proxy->listener, (struct sockaddr *)&address, size) == 0 &&
              listen(proxy->listener, MAX_LINKS) == 0 &&
              getsockname(proxy->listener, (struct sockaddr *)&address, &size) == 0);
    proxy->port = ntohs(address.sin_port);
    proxy->server_port = server->port;
    ck_assert(pthread_mutex_init(&proxy->mutex, NULL) == 0 &&
              pthread_create(&proxy->thread, NULL, serve, proxy) == 0);
    return proxy;
}

void proxy_stop(struct proxy *proxy)
{
    pthread_mutex_lock(&proxy->mutex);
    proxy->stopping = true;
    pthread_mutex_unlock(&proxy->mutex);
    pthread_join(proxy->thread, NULL);
    proxy_cut(proxy);
    hang_up(&proxy->listener);
    pthread_mutex_destroy(&proxy->mutex);
    free(proxy);
}

int proxy_port(const struct proxy *proxy)
{
    return proxy->port;
}

void proxy_set_trap(struct proxy *proxy, enum proxy_trap trap, const char *pattern)
{
    pthread_mutex_lock(&proxy->mutex);
    proxy->trap = trap;
    proxy->pattern = pattern;
    proxy->has_sprung = false;
    pthread_mutex_unlock(&proxy->mutex);
}

static bool has_sprung(struct proxy *proxy)
{
    pthread_mutex_lock(&proxy->mutex);
    bool result = proxy->has_sprung;
    pthread_mutex_unlock(&proxy->mutex);
    return result;
}

void proxy_await_trap(struct proxy *proxy)
{
    for (long started = now_ms(); !has_sprung(proxy);) {
        keep_waiting(started, "the proxy's trap to spring");
    }
}

void proxy_refuse(struct proxy *proxy, bool refusing)
{
    pthread_mutex_lock(&proxy->mutex);
    proxy->refusing = refusing;
    pthread_mutex_unlock(&proxy->mutex);
}

static void for_each_link(struct proxy *proxy, void (*act)(struct link *))
{
    pthread_mutex_lock(&proxy->mutex);
    for (int i = 0; i < MAX_LINKS; i++) {
        if (proxy->links[i].sockets[SERVER] >= 0) {
            act(&proxy->links[i]);
        }
    }
    pthread_mutex_unlock(&proxy->mutex);
}

void proxy_cut(struct proxy *proxy)
{
    for_each_link(proxy, cut);
}

static void cut_client(struct link *link)
{
    hang_up(&link->sockets[CLIENT]);
    link->is_held = true;
}

void proxy_cut_clients(struct proxy *proxy)
{
    for_each_link(proxy, cut_client);
}

static void release(struct link *link)
{
    pass_on(link);
    link->is_held = false;
    if (link->sockets[CLIENT] < 0) {
        /* Half a close lets the server answer the request before it learns that nobody listens. */
        (void)shutdown(link->sockets[SERVER], SHUT_WR);
    }
}

void proxy_release(struct proxy *proxy)
{
    for_each_link(proxy, release);
}
