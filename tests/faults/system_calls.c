/* The program's file, socket and thread calls. One that fails does nothing, and gives an error that
 * a full, exhausted or broken system could. The names that end in 64 are SQLite's and MariaDB's. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/faults/injector.h"

static bool fails(int error)
{
    if (!fault_strikes(SYSTEM_CALLS)) {
        return false;
    }
    errno = error;
    return true;
}

/* glibc's headers give the parameters reserved names. */
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)

int open(const char *path, int flags, ...)
{
    va_list arguments;
    va_start(arguments, flags);
    mode_t mode = (flags & O_CREAT) != 0 ? va_arg(arguments, mode_t) : 0;
    va_end(arguments);
    return fails(EMFILE) ? -1 : NEXT(open64)(path, flags, mode);
}

int open64(const char *path, int flags, ...) __attribute__((alias("open")));

/* Linux frees the descriptor even then. */
int close(int fd)
{
    int result = NEXT(close)(fd);
    return fails(EIO) ? -1 : result;
}

/* Giving up a lock needs nothing that could run out. */
int fcntl(int fd, int command, ...)
{
    va_list arguments;
    va_start(arguments, command);
    struct flock *argument = va_arg(arguments, void *);
    va_end(arguments);
    bool unlocks = (command == F_SETLK || command == F_OFD_SETLK) && argument->l_type == F_UNLCK;
    return !unlocks && fails(EIO) ? -1 : NEXT(fcntl64)(fd, command, argument);
}

int fcntl64(int fd, int command, ...) __attribute__((alias("fcntl")));

/* The C library's own read does not come through this file. */
size_t fread(void *data, size_t size, size_t count, FILE *stream)
{
    if (fails(EIO)) {
        stream->_flags |= _IO_ERR_SEEN;
        return 0;
    }
    return NEXT(fread)(data, size, count, stream);
}

int posix_fadvise(int fd, off_t offset, off_t size, int advice)
{
    return fails(EIO) ? EIO : NEXT(posix_fadvise)(fd, offset, size, advice);
}

void *mmap64(void *address, size_t size, int protection, int flags, int fd, off64_t offset)
{
    return fails(ENOMEM) ? MAP_FAILED : NEXT(mmap64)(address, size, protection, flags, fd, offset);
}

int stat(const char *path, struct stat *status)
{
    return fails(EIO) ? -1 : NEXT(stat)(path, status);
}

int stat64(const char *path, struct stat64 *status)
{
    return fails(EIO) ? -1 : NEXT(stat64)(path, status);
}

int lstat64(const char *path, struct stat64 *status)
{
    return fails(EIO) ? -1 : NEXT(lstat64)(path, status);
}

int fstat(int fd, struct stat *status)
{
    return fails(EIO) ? -1 : NEXT(fstat)(fd, status);
}

int fstat64(int fd, struct stat64 *status)
{
    return fails(EIO) ? -1 : NEXT(fstat64)(fd, status);
}

int statx(int folder, const char *path, int flags, unsigned mask, struct statx *status)
{
    return fails(EIO) ? -1 : NEXT(statx)(folder, path, flags, mask, status);
}

int access(const char *path, int mode)
{
    return fails(EIO) ? -1 : NEXT(access)(path, mode);
}

ssize_t read(int fd, void *data, size_t size)
{
    return fails(EIO) ? -1 : NEXT(read)(fd, data, size);
}

ssize_t pread(int fd, void *data, size_t size, off_t offset)
{
    return fails(EIO) ? -1 : NEXT(pread)(fd, data, size, offset);
}

ssize_t pread64(int fd, void *data, size_t size, off64_t offset)
{
    return fails(EIO) ? -1 : NEXT(pread64)(fd, data, size, offset);
}

ssize_t write(int fd, const void *data, size_t size)
{
    return fails(ENOSPC) ? -1 : NEXT(write)(fd, data, size);
}

ssize_t pwrite(int fd, const void *data, size_t size, off_t offset)
{
    return fails(ENOSPC) ? -1 : NEXT(pwrite)(fd, data, size, offset);
}

ssize_t pwrite64(int fd, const void *data, size_t size, off64_t offset)
{
    return fails(EIO) ? -1 : NEXT(pwrite64)(fd, data, size, offset);
}

int ftruncate64(int fd, off64_t size)
{
    return fails(EIO) ? -1 : NEXT(ftruncate64)(fd, size);
}

