#include "rm-adapters/common/socket.h"

#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

struct known_socket socket_identify(int descriptor)
{
    struct stat status;
    if (descriptor < 0 || fstat(descriptor, &status) != 0) {
        return (struct known_socket){.descriptor = -1};
    }
    (void)fcntl(descriptor, F_SETFD, FD_CLOEXEC);
    return (struct known_socket){descriptor, status.st_dev, status.st_ino};
}

static bool refers_to(int descriptor, const struct known_socket *known)
{
    struct stat status;
    return descriptor >= 0 && fstat(descriptor, &status) == 0 && status.st_dev == known->device &&
           status.st_ino == known->inode;
}

/* A first look that does not use the descriptor, which the client library may be closing on the
 * application's thread. Only a private copy can tell for certain. */
static bool has_gone_to_a_file(int descriptor)
{
    char path[32];
    struct stat status;
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
    return stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

void socket_shut_down(const struct known_socket *known)
{
    if (has_gone_to_a_file(known->descriptor)) {
        return;
    }
    /* A private copy cannot change between the check and the shutdown. */
    int copy = fcntl(known->descriptor, F_DUPFD_CLOEXEC, 0);
    int descriptor = copy >= 0 ? copy : known->descriptor;
    if (refers_to(descriptor, known)) {
        (void)shutdown(descriptor, SHUT_RDWR);
    }
    /* If the number went to a file just now, the copy stays open. Closing it would drop the
     * process's POSIX locks on that file, which may be an SQLite database. */
    struct stat status;
    if (copy >= 0 && fstat(copy, &status) == 0 && !S_ISREG(status.st_mode)) {
        (void)close(copy);
    }
}

void socket_disown(const struct known_socket *known)
{
    if (!refers_to(known->descriptor, known)) {
        return;
    }
    /* The number stays taken, so a stale handle cannot write into a file opened later. Writing to
     * a read-only descriptor fails without SIGPIPE. */
    (void)close(known->descriptor);
    int dead = open("/dev/null", O_RDONLY | O_CLOEXEC);
    if (dead >= 0 && dead != known->descriptor) {
        (void)dup3(dead, known->descriptor, O_CLOEXEC);
        (void)close(dead);
    }
}
