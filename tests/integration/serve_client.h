/* HTTP requests to a port on loopback, and reading their JSON. */
#ifndef TENON_TEST_SERVE_CLIENT_H
#define TENON_TEST_SERVE_CLIENT_H

#include <jansson.h>

#include "tests/support/suite.h"

/* Lasts until the next request. */
struct reply {
    long status; /* 0 if none came */
    char *headers;
    char *body;
    json_t *json; /* NULL unless the body is JSON */
};

/* `headers` ends with NULL; one with no value is not sent. `body` may be NULL. */
const struct reply *http_send(int port, const char *method, const char *path,
                              const char *const *headers, const char *body);

/* Fails the test, showing the body, unless the reply has that status. Returns its JSON. */
json_t *reply_expect(long status, const struct reply *reply);

/* The value at a path such as "transactions.0.id", or NULL. */
json_t *json_at(json_t *root, const char *path);

/* Empty unless there is a string. */
const char *string_at(json_t *root, const char *path);

/* A socket that is connected to the port. */
int connect_to(int port);

#endif
