/* Writing configuration files and loading them. */
#ifndef TENON_TEST_CONFIG_SUPPORT_H
#define TENON_TEST_CONFIG_SUPPORT_H

#include "config/config.h"
#include "tests/support/scratch.h"
#include "tests/support/suite.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

/* The least that a configuration needs. */
#define LOG "<log dir='state'/>"
#define RESOURCE "<resource name='air' driver='mariadb' host='db'/>"

/* Writes tenon.xml in a new folder. */
struct path write_bytes(const void *bytes, size_t size);

/* The same, with `body` inside <tenon>, starting on line 1. */
struct path write_body(const char *body);

struct config *must_load(struct path file);

/* Loading must fail on `line` (0: no line), give `cause`, and not contain the word "SECRET". */
void must_refuse(struct path file, int line, const char *cause);

#endif
