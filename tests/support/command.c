#include "tests/support/command.h"

#include <check.h>
#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    MAX_ARGUMENTS = 32
};

static _Thread_local struct command_result latest;

/* A file, unlike a pipe, takes any amount of output with nobody reading. */
static int open_capture(void)
{
    int capture = memfd_create("output", MFD_CLOEXEC);
    ck_assert_int_ge(capture, 0);
    return capture;
}

static void close_capture(int capture, char **text)
{
    off_t size = lseek(capture, 0, SEEK_END);
    ck_assert_int_ge(size, 0);
    free(*text);
    *text = calloc((size_t)size + 1, 1);
    ck_assert_ptr_nonnull(*text);
    ck_assert_int_eq(pread(capture, *text, (size_t)size, 0), size);
    (void)close(capture);
}

const struct command_result *command_run(const char *const *arguments)
{
    int out = open_capture();
    int err = open_capture();

    posix_spawn_file_actions_t actions;
    ck_assert(posix_spawn_file_actions_init(&actions) == 0 &&
              posix_spawn_file_actions_addopen(&actions, 0, "/dev/null", O_RDONLY, 0) == 0 &&
              posix_spawn_file_actions_adddup2(&actions, out, STDOUT_FILENO) == 0 &&
              posix_spawn_file_actions_adddup2(&actions, err, STDERR_FILENO) == 0);
    pid_t pid = 0;
    int error = posix_spawnp(&pid, arguments[0], &actions, NULL, (char *const *)arguments, environ);
    (void)posix_spawn_file_actions_destroy(&actions);
    ck_assert_msg(error == 0, "cannot run %s: %s", arguments[0], strerror(error));

    int status = 0;
    ck_assert_int_eq(TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)), pid);
    latest.status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    close_capture(out, &latest.out);
    close_capture(err, &latest.err);
    return &latest;
}

const struct command_result *command_tenon(const struct path *config, ...)
{
    const char *arguments[MAX_ARGUMENTS] = {TENON_COMMAND};
    int count = 1;
    if (config != NULL) {
        arguments[count++] = "--config";
        arguments[count++] = config->text;
    }
    va_list rest;
    va_start(rest, config);
    while (count < MAX_ARGUMENTS && (arguments[count] = va_arg(rest, const char *)) != NULL) {
        count++;
    }
    va_end(rest);
    ck_assert_int_lt(count, MAX_ARGUMENTS);
    return command_run(arguments);
}

void command_forget(void)
{
    free(latest.out);
    free(latest.err);
    latest = (struct command_result){0};
}

const struct command_result *command_expect(int status, const struct command_result *result)
{
    ck_assert_msg(result->status == status, "exit status %d, not %d:\n%.1500s\n%.1500s",
                  result->status, status, result->out, result->err);
    return result;
}
