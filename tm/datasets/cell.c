#include "tm/datasets/cell.h"

#include <string.h>

#include "tm/base/report.h"
#include "tm/datasets/exact.h"

#define DIGITS "0123456789"

const char *const field_type_names[] = {"number", "text", "binary",    "boolean", "uuid",
                                        "date",   "time", "timestamp", NULL};

static const char hex_digits[] = DIGITS "abcdef";

struct cell cell_of(const char *text)
{
    return (struct cell){.text = text, .length = text != NULL ? strlen(text) : 0, .is_given = true};
}

bool cell_is_number(const struct field *field, struct cell cell)
{
    return field->type == FIELD_NUMBER && cell.text != NULL && exact_is_number(cell.text);
}

int cell_compare(const struct field *field, struct cell left, struct cell right)
{
    if (left.text == NULL || right.text == NULL) {
        return (left.text != NULL) - (right.text != NULL);
    }
    if (cell_is_number(field, left) && cell_is_number(field, right)) {
        return exact_compare(left.text, right.text);
    }
    size_t shorter = left.length < right.length ? left.length : right.length;
    int order = memcmp(left.text, right.text, shorter);
    return order != 0 ? order : (left.length > shorter) - (right.length > shorter);
}

bool cell_equal(const struct field *field, struct cell left, struct cell right)
{
    if (left.text == NULL || right.text == NULL ||
        (field->type == FIELD_NUMBER && field->scale < 0)) {
        return cell_compare(field, left, right) == 0;
    }
    return left.length == right.length && memcmp(left.text, right.text, left.length) == 0;
}

size_t character_length(const char *text, size_t left)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    if (bytes[0] < 0x80) {
        return 1;
    }
    size_t length = bytes[0] >= 0xF0 ? 4 : bytes[0] >= 0xE0 ? 3 : 2;
    uint32_t code = bytes[0] & (0x7FU >> length);
    if (bytes[0] < 0xC0 || bytes[0] >= 0xF8 || length > left) {
        return 0;
    }
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80) {
            return 0;
        }
        code = code << 6 | (bytes[i] & 0x3FU);
    }
    bool is_surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code >= smallest[length] && code <= 0x10FFFF && !is_surrogate ? length : 0;
}

int hex_value(char digit)
{
    const char *found = strchr(hex_digits, digit >= 'A' && digit <= 'F' ? digit + 32 : digit);
    return found != NULL && digit != '\0' ? (int)(found - hex_digits) : -1;
}

static int refuse(const struct field *field, const char *text, const char *cause)
{
    return fail(TENON_EINVAL, "column %s: \"%.80s\" %s", field->name, text, cause);
}

static int refuse_over(const struct field *field, const char *text, size_t most, const char *what)
{
    return fail(TENON_EINVAL, "column %s: \"%.80s\" has more than %zu %s", field->name, text, most,
                what);
}

static int keep(const char *text, struct cell *cell)
{
    *cell = cell_of(text);
    return text != NULL ? TENON_OK : TENON_ENOMEM;
}

int cell_check_number(const struct field *field, const char *number)
{
    if (field->scale >= 0 && exact_fraction_digits(number) > (size_t)field->scale) {
        return refuse_over(field, number, (size_t)field->scale, "digits after the point");
    }
    if (field->width > 0 && exact_whole_digits(number) > field->width) {
        return refuse_over(field, number, field->width, "digits before the point");
    }
    if (field->least != NULL &&
        (exact_compare(number, field->least) < 0 || exact_compare(number, field->most) > 0)) {
        return fail(TENON_EINVAL, "column %s: %.80s is outside its type's range, %s to %s",
                    field->name, number, field->least, field->most);
    }
    return TENON_OK;
}

static int parse_number(struct arena *arena, const struct field *field, const char *text,
                        struct cell *cell)
{
    if (strcmp(text, "NaN") == 0 || strcmp(text + (*text == '-'), "Infinity") == 0) {
        /* Only PostgreSQL's numeric has them; MariaDB would read them as 0. */
        if (field->cast == NULL || strcmp(field->cast, "numeric") == 0) {
            return keep(text, cell);
        }
    }
    if (!exact_is_number(text)) {
        return refuse(field, text, "is not a number such as -1234.50");
    }
    int result = cell_check_number(field, text);
    return result == TENON_OK ? keep(exact_format(arena, text, field->scale), cell) : result;
}

static int parse_text(const struct field *field, char *text, size_t length, struct cell *cell)
{
    while (field->is_padded && length > 0 && text[length - 1] == ' ') {
        text[--length] = '\0';
    }
    size_t count = 0;
    for (size_t at = 0, step; at < length; at += step, count++) {
        if ((step = character_length(text + at, length - at)) == 0) {
            return refuse(field, text, "is not valid UTF-8");
        }
    }
    *cell = (struct cell){.text = text, .length = length, .is_given = true};
    return field->width > 0 && count > field->width
               ? refuse_over(field, text, field->width, "characters")
               : TENON_OK;
}

