#include "cli/json.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "cli/text.h"

json_t *string_of(const char *text)
{
    if (text == NULL) {
        return json_null();
    }
    char *valid = text_as_utf8(text);
    json_t *string = json_string(valid);
    free(valid);
    return string;
}

json_t *string_vformat(const char *format, va_list arguments)
{
    char *text = text_vformat(format, arguments);
    json_t *string = string_of(text);
    free(text);
    return string;
}

json_t *string_format(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_t *string = string_vformat(format, arguments);
    va_end(arguments);
    return string;
}

json_t *string_of_time(int64_t seconds)
{
    time_t time = (time_t)seconds;
    struct tm parts;
    char text[32];
    if (gmtime_r(&time, &parts) == NULL || strftime(text, sizeof text, "%FT%TZ", &parts) == 0) {
        return json_null();
    }
    return json_string(text);
}

json_t *string_join(const json_t *strings)
{
    json_t *joined = json_string("");
    for (size_t i = 0; i < json_array_size(strings); i++) {
        json_t *longer = string_format("%s%s%s", json_string_value(joined), i > 0 ? ", " : "",
                                       json_string_value(json_array_get(strings, i)));
        json_decref(joined);
        joined = longer;
    }
    return joined;
}

json_t *array_of_names(const char *list)
{
    json_t *names = json_array();
    while (list != NULL && *list != '\0') {
        size_t length = strcspn(list, ",");
        (void)json_array_append_new(names, string_format("%.*s", (int)length, list));
        list += length + (list[length] == ',');
    }
    return names;
}

void member_set(json_t *object, const char *key, json_t *value)
{
    (void)json_object_set_new(object, key, value);
}

void member_append(json_t *object, const char *key, json_t *value)
{
    (void)json_array_append_new(member_array(object, key), value);
}

json_t *member_array(json_t *object, const char *key)
{
    if (json_object_get(object, key) == NULL) {
        member_set(object, key, json_array());
    }
    return json_object_get(object, key);
}

const char *member_text(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text != NULL ? text : "";
}