int fsync(int fd)
{
    return fails(EIO) ? -1 : NEXT(fsync)(fd);
}

int fdatasync(int fd)
{
    return fails(EIO) ? -1 : NEXT(fdatasync)(fd);
}

int fchmod(int fd, mode_t mode)
{
    return fails(EIO) ? -1 : NEXT(fchmod)(fd, mode);
}

int fchown(int fd, uid_t owner, gid_t group)
{
    return fails(EIO) ? -1 : NEXT(fchown)(fd, owner, group);
}

int mkdir(const char *path, mode_t mode)
{
    return fails(ENOSPC) ? -1 : NEXT(mkdir)(path, mode);
}

int mkostemp(char *pattern, int flags)
{
    return fails(EMFILE) ? -1 : NEXT(mkostemp)(pattern, flags);
}

int link(const char *from, const char *to)
{
    return fails(ENOSPC) ? -1 : NEXT(link)(from, to);
}

int rename(const char *from, const char *to)
{
    return fails(ENOSPC) ? -1 : NEXT(rename)(from, to);
}

int unlink(const char *path)
{
    return fails(EIO) ? -1 : NEXT(unlink)(path);
}

FILE *fopen(const char *path, const char *mode)
{
    return fails(EMFILE) ? NULL : NEXT(fopen)(path, mode);
}

DIR *opendir(const char *path)
{
    return fails(EMFILE) ? NULL : NEXT(opendir)(path);
}

struct dirent *readdir(DIR *folder)
{
    return fails(EIO) ? NULL : NEXT(readdir)(folder);
}

int getentropy(void *data, size_t size)
{
    return fails(EIO) ? -1 : NEXT(getentropy)(data, size);
}

ssize_t getrandom(void *data, size_t size, unsigned flags)
{
    return fails(EIO) ? -1 : NEXT(getrandom)(data, size, flags);
}

int dup3(int from, int to, int flags)
{
    return fails(EMFILE) ? -1 : NEXT(dup3)(from, to, flags);
}

int socket(int domain, int type, int protocol)
{
    return fails(EMFILE) ? -1 : NEXT(socket)(domain, type, protocol);
}

int connect(int fd, __CONST_SOCKADDR_ARG address, socklen_t size)
{
    return fails(ENOBUFS) ? -1 : NEXT(connect)(fd, address, size);
}

int getsockopt(int fd, int level, int name, void *value, socklen_t *size)
{
    return fails(ENOBUFS) ? -1 : NEXT(getsockopt)(fd, level, name, value, size);
}

int setsockopt(int fd, int level, int name, const void *value, socklen_t size)
{
    return fails(ENOBUFS) ? -1 : NEXT(setsockopt)(fd, level, name, value, size);
}

int shutdown(int fd, int how)
{
    return fails(ENOBUFS) ? -1 : NEXT(shutdown)(fd, how);
}

/* The socket goes too: after a failed send, libpq waits for the server to hang up. */
ssize_t send(int fd, const void *data, size_t size, int flags)
{
    if (fails(ENOBUFS)) {
        (void)shutdown(fd, SHUT_RDWR);
        errno = ENOBUFS;
        return -1;
    }
    return NEXT(send)(fd, data, size, flags);
}

ssize_t recv(int fd, void *data, size_t size, int flags)
{
    return fails(ENOMEM) ? -1 : NEXT(recv)(fd, data, size, flags);
}

int poll(struct pollfd *fds, nfds_t count, int timeout)
{
    return fails(ENOMEM) ? -1 : NEXT(poll)(fds, count, timeout);
}

struct thread_start {
    void *(*run)(void *);
    void *argument;
};

static void *start_as_target(void *argument)
{
    struct thread_start start = *(struct thread_start *)argument;
    free(argument);
    faults_adopt_thread();
    return start.run(start.argument);
}

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                   void *argument)
{
    if (!faults_apply()) {
        return NEXT(pthread_create)(thread, attributes, run, argument);
    }
    struct thread_start *start = fails(EAGAIN) ? NULL : malloc(sizeof *start);
    if (start == NULL) {
        return EAGAIN;
    }
    *start = (struct thread_start){run, argument};
    faults_spare_thread(true); /* the sanitizer allocates here, and cannot do without */
    int failure = NEXT(pthread_create)(thread, attributes, start_as_target, start);
    faults_spare_thread(false);
    if (failure != 0) {
        free(start);
    }
    return failure;
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
