#include "tm/saga/value.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/report.h"

static const char hex_digits[] = "0123456789abcdef";

static json_t *json_of_bytes(const tenon_value *value)
{
    char *hex = malloc(2 * value->length + 1);
    if (hex == NULL) {
        return NULL;
    }
    for (size_t i = 0; i < value->length; i++) {
        hex[2 * i] = hex_digits[(unsigned char)value->data[i] >> 4];
        hex[2 * i + 1] = hex_digits[value->data[i] & 15];
    }
    hex[2 * value->length] = '\0';
    json_t *bytes = json_pack("{ss so*}", "hex", hex, "text", value->binary ? NULL : json_true());
    free(hex);
    return bytes;
}

int variable_set(json_t *variables, const char *name, const tenon_value *value)
{
    if (value->data == NULL) {
        return json_put(variables, name, json_null());
    }
    if (value->length > VALUE_MAX_SIZE) {
        return fail(TENON_ELIMIT, "the value of :%s is longer than %d bytes", name, VALUE_MAX_SIZE);
    }
    bool is_text = !value->binary && strlen(value->data) == value->length;
    errno = 0;
    json_t *string = is_text ? json_string(value->data) : NULL;
    bool is_bytes = string == NULL && errno != ENOMEM;
    return json_put(variables, name, is_bytes ? json_of_bytes(value) : string);
}

int variable_set_text(json_t *variables, const char *name, const char *text)
{
    return variable_set(variables, name,
                        &(tenon_value){.data = text, .length = text != NULL ? strlen(text) : 0});
}

static int digit_value(char digit)
{
    return digit <= '9' ? digit - '0' : digit - 'a' + 10;
}

int variable_get(const json_t *variables, const char *name, tenon_value *value)
{
    const json_t *stored = json_object_get(variables, name);
    const char *hex = json_text_at(stored, "hex");
    *value = (tenon_value){0};
    if (json_is_string(stored)) {
        value->length = json_string_length(stored);
        value->data = strdup(json_string_value(stored));
    } else if (hex != NULL) {
        value->length = strlen(hex) / 2;
        value->binary = json_object_get(stored, "text") == NULL;
        char *bytes = calloc(value->length + 1, 1);
        for (size_t i = 0; bytes != NULL && i < value->length; i++) {
            bytes[i] = (char)(digit_value(hex[2 * i]) * 16 + digit_value(hex[2 * i + 1]));
        }
        value->data = bytes;
    } else {
        return TENON_OK;
    }
    return value->data != NULL ? TENON_OK : fail_no_memory();
}

int variable_copy(json_t *to, const char *to_name, const json_t *from, const char *from_name)
{
    json_t *value = json_object_get(from, from_name);
    return json_put(to, to_name, value != NULL ? json_incref(value) : json_null());
}

int variables_copy(json_t *to, const json_t *from, const struct names *names)
{
    int result = TENON_OK;
    for (size_t i = 0; result == TENON_OK && i < names->count; i++) {
        result = variable_copy(to, names->items[i], from, names->items[i]);
    }
    return result;
}

json_t *variables_clone(const json_t *variables)
{
    json_t *clone = json_object();
    if (json_object_update(clone, (json_t *)variables) != 0) {
        json_decref(clone);
        return NULL;
    }
    return clone;
}

int variables_from_pairs(json_t *variables, const char *const *pairs)
{
    static const char allowed[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_";
    int result = variables != NULL ? TENON_OK : fail_no_memory();
    for (; result == TENON_OK && pairs != NULL && pairs[0] != NULL; pairs += 2) {
        if (pairs[0][0] == '\0' || pairs[0][strspn(pairs[0], allowed)] != '\0') {
            return fail(TENON_EINVAL, "\"%.80s\" cannot be a variable's name", pairs[0]);
        }
        result = json_object_get(variables, pairs[0]) == NULL
                     ? variable_set_text(variables, pairs[0], pairs[1])
                     : fail(TENON_EINVAL, "\"%.80s\" is given twice", pairs[0]);
    }
    return result;
}

int pattern_fill(const struct pattern *pattern, const json_t *variables, value_writer *write,
                 char **text)
{
    int result = TENON_OK;
    FILE *stream = stream_open(text);
    if (stream == NULL) {
        return fail_no_memory();
    }
    (void)fputs(pattern->pieces[0], stream);
    for (size_t i = 0; result == TENON_OK && i < pattern->parameters.count; i++) {
        const char *name = pattern->parameters.items[i];
        tenon_value value;
        result = variable_get(variables, name, &value);
        if (result == TENON_OK && write != NULL) {
            result = write(stream, name, &value);
        } else if (value.data != NULL && strlen(value.data) != value.length) {
            result = fail(TENON_EINVAL, ":%s holds a NUL byte and cannot be part of a text", name);
        } else if (value.data != NULL) {
            (void)fputs(value.data, stream);
        }
        free((void *)value.data);
        (void)fputs(pattern->pieces[i + 1], stream);
    }
    return stream_finish(stream, text, result);
}

int pattern_assign(const struct pattern *pattern, const json_t *variables, json_t *to,
                   const char *name)
{
    if (pattern->parameters.count == 1 && *pattern->pieces[0] == '\0' &&
        *pattern->pieces[1] == '\0') {
        return variable_copy(to, name, variables, pattern->parameters.items[0]);
    }
    char *text;
    int result = pattern_fill(pattern, variables, NULL, &text);
    result = result == TENON_OK ? variable_set_text(to, name, text) : result;
    free(text);
    return result;
}

int bindings_assign(const struct bindings *bindings, const json_t *variables, json_t *to)
{
    int result = to != NULL ? TENON_OK : fail_no_memory();
    for (size_t i = 0; result == TENON_OK && i < bindings->count; i++) {
        result = pattern_assign(&bindings->items[i].value, variables, to, bindings->items[i].name);
    }
    return result;
}
