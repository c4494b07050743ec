/* The part of SQL that the library speaks, parsed. The simulation runs the very statements that a
 * server would get, so a lost condition or lock clause has its real effect. Anything outside this
 * grammar fails the seed, and the message says where. */
#ifndef SIMULATION_QUERY_H
#define SIMULATION_QUERY_H

#include <stdbool.h>
#include <stddef.h>

enum {
    MOST_COLUMNS = 12
};

/* Names are interned, so equal names are equal pointers. */
const char *query_name(const char *text);

enum term_kind {
    TERM_TEXT,
    TERM_NUMBER,
    TERM_PARAMETER,
    TERM_COLUMN,
    TERM_AS_NUMBER, /* CAST(left AS ...) */
    TERM_SUM,
    TERM_TAIL /* SUBSTR(left, right) */
};

struct term {
    enum term_kind kind;
    const char *text; /* a literal, NULL included, or a column's name */
    size_t parameter;
    struct term *left, *right;
    struct term *next; /* in a list */
};

enum {
    ORDER_LESS = 1,
    ORDER_EQUAL = 2,
    ORDER_GREATER = 4
};

/* Holds if `left` stands in one of the `orders` to any of `values`, or to any row of `subquery`. */
struct test {
    struct term *left;
    int orders;
    struct term *values;
    struct query *subquery;
    bool is_negated;
    struct test *next; /* AND */
};

enum query_kind {
    QUERY_SELECT,
    QUERY_CLOCK,        /* the server's time in milliseconds */
    QUERY_TAKE_LOCK,    /* a session lock */
    QUERY_INSPECT_LOCK, /* whether anyone has it */
    QUERY_NOTHING,      /* it has no effect and no rows here */
    QUERY_CREATE,       /* this and the rest write */
    QUERY_INSERT,
    QUERY_UPDATE,
    QUERY_DELETE
};

struct query {
    enum query_kind kind;
    const char *text;
    const char *target; /* the table that it writes */
    const char *source; /* the table that `tests` filter, or NULL */
    const char *columns[MOST_COLUMNS];
    size_t column_count;
    bool is_numeric[MOST_COLUMNS]; /* these two are for QUERY_CREATE */
    bool is_key[MOST_COLUMNS];
    struct term *terms; /* what it selects, or stores in `columns` */
    struct test *tests;
    struct term *order;
    size_t limit; /* 0 for none */
    bool locks_shared;
};

/* `text` has '?' for each parameter. The result lasts for good. */
const struct query *query_parse(const char *text);

#endif
