#include "cli/serve/routes.h"

#include <string.h>

#include "cli/audit.h"
#include "config/suggest.h"

enum {
    /* For reading, and as many for acting. Without a limit, requests that wait for a silent
     * database would take every connection, of ours and then of its own. */
    MOST_WAITING = 8
};

unsigned route_fail(json_t *result, unsigned status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    member_append(result, "errors", string_vformat(format, arguments));
    va_end(arguments);
    return status;
}

unsigned route_status(json_t *result, int code, unsigned if_invalid)
{
    if (code == TENON_OK) {
        return MHD_HTTP_OK;
    }
    return route_fail(result, code == TENON_EINVAL ? if_invalid : MHD_HTTP_SERVICE_UNAVAILABLE,
                      "%s", tenon_last_error());
}

const char *request_text(const struct request *request, const char *name)
{
    const char *text = member_text(request->input, name);
    return *text != '\0' ? text : NULL;
}

unsigned request_check_names(const struct request *request, const char *const *names,
                             json_t *result)
{
    const char *given;
    json_t *value;

    json_object_foreach((json_t *)request->input, given, value)
    {
        struct suggestion suggestion;
        const char *const *name = names;
        suggest_start(&suggestion, given);
        for (; *name != NULL && strcmp(*name, given) != 0; name++) {
            suggest_offer(&suggestion, *name);
        }
        if (*name == NULL) {
            return route_fail(result, MHD_HTTP_BAD_REQUEST, "unknown parameter \"%.80s\"; %s",
                              given, *names != NULL ? suggest_text(&suggestion) : "there are none");
        }
    }
    return MHD_HTTP_OK;
}

static unsigned get_status(const struct request *request, json_t *result)
{
    overview_gather(request->station, result);
    return MHD_HTTP_OK;
}

static unsigned get_actions(const struct request *request, json_t *result)
{
    return route_status(result, audit_list(request->client, request_text(request, "after"), result),
                        MHD_HTTP_BAD_REQUEST);
}

static const struct route {
    const char *path;
    route_handler *get;
    const char *parameters[5]; /* of `get`; ends with NULL */
    route_handler *post;       /* or NULL */
} routes[] = {
    {"/api/status", get_status, {NULL}, NULL},
    {"/api/runs", get_runs, {"prefix", "workflow", "state", "after", NULL}, NULL},
    {"/api/run", get_run, {"id", NULL}, NULL},
    {"/api/long", get_long, {"id", NULL}, NULL},
    {"/api/actions", get_actions, {"after", NULL}, post_action},
};

static const struct route *find_route(const char *path)
{
    for (size_t i = 0; i < sizeof routes / sizeof *routes; i++) {
        if (strcmp(routes[i].path, path) == 0) {
            return &routes[i];
        }
    }
    return NULL;
}

enum methods routes_methods(const char *path)
{
    const struct route *route = find_route(path);
    return route == NULL ? METHODS_NONE : route->post != NULL ? METHODS_GET_AND_POST : METHODS_GET;
}

static unsigned call_with_client(route_handler *handler, struct request *request, bool is_post,
                                 json_t *result)
{
    static atomic_int waiting[2];
    const struct station *station = request->station;
    unsigned status;

    if (waiting[is_post]++ < MOST_WAITING) {
        request->client = client_share(is_post ? station->patient : station->brisk);
        status = handler(request, result);
        client_close(request->client);
    } else {
        status = route_fail(result, MHD_HTTP_TOO_MANY_REQUESTS,
                            "%d such requests are waiting for a database already; try again",
                            MOST_WAITING);
    }
    waiting[is_post]--;
    return status;
}

unsigned routes_answer(struct request *request, const char *path, bool is_post, json_t *result)
{
    const struct route *route = find_route(path);
    if (is_post) {
        return call_with_client(route->post, request, true, result);
    }
    unsigned status = request_check_names(request, route->parameters, result);
    if (status != MHD_HTTP_OK) {
        return status;
    }
    return route->get == get_status ? get_status(request, result)
                                    : call_with_client(route->get, request, false, result);
}
