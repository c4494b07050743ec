/* Exact arithmetic on decimal numbers written as text, of any width.
 *
 * Only sums and comparisons are needed. GMP is not used for them because it aborts when memory runs
 * out. Calls that return NULL are out of memory. */
#ifndef TENON_DATASETS_EXACT_H
#define TENON_DATASETS_EXACT_H

#include <stdbool.h>

#include "tm/datasets/arena.h"

/* Whether it is digits with an optional sign and point. The calls below take nothing else. */
bool exact_is_number(const char *text);

/* The digits that it needs before, and after, the point. */
size_t exact_whole_digits(const char *number);
size_t exact_fraction_digits(const char *number);

int exact_compare(const char *left, const char *right);

/* With no '+', no needless leading zero and no "-0". It has `scale` digits after the point, which
 * must be enough; or as many as were written if `scale` is negative. */
const char *exact_format(struct arena *arena, const char *number, int scale);

/* The result has the scale of the finer operand. */
const char *exact_add(struct arena *arena, const char *left, const char *right);
const char *exact_subtract(struct arena *arena, const char *left, const char *right);

#endif
