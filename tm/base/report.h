/* The two ways in which the library speaks: the thread's last error, and the host's log handler. */
#ifndef TENON_REPORT_H
#define TENON_REPORT_H

#include <tenon.h>

enum {
    ERROR_SIZE = 1024
};

/* Sets this thread's last error and returns `code`. An argument may be tenon_last_error(). */
int fail(int code, const char *format, ...) __attribute__((format(printf, 2, 3)));

int fail_no_memory(void);

/* As `fail`, with ": " and the text of errno appended. */
int fail_errno(int code, const char *format, ...) __attribute__((format(printf, 2, 3)));

void error_clear(void);

/* Keeps the first cause while cleaning up, which may fail too: save, clean up, restore. */
struct saved_error {
    char text[ERROR_SIZE];
};
void error_save(struct saved_error *saved);
void error_restore(const struct saved_error *saved);

/* Passes a message to the host's log handler. */
void report(tenon_log_level level, const char *format, ...) __attribute__((format(printf, 2, 3)));

#endif
