/* A run's variables, as a JSON object. A value is null, a string, or {"hex": "..."} for bytes, with
 * "text": true if they are text that is not UTF-8. A variable that is not set counts as null.
 *
 * Calls that return int give TENON_OK or an error code, and set the last error. */
#ifndef TENON_SAGA_VALUE_H
#define TENON_SAGA_VALUE_H

#include <stdio.h>

#include <tenon_adapter.h>

#include "config/workflow.h"
#include "tm/base/stream.h"
#include "tm/saga/json.h"

enum {
    VALUE_MAX_SIZE = 1 << 20
};

int variable_set(json_t *variables, const char *name, const tenon_value *value);
int variable_set_text(json_t *variables, const char *name, const char *text);

/* The caller frees value->data. */
int variable_get(const json_t *variables, const char *name, tenon_value *value);

int variable_copy(json_t *to, const char *to_name, const json_t *from, const char *from_name);
int variables_copy(json_t *to, const json_t *from, const struct names *names);

/* NULL if memory runs out. json_copy would leave out what it has no room for. */
json_t *variables_clone(const json_t *variables);

/* Sets each of name, value, ..., NULL. `pairs` may be NULL. */
int variables_from_pairs(json_t *variables, const char *const *pairs);

/* Writes one value as a pattern needs it. It may refuse, and then sets the last error. */
typedef int value_writer(FILE *stream, const char *name, const tenon_value *value);

/* The caller frees `text`. With no `write`, values go in as they are, and null as nothing. */
int pattern_fill(const struct pattern *pattern, const json_t *variables, value_writer *write,
                 char **text);

/* Sets a variable in `to`. A pattern that is just one parameter keeps a null or binary value. */
int pattern_assign(const struct pattern *pattern, const json_t *variables, json_t *to,
                   const char *name);
int bindings_assign(const struct bindings *bindings, const json_t *variables, json_t *to);

bool condition_holds(const struct condition *condition, const json_t *variables);

#endif
