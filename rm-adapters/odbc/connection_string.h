/* Reading and extending an ODBC connection string, and keeping its secrets out of messages. */
#ifndef TENON_ODBC_CONNECTION_STRING_H
#define TENON_ODBC_CONNECTION_STRING_H

#include <stdbool.h>

enum {
    BLOTTED_SIZE = 512 /* a longer message is cut */
};

/* The number that `text` last gives `keyword`, or `fallback`. */
long connection_string_number(const char *text, const char *keyword, long fallback);

/* False if a value's brace is left open, so that it would take in whatever is added. */
bool connection_string_is_closed(const char *text);

/* `configured` is closed and not empty, `extra` is empty or ends with a semicolon, and `password`
 * may be NULL. The caller wipes and frees the result. NULL if memory runs out. */
char *connection_string_compose(const char *configured, const char *extra, const char *password);

/* Puts an asterisk wherever `message` quotes a secret of `text`. */
void connection_string_blot(char *message, const char *text);

#endif
