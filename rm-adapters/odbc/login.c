/* Logging in, and telling a lasting refusal from a passing one. */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "rm-adapters/odbc/connection_string.h"
#include "rm-adapters/odbc/link.h"

long login_number(const struct driver_options *options, const char *keyword, long fallback)
{
    const char *configured = driver_option(options, "connection");
    return configured != NULL ? connection_string_number(configured, keyword, fallback) : fallback;
}

static bool is_lasting(const struct link *link)
{
    /* psqlODBC has one SQLSTATE for every failed login, so only the text tells them apart. */
    static const char *const refusals[] = {
        "Can't open lib",    "Unknown database",     "Access denied",       "authentication failed",
        "\" does not exist", "no pg_hba.conf entry", "no password supplied"};
    for (size_t i = 0; i < sizeof refusals / sizeof *refusals; i++) {
        if (strstr(link->message, refusals[i]) != NULL) {
            return true;
        }
    }
    return strncmp(link->sqlstate, "IM", 2) == 0 || strncmp(link->sqlstate, "28", 2) == 0 ||
           strncmp(link->sqlstate, "42", 2) == 0;
}

static pthread_mutex_t login_turn = PTHREAD_MUTEX_INITIALIZER;

static void free_login_turn(void)
{
    pthread_mutex_init(&login_turn, NULL);
}

__attribute__((constructor)) static void guard_login_turn_across_fork(void)
{
    (void)pthread_atfork(NULL, NULL, free_login_turn);
}

/* False once a single login has kept the turn for half a second: its server may be silent. */
static bool take_login_turn(void)
{
    const long half_second_ns = 500000000;
    static atomic_uint turns_taken;
    unsigned before;
    do {
        struct timespec limit;
        (void)clock_gettime(CLOCK_REALTIME, &limit);
        limit.tv_sec += limit.tv_nsec >= half_second_ns;
        limit.tv_nsec += limit.tv_nsec >= half_second_ns ? -half_second_ns : half_second_ns;
        before = turns_taken;
        if (pthread_mutex_timedlock(&login_turn, &limit) == 0) {
            turns_taken++;
            return true;
        }
    } while (turns_taken != before);
    return false;
}

/* psqlODBC calls setlocale during a login, which frees the name that another thread's login is
 * reading. MariaDB's driver replaces the host's handler for SIGPIPE at its first login. */
static SQLRETURN connect_in_turn(SQLHDBC handle, char *text)
{
    bool has_turn = take_login_turn();
    struct sigaction hosts;
    bool has_handler = sigaction(SIGPIPE, NULL, &hosts) == 0 && hosts.sa_handler != SIG_DFL &&
                       hosts.sa_handler != SIG_IGN;
    SQLRETURN result = SQLDriverConnect(handle, NULL, (SQLCHAR *)text, SQL_NTS, NULL, 0, NULL,
                                        SQL_DRIVER_NOPROMPT);
    if (has_handler) {
        (void)sigaction(SIGPIPE, &hosts, NULL);
    }
    if (has_turn) {
        pthread_mutex_unlock(&login_turn);
    }
    return result;
}

int link_log_in(struct link *link, const struct driver_options *options, const char *extra,
                long timeout_ms)
{
    const char *configured = driver_option(options, "connection");
    if (configured == NULL || *configured == '\0') {
        return driver_fail(XAER_INVAL, "the option \"connection\" is missing; give an ODBC "
                                       "connection string");
    }
    if (!connection_string_is_closed(configured)) {
        return driver_fail(XAER_INVAL, "the option \"connection\" has a value whose '{' is not "
                                       "closed; inside braces, write '}' twice");
    }
    char *password = NULL;
    int code = driver_password(options, &password);
    if (code != XA_OK) {
        return code;
    }
    char *text = connection_string_compose(configured, extra, password);
    driver_password_free(password);
    if (text == NULL) {
        return driver_fail(XAER_RMERR, "out of memory");
    }

    (void)link_set(link, SQL_ATTR_LOGIN_TIMEOUT, (SQLULEN)(timeout_ms + 999) / 1000);
    SQLRETURN result = connect_in_turn(link->handle, text);
    link->connected =
        link_check(link, result, SQL_HANDLE_DBC, link->handle) && result != SQL_NO_DATA;
    if (!link->connected) {
        code = is_lasting(link) ? XAER_INVAL : XAER_RMERR;
        connection_string_blot(link->message, text);
        (void)driver_fail(code, "%s (SQLSTATE %s)", link->message, link->sqlstate);
    }
    explicit_bzero(text, strlen(text));
    free(text);
    return code;
}
