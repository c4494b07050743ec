/* Loading any of the three kinds of XML file. */
#ifndef TENON_TEST_XML_KINDS_H
#define TENON_TEST_XML_KINDS_H

#include <stdbool.h>

#include "tests/support/scratch.h"
#include "tests/support/suite.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

enum xml_kind {
    CONFIGURATION,
    WORKFLOWS, /* it may use the resource "db" */
    CHECKOUT,
    XML_KINDS
};

/* Writes a file in a new folder. */
struct path xml_write(const void *bytes, size_t size);

/* Whether it loads. `*text` is then a digest of what was read, and otherwise the message; it lasts
 * until the next call. The digest of a check-out is made by saving it, and only if it is small. */
bool xml_load(enum xml_kind kind, struct path file, const char **text);

#endif
