#include "tm/datasets/table.h"

#include <string.h>

#include "config/suggest.h"
#include "tm/datasets/exact.h"

const char *table_quote(struct arena *arena, const struct table *table, const char *name)
{
    char quote = table->is_postgresql ? '"' : '`';
    char *quoted = arena_array(arena, strlen(name) + 2, 2);
    if (quoted == NULL) {
        return NULL;
    }
    char *end = quoted;
    *end++ = quote;
    for (; *name != '\0'; name++) {
        if (*name == quote) {
            *end++ = quote;
        }
        *end++ = *name;
    }
    *end = quote;
    return quoted;
}

long table_find(const struct table *table, const char *column)
{
    for (size_t i = 0; i < table->field_count; i++) {
        if (strcmp(table->fields[i].name, column) == 0) {
            return (long)i;
        }
    }
    return -1;
}

int table_require(const struct table *table, const char *column, size_t *index)
{
    long found = table_find(table, column);
    *index = found >= 0 ? (size_t)found : 0;
    if (found >= 0) {
        return TENON_OK;
    }
    struct suggestion suggestion;
    suggest_start(&suggestion, column);
    for (size_t i = 0; i < table->field_count; i++) {
        suggest_offer(&suggestion, table->fields[i].name);
    }
    return fail(TENON_EINVAL, "dataset '%s' has no column \"%.80s\"; %s", table->name, column,
                suggest_text(&suggestion));
}

int table_blame(const struct table *table, int code)
{
    return code == TENON_OK ? code
                            : fail(code, "dataset '%s': %s", table->name, tenon_last_error());
}

/* Unescapes the next part of a composite key in place, and returns what follows its comma. */
static char *cut_part(char *text)
{
    char *out = text;
    for (; *text != '\0' && *text != ','; text++) {
        text += text[0] == '\\' && (text[1] == ',' || text[1] == '\\');
        *out++ = *text;
    }
    char *rest = *text == ',' ? text + 1 : NULL;
    *out = '\0';
    return rest;
}

int key_parse(struct arena *arena, const struct table *table, const char *text, struct cell **row)
{
    char *rest = arena_string(arena, text);
    *row = arena_array(arena, table->field_count, sizeof **row);
    if (rest == NULL || *row == NULL) {
        return TENON_ENOMEM;
    }
    for (size_t i = 0; i < table->key_count; i++) {
        char *part = rest;
        rest = table->key_count > 1 ? cut_part(part) : NULL;
        if ((rest == NULL) != (i + 1 == table->key_count)) {
            return fail(TENON_EINVAL,
                        "dataset '%s': the key \"%.80s\" must have %zu parts, with commas between "
                        "them",
                        table->name, text, table->key_count);
        }
        int result = cell_parse(arena, &table->fields[i], cell_of(part), &(*row)[i]);
        if (result != TENON_OK) {
            return table_blame(table, result);
        }
        if (rest == NULL) {
            break;
        }
    }
    return TENON_OK;
}

struct cell key_format(struct arena *arena, const struct table *table, const struct cell *key)
{
    size_t size = 1;
    for (size_t i = 0; i < table->key_count; i++) {
        size += 2 * key[i].length + 1;
    }
    char *text = arena_array(arena, size, 1);
    size_t length = 0;
    for (size_t i = 0; text != NULL && i < table->key_count; i++) {
        struct cell part = key[i];
        if (cell_is_number(&table->fields[i], part) && table->fields[i].scale < 0) {
            size_t digits = exact_fraction_digits(part.text);
            part.length = strcspn(part.text, ".") + (digits > 0 ? digits + 1 : 0);
        }
        if (i > 0) {
            text[length++] = ',';
        }
        for (size_t j = 0; j < part.length; j++) {
            if (table->key_count > 1 && (part.text[j] == ',' || part.text[j] == '\\')) {
                text[length++] = '\\';
            }
            text[length++] = part.text[j];
        }
    }
    return (struct cell){.text = text, .length = length, .is_given = true};
}

int key_compare(const struct table *table, const struct cell *left, const struct cell *right)
{
    int order = 0;
    for (size_t i = 0; order == 0 && i < table->key_count; i++) {
        order = cell_compare(&table->fields[i], left[i], right[i]);
    }
    return order;
}

bool key_equal(const struct table *table, const struct cell *left, const struct cell *right)
{
    bool equal = true;
    for (size_t i = 0; equal && i < table->key_count; i++) {
        equal = cell_equal(&table->fields[i], left[i], right[i]);
    }
    return equal;
}
