/* tenon serve */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/output.h"
#include "cli/serve/address.h"
#include "cli/serve/deadlines.h"
#include "cli/serve/http.h"
#include "cli/text.h"

#define DEFAULT_ADDRESS "127.0.0.1:8366"

enum {
    BRISK_REPLY_MS = 5000,
    STOP_TIME_S = 10
};

static const struct option options[] = {
    {.name = "--listen", .value = "ADDRESS:PORT", .help = "where; " DEFAULT_ADDRESS " by default"},
    {.name = "--allow-host",
     .value = "NAME",
     .help = "a DNS name by which clients may reach it",
     .may_repeat = true},
    {.name = NULL},
};

static void log_message(void *context, tenon_log_level level, const char *message)
{
    (void)context;
    complain("%s%s",
             level == TENON_LOG_ERROR     ? "error: "
             : level == TENON_LOG_WARNING ? "warning: "
                                          : "",
             message);
}

/* The library's own installation warns of unsafe settings; these two would repeat it. */
static int open_clients(struct station *station, struct client *client)
{
    station->patient = client;
    int code = client_open(client->config->path, &station->brisk);
    for (size_t i = 0; code == TENON_OK && i < CONFIG_MAX_RESOURCES; i++) {
        struct resource *brisk = &station->brisk->installation->resources[i];
        client->installation->resources[i].has_warned = true;
        brisk->has_warned = true;
        if (brisk->reply_timeout_ms > BRISK_REPLY_MS) {
            brisk->reply_timeout_ms = BRISK_REPLY_MS;
        }
    }
    return code;
}

static void announce(const struct listener *listener, const struct guard *guard, bool is_json)
{
    void (*tell)(const char *format, ...) = is_json ? complain : say;
    const char *address = listener->address.text;

    if (guard->has_made_token) {
        tell("Token: %s", guard->token);
        tell("Listening on http://%s/#token=%s", address, guard->token);
    } else {
        tell("Listening on http://%s/", address);
    }
    (void)fflush(stdout);
    if (!listener->is_loopback) {
        complain("warning: other hosts can reach this address, and the token travels in clear; use "
                 "a tunnel or a TLS proxy unless the network is trusted");
    }
}

static void await_signal(const sigset_t *signals)
{
    const struct timespec tick = {.tv_sec = 1};
    while (sigtimedwait(signals, NULL, &tick) < 0) {
        deadlines_enforce();
    }
}

/* As safe as a crash, which is to say safe. */
static void leave_at_once(int signal)
{
    static const char message[] =
        "tenon: stopped without waiting for work in progress; recovery will finish it\n";
    (void)signal;
    ssize_t written = write(STDERR_FILENO, message, sizeof message - 1);
    (void)written;
    _exit(OUTCOME_UNFINISHED);
}

/* A silent database or a long step must not hold up a shutdown. */
static void limit_stopping(void)
{
    const struct sigaction action = {.sa_handler = leave_at_once};
    sigset_t alarm_only;

    sigemptyset(&alarm_only);
    sigaddset(&alarm_only, SIGALRM);
    (void)sigaction(SIGALRM, &action, NULL);
    (void)pthread_sigmask(SIG_UNBLOCK, &alarm_only, NULL);
    (void)alarm(STOP_TIME_S);
}

static enum outcome serve(struct station *station, const struct listener *listener, bool is_json,
                          json_t *result)
{
    struct MHD_Daemon *daemon = NULL;
    sigset_t signals;

    /* Before any thread starts, since they inherit the mask. */
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    (void)pthread_sigmask(SIG_BLOCK, &signals, NULL);
    (void)signal(SIGPIPE, SIG_IGN);
    tenon_set_log_handler(log_message, NULL);

    int code = duty_start(station);
    code = code == TENON_OK ? overview_start(station) : code;
    if (code == TENON_OK && (daemon = http_start(station, listener->socket)) == NULL) {
        code = fail(TENON_ENOMEM, "cannot start the web server on %s", listener->address.text);
    }
    enum outcome outcome = outcome_from_core(result, code);
    if (daemon != NULL) {
        announce(listener, &station->guard, is_json);
        await_signal(&signals);
        limit_stopping();
        MHD_stop_daemon(daemon);
    }
    lookout_stop(&station->duty);
    overview_stop(station);
    (void)alarm(0);
    return outcome;
}

static enum outcome run(struct client *client, const struct arguments *arguments, json_t *result)
{
    const char *address = arguments_value(arguments, "--listen", 0);
    struct station *station = memset(allocate(sizeof *station), 0, sizeof *station);
    struct listener listener;

    enum outcome outcome = guard_init(&station->guard, listener.name.text, arguments, result);
    if (outcome == OUTCOME_DONE) {
        int code = client_refuse_copy(client);
        outcome =
            outcome_from_core(result, code == TENON_OK ? open_clients(station, client) : code);
    }
    if (outcome == OUTCOME_DONE) {
        outcome = listener_open(&listener, address != NULL ? address : DEFAULT_ADDRESS, result);
    }
    if (outcome == OUTCOME_DONE) {
        outcome = serve(station, &listener, arguments_have(arguments, "--json"), result);
    }
    client_close(station->brisk);
    free(station);
    return outcome;
}

const struct command serve_command = {
    .name = "serve",
    .synopsis = "[--listen ADDRESS:PORT] [--allow-host NAME]...",
    .summary = "recover, keep timers and retry as a service, with a web console",
    .description =
        "Runs until SIGTERM or SIGINT. It serves the console at /, JSON under /api and\n"
        "Prometheus's metrics at /metrics. All data needs the bearer token in TENON_TOKEN;\n"
        "if that is not set, one is made and printed. Several may run at once.\n\n"
        "A database that is down does not stop it, even at the start.\n\n"
        "Exit status: 2 if its options, address or configuration cannot work; 3 if the system\n"
        "keeps it from starting, or it had to leave work to recovery when it stopped; else 0.\n",
    .options = options,
    .run = run,
};
