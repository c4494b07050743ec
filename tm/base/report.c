#include "tm/base/report.h"

#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static _Thread_local char last_error[ERROR_SIZE];

static pthread_mutex_t handler_mutex = PTHREAD_MUTEX_INITIALIZER;
static tenon_log_handler log_handler;
static void *log_context;

const char *tenon_last_error(void)
{
    return last_error;
}

/* Formats on the side, because the old message may be one of the arguments. */
__attribute__((format(printf, 1, 0))) static void set_error(const char *format, va_list arguments)
{
    char text[ERROR_SIZE];
    (void)vsnprintf(text, sizeof text, format, arguments);
    memcpy(last_error, text, strlen(text) + 1);
}

int fail(int code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    set_error(format, arguments);
    va_end(arguments);
    return code;
}

int fail_no_memory(void)
{
    return fail(TENON_ENOMEM, "out of memory");
}

int fail_errno(int code, const char *format, ...)
{
    char buffer[128];
    const char *cause = strerror_r(errno, buffer, sizeof buffer);
    va_list arguments;
    va_start(arguments, format);
    set_error(format, arguments);
    va_end(arguments);
    return fail(code, "%s: %s", last_error, cause);
}

void error_clear(void)
{
    last_error[0] = '\0';
}

void error_save(struct saved_error *saved)
{
    memcpy(saved->text, last_error, strlen(last_error) + 1);
}

void error_restore(const struct saved_error *saved)
{
    memcpy(last_error, saved->text, strlen(saved->text) + 1);
}

static void lock_handler(void)
{
    pthread_mutex_lock(&handler_mutex);
}

static void unlock_handler(void)
{
    pthread_mutex_unlock(&handler_mutex);
}

/* A fork must not copy the mutex while another thread holds it. */
__attribute__((constructor)) static void guard_handler_across_fork(void)
{
    (void)pthread_atfork(lock_handler, unlock_handler, unlock_handler);
}

void tenon_set_log_handler(tenon_log_handler handler, void *context)
{
    lock_handler();
    log_handler = handler;
    log_context = context;
    unlock_handler();
}

void report(tenon_log_level level, const char *format, ...)
{
    lock_handler();
    tenon_log_handler handler = log_handler;
    void *context = log_context;
    unlock_handler();
    if (handler == NULL) {
        return;
    }

    char message[ERROR_SIZE];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    handler(context, level, message);
}
