#include "cli/serve/deadlines.h"

#include <pthread.h>
#include <sys/socket.h>

#include "tm/base/platform.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct {
    int socket;
    int64_t time;
} deadlines[MOST_CONNECTIONS];
static size_t count;

/* `count` if it has none. */
static size_t find(int socket)
{
    size_t at = 0;
    while (at < count && deadlines[at].socket != socket) {
        at++;
    }
    return at;
}

void deadline_set(int socket, long duration_ms)
{
    pthread_mutex_lock(&mutex);
    size_t at = find(socket);
    if (at < MOST_CONNECTIONS) {
        deadlines[at].socket = socket;
        deadlines[at].time = platform->monotonic_ms() + duration_ms;
        count += at == count;
    } else {
        (void)shutdown(socket, SHUT_RDWR);
    }
    pthread_mutex_unlock(&mutex);
}

void deadline_clear(int socket)
{
    pthread_mutex_lock(&mutex);
    size_t at = find(socket);
    if (at < count) {
        deadlines[at] = deadlines[--count];
    }
    pthread_mutex_unlock(&mutex);
}

void deadlines_enforce(void)
{
    int64_t now = platform->monotonic_ms();
    pthread_mutex_lock(&mutex);
    for (size_t i = 0; i < count; i++) {
        if (deadlines[i].time <= now) {
            (void)shutdown(deadlines[i].socket, SHUT_RDWR);
        }
    }
    pthread_mutex_unlock(&mutex);
}
