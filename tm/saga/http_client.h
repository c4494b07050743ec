/* One HTTP request through libcurl, which is loaded when the first one is made. */
#ifndef TENON_SAGA_HTTP_CLIENT_H
#define TENON_SAGA_HTTP_CLIENT_H

#include <stdbool.h>
#include <stddef.h>

struct http_exchange {
    const char *method;
    const char *url;
    char **headers; /* "Name: value" */
    size_t header_count;
    const char *body; /* or NULL */
    long timeout_ms;

    bool was_sent; /* some of the request may have reached the server */
    long status;
    char *reply; /* the caller frees it; NULL if it is too long to keep */
};

/* TENON_OK if a whole reply came, whatever its status. Otherwise it sets the last error. */
int http_exchange(struct http_exchange *exchange);

#endif
