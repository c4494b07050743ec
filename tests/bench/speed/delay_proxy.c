#include "tests/bench/speed/delay_proxy.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/bench/speed/rig.h"

enum {
    DELAY_NS = 1000000,
    CHUNK_SIZE = 16384,
    MOST_CHUNKS = 16
};

struct chunk {
    int64_t due;
    ssize_t length;
    char bytes[CHUNK_SIZE];
};

/* Requests that are sent one behind the other are delayed together, not one after the other. */
struct queue {
    struct chunk chunks[MOST_CHUNKS];
    size_t taken, given;
};

static bool pass_on(int socket, const struct chunk *chunk)
{
    return chunk->length > 0 &&
           send(socket, chunk->bytes, (size_t)chunk->length, MSG_NOSIGNAL) == chunk->length;
}

static void relay(int client, int server)
{
    static struct queue queue;
    static struct chunk reply;

    for (bool is_open = true; is_open;) {
        const struct chunk *oldest = &queue.chunks[queue.given % MOST_CHUNKS];
        bool is_holding = queue.given < queue.taken;
        struct timespec left = {.tv_nsec = is_holding ? oldest->due - now_ns() : 0};
        if (is_holding && left.tv_nsec <= 0) {
            is_open = pass_on(server, oldest);
            queue.given++;
            continue;
        }
        bool has_room = queue.taken - queue.given < MOST_CHUNKS;
        struct pollfd watches[] = {{.fd = has_room ? client : -1, .events = POLLIN},
                                   {.fd = server, .events = POLLIN}};
        (void)ppoll(watches, 2, is_holding ? &left : NULL, NULL);
        if (watches[0].revents != 0) {
            struct chunk *request = &queue.chunks[queue.taken++ % MOST_CHUNKS];
            request->length = recv(client, request->bytes, CHUNK_SIZE, 0);
            request->due = now_ns() + DELAY_NS;
        }
        if (watches[1].revents != 0) {
            reply.length = recv(server, reply.bytes, CHUNK_SIZE, 0);
            is_open = pass_on(client, &reply);
        }
    }
}

static struct sockaddr_in loopback(int port)
{
    return (struct sockaddr_in){.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)port),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

static void serve(int client, int port)
{
    const int on = 1;
    struct sockaddr_in address = loopback(port);
    int server = socket(AF_INET, SOCK_STREAM, 0);
    if (connect(server, (struct sockaddr *)&address, sizeof address) != 0) {
        die("the proxy cannot reach port %d: %m", port);
    }
    (void)setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    (void)setsockopt(server, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    (void)prctl(PR_SET_TIMERSLACK, 1);
    relay(client, server);
}

int delay_proxy_start(int port)
{
    struct sockaddr_in address = loopback(0);
    socklen_t length = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    if (bind(listener, (struct sockaddr *)&address, length) != 0 ||
        listen(listener, SOMAXCONN) != 0 ||
        getsockname(listener, (struct sockaddr *)&address, &length) != 0) {
        die("the proxy cannot listen: %m");
    }
    if (fork_child() != 0) {
        (void)close(listener);
        return ntohs(address.sin_port);
    }
    (void)signal(SIGCHLD, SIG_IGN);
    for (int client; (client = accept(listener, NULL, NULL)) >= 0; (void)close(client)) {
        if (fork_child() == 0) {
            serve(client, port);
            _exit(0);
        }
    }
    die("the proxy cannot accept: %m");
}
