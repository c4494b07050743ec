/* Text from users, files and servers can hold any bytes. These calls make it safe to show.
 * The command cannot go on without memory: they end it, with status 3, rather than return NULL. */
#ifndef TENON_CLI_TEXT_H
#define TENON_CLI_TEXT_H

#include <stdarg.h>
#include <stddef.h>

void *allocate(size_t size) __attribute__((returns_nonnull));

/* The caller frees what these return. */

char *text_vformat(const char *format, va_list arguments) __attribute__((format(printf, 1, 0)));

/* Writes each byte that is not part of valid UTF-8 as \xNN. */
char *text_as_utf8(const char *text);

/* Does the same to control characters and to those that reorder text. Line breaks and tabs become
 * spaces. */
char *text_for_terminal(const char *text);

/* The number of characters in valid UTF-8. */
size_t text_length(const char *text);

#endif
