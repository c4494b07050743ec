/* A column's type, and its values. Every value is text in one canonical form (see tenon_dataset.h),
 * whichever database it came from, so it can be compared, stored and bound without loss. */
#ifndef TENON_DATASETS_CELL_H
#define TENON_DATASETS_CELL_H

#include "config/dataset.h"
#include "tm/datasets/arena.h"

enum field_type {
    FIELD_NUMBER,
    FIELD_TEXT,
    FIELD_BINARY,
    FIELD_BOOLEAN,
    FIELD_UUID,
    FIELD_DATE,
    FIELD_TIME,
    FIELD_TIMESTAMP
};

/* By type; ends with NULL. */
extern const char *const field_type_names[];

struct field {
    const char *name;
    const char *quoted; /* for SQL */
    const char *cast;   /* the SQL type that a bound value is cast to, or NULL if it needs none */
    enum field_type type;
    int scale;                /* digits after the point, of numbers and seconds; -1 if free */
    size_t width;             /* most digits before the point, characters or bytes; 0 if free */
    const char *least, *most; /* an integer type's range, or NULL */
    bool is_padded;           /* CHAR(n) and BINARY(n) */
    bool is_zoned;            /* a point in time, which travels in UTC */
    bool is_bits;             /* MariaDB's BIT(n), which travels as a number */
    bool is_reference;        /* part of a foreign key, so never an amount */
    struct column_rule rule;
};

/* A zeroed cell is "not given", which differs from NULL. */
struct cell {
    const char *text; /* NULL for SQL's NULL. Text may hold NULs; text[length] is one */
    size_t length;
    bool is_given;
};

/* From a C string, or NULL. It is not copied. */
struct cell cell_of(const char *text);

/* Whether it is neither NULL nor one of PostgreSQL's NaN and infinities. */
bool cell_is_number(const struct field *field, struct cell cell);

/* NULL equals NULL. Text is compared byte by byte, whatever the column's collation. */
bool cell_equal(const struct field *field, struct cell left, struct cell right);
int cell_compare(const struct field *field, struct cell left, struct cell right);

/* Makes a canonical copy of `given`. TENON_EINVAL if the column could not hold it exactly. */
int cell_parse(struct arena *arena, const struct field *field, struct cell given,
               struct cell *cell);

/* TENON_EINVAL if a number is too large or too fine for the column. */
int cell_check_number(const struct field *field, const char *number);

/* Makes a canonical copy of what statement_select_field gave. */
int cell_from_server(struct arena *arena, const struct field *field, struct cell given,
                     struct cell *cell);

/* Gives an application a value that it has asked for, with its length unless that is NULL. A value
 * that holds a NUL would then look shorter than it is, and is refused with TENON_ELIMIT. The
 * outputs are set only on success. cell_give makes a copy, for the application to free. */
int cell_lend(struct cell cell, const char *column, const char **value, size_t *length);
int cell_give(struct cell cell, const char *column, char **value, size_t *length);

/* What the outputs of such a call hold after a failure. Either may be NULL. */
static inline void cell_give_nothing(const char **value, size_t *length)
{
    if (value != NULL) {
        *value = NULL;
    }
    if (length != NULL) {
        *length = 0;
    }
}

/* The length of the valid UTF-8 character at `text`, or 0. */
size_t character_length(const char *text, size_t left);

/* The value of a hexadecimal digit, or -1. */
int hex_value(char digit);

#endif
