/* What /api answers. docs/console.md is the contract. */
#ifndef TENON_SERVE_ROUTES_H
#define TENON_SERVE_ROUTES_H

#include <microhttpd.h>

#include "cli/serve/station.h"

struct request {
    struct station *station;
    const json_t *input; /* an object: the query's parameters, or the body of a POST */
    const char *peer;    /* the client's address */
    /* The thread's own, if the route waits for a database; else NULL. */
    struct client *client;
};

/* Fills `result`, and returns an HTTP status. */
typedef unsigned route_handler(const struct request *request, json_t *result);

enum methods {
    METHODS_NONE, /* there is no such route */
    METHODS_GET,
    METHODS_GET_AND_POST
};

enum methods routes_methods(const char *path);

/* For a route that exists and takes the method. */
unsigned routes_answer(struct request *request, const char *path, bool is_post, json_t *result);

/* Adds a message to the "errors" of `result`, and returns `status`. */
unsigned route_fail(json_t *result, unsigned status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* The status for TENON_OK or an error code, after adding the last error. `if_invalid` is the one
 * for TENON_EINVAL. */
unsigned route_status(json_t *result, int code, unsigned if_invalid);

/* The input called `name`; NULL if it is missing, empty or not text. */
const char *request_text(const struct request *request, const char *name);

/* 400 if the input has a member that is not among `names`, which ends with NULL; else 200. */
unsigned request_check_names(const struct request *request, const char *const *names,
                             json_t *result);

route_handler get_runs, get_run; /* run_routes.c */
route_handler get_long;          /* reservations.c */
route_handler post_action;       /* actions.c */

#endif
