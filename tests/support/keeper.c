#include "tests/support/keeper.h"

#include <check.h>
#include <dirent.h>
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    CHANNEL = 3,
    OWNER_CHECK_MS = 100
};

struct message {
    pid_t sender; /* a test that died before reading its reply leaves that reply behind */
    int value;
};

static pid_t parent_of(const char *process)
{
    char text[512];
    (void)snprintf(text, sizeof text, "/proc/%s/stat", process);
    FILE *file = fopen(text, "re");
    if (file == NULL) {
        return 0;
    }
    const char *name_end = fgets(text, sizeof text, file) != NULL ? strrchr(text, ')') : NULL;
    (void)fclose(file);
    return name_end != NULL ? (pid_t)strtol(name_end + strlen(") S "), NULL, 10) : 0;
}

/* PostgreSQL's workers each start a session, so a process group would not reach them. */
static void signal_children(pid_t parent, int signal_number)
{
    DIR *processes = opendir("/proc");
    if (processes == NULL) {
        return;
    }
    for (const struct dirent *entry; (entry = readdir(processes)) != NULL;) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        if (pid > 0 && parent_of(entry->d_name) == parent) {
            (void)kill(pid, signal_number);
        }
    }
    (void)closedir(processes);
}

static void freeze(pid_t server)
{
    siginfo_t ignored;
    (void)kill(server, SIGSTOP);
    (void)waitid(P_PID, (id_t)server, &ignored, WSTOPPED | WEXITED | WNOWAIT);
    signal_children(server, SIGSTOP);
}

static void thaw(pid_t server)
{
    signal_children(server, SIGCONT);
    (void)kill(server, SIGCONT);
}

/* Returns once the server and all its workers, which the keeper inherits, are gone. */
static void end(pid_t server, int signal_number)
{
    if (signal_number == SIGKILL) {
        freeze(server);
        signal_children(server, SIGKILL);
    } else {
        thaw(server);
    }
    (void)kill(server, signal_number);
    while (wait(NULL) > 0) {
    }
}

static pid_t launch(const struct keeper_plan *plan)
{
    pid_t server = fork();
    if (server == 0) {
        (void)prctl(PR_SET_PDEATHSIG, SIGKILL);
        (void)close(CHANNEL);
        execv(plan->command[0], plan->command);
        perror(plan->command[0]);
        _exit(EXIT_FAILURE);
    }
    return server > 0 ? server : 0;
}

/* Takes and returns the server's process id, or 0 if there is none. */
static pid_t carry_out(const struct keeper_plan *plan, pid_t server, enum keeper_request request)
{
    if (server == 0 || waitpid(server, NULL, WNOHANG) == server) {
        return request == KEEPER_LAUNCH ? launch(plan) : 0;
    }
    switch (request) {
    case KEEPER_KILL:
        end(server, SIGKILL);
        return 0;
    case KEEPER_SHUT_DOWN:
        end(server, plan->shut_down_signal);
        return 0;
    case KEEPER_QUIT:
        end(server, plan->quit_signal);
        return 0;
    case KEEPER_FREEZE:
        freeze(server);
        return server;
    case KEEPER_THAW:
        thaw(server);
        return server;
    default:
        return server;
    }
}

static _Noreturn void keep(const struct keeper_plan *plan, pid_t owner)
{
    /* Check's handlers, and the signals it sends to a test's process group, are not for us. */
    (void)signal(SIGINT, SIG_DFL);
    (void)signal(SIGTERM, SIG_DFL);
    (void)setsid();
    (void)prctl(PR_SET_CHILD_SUBREAPER, 1);

    pid_t server = 0;
    for (bool quit = false; !quit && getppid() == owner;) {
        struct pollfd channel = {.fd = CHANNEL, .events = POLLIN};
        struct message message;
        if (poll(&channel, 1, OWNER_CHECK_MS) <= 0) {
            continue;
        }
        if (recv(CHANNEL, &message, sizeof message, 0) != sizeof message) {
            break;
        }
        quit = message.value == KEEPER_QUIT;
        server = carry_out(plan, server, (enum keeper_request)message.value);
        message.value = server != 0;
        (void)send(CHANNEL, &message, sizeof message, MSG_NOSIGNAL);
    }
    (void)carry_out(plan, server, KEEPER_QUIT);
    _exit(EXIT_SUCCESS);
}

struct keeper keeper_create(const struct keeper_plan *plan)
{
    int ends[2];
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends), 0);
    pid_t owner = getpid();
    pid_t pid = fork();
    if (pid == 0) {
        (void)dup2(ends[1], CHANNEL);
        closefrom(CHANNEL + 1);
        keep(plan, owner);
    }
    ck_assert_int_gt(pid, 0);
    (void)close(ends[1]);
    return (struct keeper){.pid = pid, .channel = ends[0]};
}

bool keeper_ask(const struct keeper *keeper, enum keeper_request request)
{
    struct message message = {.sender = getpid(), .value = (int)request};
    ck_assert_int_eq(send(keeper->channel, &message, sizeof message, MSG_NOSIGNAL), sizeof message);
    do {
        ssize_t size = TEMP_FAILURE_RETRY(recv(keeper->channel, &message, sizeof message, 0));
        ck_assert_msg(size == sizeof message, "the server's keeper is gone");
    } while (message.sender != getpid());
    return message.value != 0;
}

void keeper_destroy(const struct keeper *keeper)
{
    /* No assertions: this may run after the last test, where Check allows none. */
    struct message message = {.value = KEEPER_QUIT};
    (void)send(keeper->channel, &message, sizeof message, MSG_NOSIGNAL);
    (void)waitpid(keeper->pid, NULL, 0);
    (void)close(keeper->channel);
}
