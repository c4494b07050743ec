/* The connection's socket is among those that appeared while it was being made. If other threads
 * opened some too, a round trip must wake ours, so any that stays quiet through one is ruled out.
 */
#include "rm-adapters/odbc/descriptor.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "rm-adapters/common/deadline.h"

enum {
    MAX_ROUNDS = 30
};

static int by_inode(const void *one, const void *other)
{
    ino_t first = ((const struct known_socket *)one)->inode;
    ino_t second = ((const struct known_socket *)other)->inode;
    return (first > second) - (first < second);
}

static bool append(struct socket_list *list, size_t *capacity, struct known_socket socket)
{
    if (list->count == *capacity) {
        *capacity = 2 * *capacity + 16;
        struct known_socket *grown = realloc(list->sockets, *capacity * sizeof *grown);
        if (grown == NULL) {
            return false;
        }
        list->sockets = grown;
    }
    list->sockets[list->count++] = socket;
    return true;
}

bool descriptor_list(struct socket_list *list)
{
    *list = (struct socket_list){.count = 0};
    DIR *folder = opendir("/proc/self/fd");
    if (folder == NULL) {
        return false;
    }
    size_t capacity = 0;
    bool whole = true;
    for (const struct dirent *entry = NULL; whole && (entry = readdir(folder)) != NULL;) {
        struct stat status;
        if (fstatat(dirfd(folder), entry->d_name, &status, 0) == 0 && S_ISSOCK(status.st_mode)) {
            int descriptor = (int)strtol(entry->d_name, NULL, 10);
            whole = append(list, &capacity,
                           (struct known_socket){descriptor, status.st_dev, status.st_ino});
        }
    }
    (void)closedir(folder);
    if (list->count > 0) {
        qsort(list->sockets, list->count, sizeof *list->sockets, by_inode);
    }
    return whole;
}

static void keep_new(struct socket_list *list, const struct socket_list *before)
{
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
        if (before->count == 0 || bsearch(&list->sockets[i], before->sockets, before->count,
                                          sizeof *before->sockets, by_inode) == NULL) {
            list->sockets[kept++] = list->sockets[i];
        }
    }
    list->count = kept;
}

/* Edge-triggered, and for writing too, so that a wake-up shows even after the driver has read the
 * data. An owner may be closing its descriptor, which is harmless here; going round the C library
 * keeps a thread sanitizer from calling that a race. */
static bool listen_to_all(int watcher, const struct socket_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        int descriptor = list->sockets[i].descriptor;
        struct epoll_event event = {.events = EPOLLIN | EPOLLOUT | EPOLLET, .data.fd = descriptor};
        if (syscall(SYS_epoll_ctl, watcher, EPOLL_CTL_ADD, descriptor, &event) != 0 &&
            (errno == ENOMEM || errno == ENOSPC)) {
            return false;
        }
    }
    return true;
}

static void keep_listed(struct socket_list *list, const struct epoll_event *events, int count)
{
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
        for (int j = 0; j < count; j++) {
            if (events[j].data.fd == list->sockets[i].descriptor) {
                list->sockets[kept++] = list->sockets[i];
                break;
            }
        }
    }
    list->count = kept;
}

static bool keep_woken(struct socket_list *list, bool (*ping)(void *), void *context)
{
    int watcher = epoll_create1(EPOLL_CLOEXEC);
    if (watcher < 0) {
        return false;
    }
    struct epoll_event *events = calloc(list->count, sizeof *events);
    bool sound = events != NULL && listen_to_all(watcher, list) &&
                 epoll_wait(watcher, events, (int)list->count, 0) >= 0;
    /* A reply can be read just before its wake-up is posted, but not the next reply as well. */
    for (int trip = 0; trip < 2; trip++) {
        sound = sound && ping(context);
    }
    if (sound) {
        keep_listed(list, events, epoll_wait(watcher, events, (int)list->count, 0));
    }
    (void)close(watcher);
    free(events);
    return sound;
}

/* Two threads that search at once would wake each other's candidates for ever, unless they rest for
 * different times. */
static bool search_round(struct socket_list *list, bool (*ping)(void *), void *context)
{
    int64_t began = monotonic_ms();
    if (!keep_woken(list, ping, context)) {
        return false;
    }
    unsigned char chance = 0;
    if (list->count > 1 && getrandom(&chance, 1, GRND_NONBLOCK) == 1) {
        (void)poll(NULL, 0, (int)(monotonic_ms() - began + 1) * (chance % 3));
    }
    return true;
}

/* A tunnel inside this process has sockets that wake whenever ours does. */
static void keep_port(struct socket_list *list, long port)
{
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
        struct sockaddr_in6 peer = {.sin6_family = AF_UNSPEC}; /* IPv4 has its port there too */
        socklen_t size = sizeof peer;
        if (getpeername(list->sockets[i].descriptor, (struct sockaddr *)&peer, &size) == 0 &&
            (peer.sin6_family == AF_INET || peer.sin6_family == AF_INET6) &&
            ntohs(peer.sin6_port) == port) {
            list->sockets[kept++] = list->sockets[i];
        }
    }
    list->count = kept;
}

struct known_socket descriptor_find(const struct socket_list *before, long port,
                                    bool (*ping)(void *context), void *context)
{
    struct socket_list candidates;
    bool sound = descriptor_list(&candidates);
    keep_new(&candidates, before);
    /* Even a lone candidate has to wake once: a pool may have handed out an old connection. */
    for (int round = 0; sound && candidates.count > (round > 0) && round < MAX_ROUNDS; round++) {
        sound = search_round(&candidates, ping, context);
    }
    if (candidates.count > 1) {
        keep_port(&candidates, port);
    }
    struct known_socket found = {.descriptor = -1};
    if (sound && candidates.count == 1) {
        found = candidates.sockets[0];
    }
    free(candidates.sockets);
    return found;
}
