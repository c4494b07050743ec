#include "cli/output.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#include "cli/text.h"

enum {
    COLUMN_GAP = 2,
    DELETE = 0x7F
};

static atomic_bool has_spoken;

__attribute__((format(printf, 3, 0))) static void write_line(FILE *stream, const char *prefix,
                                                             const char *format, va_list arguments)
{
    char *text = text_vformat(format, arguments);
    char *safe = text_for_terminal(text);
    (void)fprintf(stream, "%s%s\n", prefix, safe);
    free(safe);
    free(text);
}

void say(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_line(stdout, "", format, arguments);
    va_end(arguments);
    has_spoken = true;
}

void say_gap(void)
{
    if (has_spoken) {
        (void)putchar('\n');
    }
}

void complain(const char *format, ...)
{
    (void)fflush(stdout); /* keeps the order when both go to one file */
    va_list arguments;
    va_start(arguments, format);
    write_line(stderr, "tenon: ", format, arguments);
    va_end(arguments);
}

/* DEL is the one control character that Jansson does not escape. */
static int write_json(const char *data, size_t size, void *context)
{
    (void)context;
    for (size_t i = 0; i < size; i++) {
        (void)(data[i] == DELETE ? fputs("\\u007F", stdout) : putchar(data[i]));
    }
    return 0;
}

void say_json(const json_t *value)
{
    (void)json_dump_callback(value, write_json, NULL, JSON_INDENT(2) | JSON_ENSURE_ASCII);
    (void)putchar('\n');
}

void say_each(const json_t *object, const char *key, void (*print)(const json_t *element))
{
    const json_t *array = json_object_get(object, key);
    for (size_t i = 0; i < json_array_size(array); i++) {
        print(json_array_get(array, i));
    }
}

void say_list(const char *label, const json_t *strings)
{
    if (strings != NULL) {
        json_t *joined = string_join(strings);
        say("%s: %s", label, json_string_value(joined));
        json_decref(joined);
    }
}

/* A NULL row gives the heading. */
static char *cell_text(const struct column *column, const json_t *row)
{
    json_t *value = json_object_get(row, column->key);
    json_t *shown = row == NULL              ? string_of(column->heading)
                    : json_is_array(value)   ? string_join(value)
                    : json_is_integer(value) ? string_format("%lld", json_integer_value(value))
                                             : json_incref(value);
    char *text = text_for_terminal(json_string_length(shown) > 0 ? json_string_value(shown) : "-");
    json_decref(shown);
    return text;
}

static size_t column_width(const struct column *column, const json_t *rows)
{
    size_t width = text_length(column->heading);
    for (size_t i = 0; i < json_array_size(rows); i++) {
        char *text = cell_text(column, json_array_get(rows, i));
        size_t length = text_length(text);
        width = length > width ? length : width;
        free(text);
    }
    return width;
}

static void say_row(const struct column *columns, const size_t *widths, size_t count,
                    const json_t *row)
{
    for (size_t i = 0; i < count; i++) {
        char *text = cell_text(&columns[i], row);
        size_t padding = i + 1 < count ? widths[i] - text_length(text) + COLUMN_GAP : 0;
        (void)printf("%s%*s", text, (int)padding, "");
        free(text);
    }
    say("%s", "");
}

void say_table(const char *title, const struct column *columns, const json_t *rows)
{
    size_t count = 0;
    if (json_array_size(rows) == 0) {
        return;
    }
    while (columns[count].heading != NULL) {
        count++;
    }
    size_t *widths = allocate(count * sizeof *widths);
    for (size_t i = 0; i < count; i++) {
        widths[i] = column_width(&columns[i], rows);
    }
    say_gap();
    if (title != NULL) {
        say("%s", title);
    }
    say_row(columns, widths, count, NULL);
    for (size_t i = 0; i < json_array_size(rows); i++) {
        say_row(columns, widths, count, json_array_get(rows, i));
    }
    free(widths);
}
