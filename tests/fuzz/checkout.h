#ifndef TENON_FUZZ_CHECKOUT_H
#define TENON_FUZZ_CHECKOUT_H

#include <stddef.h>

/* Tries the input as stored changes, as a key, as a value of each type and as two numbers. */
void try_as_values(char *input, size_t size);

#endif
