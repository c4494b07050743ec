/* Reads a check-out file element by element. Its tree would take twenty times the file's size. */
#ifndef TENON_CONFIG_CHECKOUT_H
#define TENON_CONFIG_CHECKOUT_H

#include "config/config.h"

#define CHECKOUT_VERSION "1"

enum {
    CHECKOUT_MAX_FILE_SIZE = 1 << 30,
    CHECKOUT_MAX_VALUE_SIZE = 8 << 20, /* as written; libxml2 takes little more */
    CHECKOUT_MAX_ATTRIBUTES = 8
};

struct checkout_element {
    const char *name;
    size_t count;
    const char *names[CHECKOUT_MAX_ATTRIBUTES];
    char *values[CHECKOUT_MAX_ATTRIBUTES]; /* without the white space around them */
};

/* The value, which lasts for the call and may be overwritten; or NULL. */
char *checkout_attribute(const struct checkout_element *element, const char *name);

/* Each returns NULL, or else why the file is refused. */
struct checkout_visitor {
    const char *(*on_start)(void *context, const struct checkout_element *element);
    const char *(*on_end)(void *context, const char *name);
    void *context;
};

/* The visitor hears nothing unless the whole file is valid by checkout.xsd. Returns false with
 * "file:line: cause" in `error` on failure. */
bool checkout_parse(const char *path, const struct checkout_visitor *visitor,
                    char error[CONFIG_ERROR_SIZE]);

#endif