/* In `shape`, '9' is a digit and 'f' a hexadecimal one, which is put in lower case. */
static bool take_shape(char **text, const char *shape)
{
    char *at = *text;
    for (; *shape != '\0'; shape++, at++) {
        int value = hex_value(*at);
        if (*shape != '9' && *shape != 'f' ? *at != *shape
                                           : value < 0 || value > hex_value(*shape)) {
            return false;
        }
        if (value >= 0) {
            *at = hex_digits[value];
        }
    }
    *text = at;
    return true;
}

static int parse_binary(const struct field *field, char *text, struct cell *cell)
{
    char *end = text;
    while (*end != '\0') {
        if (!take_shape(&end, "ff")) {
            return refuse(field, text, "is not hexadecimal digits, two for each byte");
        }
    }
    size_t bytes = (size_t)(end - text) / 2;
    if (field->width > 0 && bytes > field->width) {
        return refuse_over(field, text, field->width, "bytes");
    }
    return field->is_padded && bytes < field->width
               ? refuse(field, text, "is shorter than the column, and the database would pad it")
               : keep(text, cell);
}

/* Drops the zeros that end a fraction of a second, and returns the digits that are left. */
static size_t trim_fraction(char *text)
{
    char *point = strchr(text, '.');
    if (point == NULL) {
        return 0;
    }
    size_t digits = strspn(point + 1, DIGITS);
    const char *rest = point + 1 + digits;
    while (digits > 0 && point[digits] == '0') {
        digits--;
    }
    memmove(digits > 0 ? point + 1 + digits : point, rest, strlen(rest) + 1);
    return digits;
}

/* A year has four digits or more, and MariaDB's TIME is a span of up to 838 hours either way. */
static bool take_moment(const struct field *field, char *text)
{
    char *at = text;
    size_t extra;
    if (field->type == FIELD_TIME) {
        at += *at == '-';
        at += strspn(at, DIGITS) == 3;
    } else {
        at += (extra = strspn(at, DIGITS)) > 4 ? extra - 4 : 0;
        if (!take_shape(&at, "9999-99-99")) {
            return false;
        }
    }
    if (field->type == FIELD_TIMESTAMP && (*at == 'T' || *at == ' ')) {
        *at++ = ' ';
    }
    if (field->type != FIELD_DATE) {
        if (!take_shape(&at, "99:99:99")) {
            return false;
        }
        at += *at == '.' ? 1 + strspn(at + 1, DIGITS) : 0;
    }
    if (field->is_zoned &&
        (strcmp(at, "Z") == 0 || strcmp(at, "+00") == 0 || strcmp(at, "+00:00") == 0)) {
        *at = '\0';
    }
    return *at == '\0' || (field->type != FIELD_TIME && strcmp(at, " BC") == 0);
}

static int parse_moment(const struct field *field, char *text, struct cell *cell)
{
    static const char *const causes[] = {
        [FIELD_DATE] = "is not a date such as 2030-01-31",
        [FIELD_TIME] = "is not a time such as 23:59:59.5",
        [FIELD_TIMESTAMP] = "is not a time such as 2030-01-31 23:59:59.5, with no offset"};
    if (field->type != FIELD_TIME && strcmp(text + (*text == '-'), "infinity") == 0) {
        return keep(text, cell);
    }
    if (!take_moment(field, text)) {
        return refuse(field, text, causes[field->type]);
    }
    size_t digits = trim_fraction(text);
    return field->scale >= 0 && digits > (size_t)field->scale
               ? refuse_over(field, text, (size_t)field->scale, "digits after the seconds")
               : keep(text, cell);
}

int cell_parse(struct arena *arena, const struct field *field, struct cell given, struct cell *cell)
{
    if (given.text == NULL) {
        *cell = given;
        return TENON_OK;
    }
    char *text = arena_copy(arena, given.text, given.length);
    char *end = text;
    if (text == NULL) {
        return TENON_ENOMEM;
    }
    if (field->type == FIELD_TEXT) {
        return parse_text(field, text, given.length, cell);
    }
    if (strlen(text) != given.length) {
        return refuse(field, text, "goes on after a NUL byte");
    }
    switch (field->type) {
    case FIELD_NUMBER:
        return parse_number(arena, field, text, cell);
    case FIELD_BINARY:
        return parse_binary(field, text, cell);
    case FIELD_BOOLEAN:
        return strcmp(text, "true") == 0 || strcmp(text, "false") == 0
                   ? keep(text, cell)
                   : refuse(field, text, "is neither true nor false");
    case FIELD_UUID:
        return take_shape(&end, "ffffffff-ffff-ffff-ffff-ffffffffffff") && *end == '\0'
                   ? keep(text, cell)
                   : refuse(field, text, "is not a UUID");
    default:
        return parse_moment(field, text, cell);
    }
}

int cell_from_server(struct arena *arena, const struct field *field, struct cell given,
                     struct cell *cell)
{
    if (given.text == NULL || field->type != FIELD_BINARY) {
        return cell_parse(arena, field, given, cell);
    }
    char *text = arena_array(arena, given.length + 1, 2);
    for (size_t i = 0; text != NULL && i < given.length; i++) {
        text[2 * i] = hex_digits[(unsigned char)given.text[i] >> 4];
        text[2 * i + 1] = hex_digits[(unsigned char)given.text[i] & 15];
    }
    return keep(text, cell);
}
