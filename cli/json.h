/* Short cuts over Jansson. It allocates with `allocate`, so building a value cannot fail as long as
 * text from outside goes through the string_ calls, which accept any bytes. */
#ifndef TENON_CLI_JSON_H
#define TENON_CLI_JSON_H

#include <jansson.h>
#include <stdint.h>

/* JSON's null for NULL. */
json_t *string_of(const char *text);
json_t *string_format(const char *format, ...) __attribute__((format(printf, 1, 2)));
json_t *string_vformat(const char *format, va_list arguments) __attribute__((format(printf, 1, 0)));

/* As 2030-01-31T23:59:59Z; null if it is out of range. */
json_t *string_of_time(int64_t seconds);

/* The strings of an array with ", " between them. */
json_t *string_join(const json_t *strings);

/* An array of the names in "a,b,c"; empty for NULL. */
json_t *array_of_names(const char *list);

/* These take over the reference to `value`. */
void member_set(json_t *object, const char *key, json_t *value);
void member_append(json_t *object, const char *key, json_t *value);

/* The array called `key`, which is added if it is missing. */
json_t *member_array(json_t *object, const char *key);

/* The string called `key`; empty if there is none. */
const char *member_text(const json_t *object, const char *key);

#endif
