/* What the fuzz targets share. They call parsers only, so nothing connects, and the one path that
 * they open is a file in the scratch folder. Paths and hosts inside an input stay text. */
#ifndef TENON_FUZZ_HARNESS_H
#define TENON_FUZZ_HARNESS_H

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "config/config.h"
#include "tests/support/scratch.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Each target defines these. `input` is a copy that it may change, with a NUL after its end. */
void fuzz_set_up(void);
void fuzz_one(char *input, size_t size);

#define EXPECT(property) ((property) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #property))

_Noreturn void fuzz_fail(const char *file, int line, const char *property);

extern struct path fuzz_folder;

/* Writes a file in the scratch folder. */
struct path fuzz_write(const char *name, const void *data, size_t size);

/* The refusal of an XML file is one line, which names the file, the line and a cause. */
void expect_refusal(const char *error, const char *file);

/* A resource of each dialect, and the workflow file "flows.xml" in the scratch folder. */
const struct config *fuzz_config(void);

static inline bool same_text(const char *left, const char *right)
{
    return left == NULL || right == NULL ? left == right : strcmp(left, right) == 0;
}

static inline int sign_of(int number)
{
    return (number > 0) - (number < 0);
}

#endif
