/* All that the command prints, made safe for a terminal. */
#ifndef TENON_CLI_OUTPUT_H
#define TENON_CLI_OUTPUT_H

#include "cli/json.h"

/* One line on standard output. */
void say(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Starts a paragraph: a blank line, unless nothing has been said yet. */
void say_gap(void);

/* One line on standard error, after "tenon: ". */
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));

void say_json(const json_t *value);

/* Calls `print` for each element of the array called `key`, if there is one. */
void say_each(const json_t *object, const char *key, void (*print)(const json_t *element));

/* "Label: a, b" for an array of strings; nothing for NULL. */
void say_list(const char *label, const json_t *strings);

struct column {
    const char *heading;
    const char *key; /* of a string, an integer or an array of strings */
};

/* A paragraph with a line for each object in `rows`; nothing if there are none.
 * `columns` ends with a NULL heading, and `title` may be NULL. */
void say_table(const char *title, const struct column *columns, const json_t *rows);

#endif
