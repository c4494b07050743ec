/* Jansson, made safe against a lack of memory. Its own json_load* and json_dumps can then lose part
 * of the text and still succeed, so the library calls them nowhere else. The command may: it exits
 * when Jansson cannot allocate.
 *
 * Calls that return int give TENON_OK or TENON_ENOMEM, and set the last error. */
#ifndef TENON_SAGA_JSON_H
#define TENON_SAGA_JSON_H

#include <jansson.h>

/* As json_loadb. `*value` is NULL if the text is not JSON, which is no error, or memory ran out. */
int json_parse(const char *text, size_t length, size_t flags, json_t **value);

/* As json_dumps. The caller frees `*text`, which is NULL on failure. */
int json_print(const json_t *value, size_t flags, char **text);

/* A JSON string for any message, even one that is not UTF-8. NULL if memory runs out. */
json_t *json_of_message(const char *message);

/* Takes over the reference to `value`, which is NULL if making it failed. */
int json_put(json_t *object, const char *key, json_t *value);

/* The string called `key`, or NULL. */
static inline const char *json_text_at(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

#endif
