#include "tm/datasets/encoding.h"
#include "tm/base/stream.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char origins[] = "dou";
static const char ops[] = "UID";

/* The stream remembers a failure. */
static void put_escaped(FILE *out, struct cell cell)
{
    for (size_t i = 0; i < cell.length; i++) {
        unsigned char byte = (unsigned char)cell.text[i];
        bool is_plain = (byte >= '0' && byte <= '9') ||
                        ((byte | 32) >= 'a' && (byte | 32) <= 'z') || byte == '.' || byte == '_' ||
                        byte == '-';
        (void)(is_plain ? fputc(byte, out) : fprintf(out, "%%%02X", byte));
    }
}

static void put_cell(FILE *out, const char *before, struct cell cell)
{
    (void)fputs(before, out);
    if (cell.is_given) {
        (void)fputc(cell.text != NULL ? '\'' : '~', out);
    }
    if (cell.text != NULL) {
        put_escaped(out, cell);
    }
}

static void put_change(FILE *out, const struct change *change)
{
    (void)fprintf(out, "%c%c %s", origins[change->origin], ops[change->op], change->table->name);
    for (size_t i = 0; i < change->table->field_count; i++) {
        const struct edit *edit = &change->edits[i];
        if (change->original[i].is_given || edit->value.is_given) {
            (void)fputc(' ', out);
            put_escaped(out, cell_of(change->table->fields[i].name));
            put_cell(out, "=", change->original[i]);
            put_cell(out, edit->is_difference ? ":+" : ":", edit->value);
        }
    }
    (void)fputc('\n', out);
}

const char *changes_encode(struct arena *arena, const struct changes *changes)
{
    char *text;
    FILE *out = stream_open(&text);
    if (out == NULL) {
        return NULL;
    }
    for (size_t i = 0; i < changes->count; i++) {
        put_change(out, &changes->items[i]);
    }
    return arena_take_stream(arena, out, &text);
}

static int refuse_damage(void)
{
    return fail(TENON_EINVAL, "a stored change is damaged, or its dataset has another key now");
}

/* In place. */
static struct cell unescape(char *text)
{
    size_t length = 0;
    for (const char *in = text; *in != '\0'; in++) {
        if (*in == '%' && hex_value(in[1]) >= 0 && hex_value(in[2]) >= 0) {
            text[length++] = (char)(hex_value(in[1]) * 16 + hex_value(in[2]));
            in += 2;
        } else {
            text[length++] = *in;
        }
    }
    text[length] = '\0';
    return (struct cell){.text = text, .length = length, .is_given = true};
}

static int take_cell(struct arena *arena, const struct field *field, char *text, struct cell *cell)
{
    if (*text == '\0') {
        return TENON_OK;
    }
    return cell_parse(arena, field, *text == '~' ? cell_of(NULL) : unescape(text + 1), cell);
}

static int take_column(struct arena *arena, char *text, struct change *change)
{
    char *name = strsep(&text, "=");
    char *original = strsep(&text, ":");
    size_t index;
    if (text == NULL) {
        return refuse_damage();
    }
    int result = table_require(change->table, unescape(name).text, &index);
    struct field field = change->table->fields[index];
    struct edit *edit = &change->edits[index];
    if (result == TENON_OK) {
        result = take_cell(arena, &field, original, &change->original[index]);
    }
    edit->is_difference = *text == '+';
    if (edit->is_difference) {
        field.least = NULL;
        field.width = 0;
    }
    if (result == TENON_OK) {
        result = take_cell(arena, &field, text + edit->is_difference, &edit->value);
    }
    bool is_valid = (!edit->is_difference || cell_is_number(&field, edit->value)) &&
                    (index >= change->table->key_count || !edit->value.is_given);
    return result != TENON_OK || is_valid ? result : refuse_damage();
}

static int take_change(struct access *access, char *line, struct changes *changes)
{
    struct arena *arena = &access->arena;
    const char *kind = strsep(&line, " ");
    const char *dataset = strsep(&line, " ");
    const struct table *table;
    struct change change;

    const char *origin = strlen(kind) == 2 ? strchr(origins, kind[0]) : NULL;
    const char *op = origin != NULL ? strchr(ops, kind[1]) : NULL;
    if (line == NULL || op == NULL) {
        return refuse_damage();
    }
    int result = access_table(access, dataset, &table);
    if (result != TENON_OK) {
        return result;
    }
    result = change_start(arena, table, (tenon_row_op)(op - ops),
                          arena_array(arena, table->field_count, sizeof(struct cell)), &change);
    change.origin = (enum change_origin)(origin - origins);
    while (result == TENON_OK && line != NULL) {
        result = take_column(arena, strsep(&line, " "), &change);
    }
    for (size_t i = 0; result == TENON_OK && i < table->key_count; i++) {
        result = change.original[i].text != NULL ? TENON_OK : refuse_damage();
    }
    return result == TENON_OK ? changes_add(arena, changes, &change) : result;
}

int changes_decode(struct access *access, const char *text, struct changes *changes)
{
    char *rest = arena_string(&access->arena, text);
    int result = rest != NULL ? TENON_OK : TENON_ENOMEM;
    while (result == TENON_OK && rest != NULL && *rest != '\0') {
        result = take_change(access, strsep(&rest, "\n"), changes);
    }
    return result;
}
