#include "cli/serve/http.h"

#include <stdlib.h>
#include <string.h>

#include "cli/serve/address.h"
#include "cli/serve/assets.h"
#include "cli/serve/deadlines.h"
#include "cli/serve/routes.h"
#include "cli/text.h"

enum {
    MOST_BODY_BYTES = 16384,
    MOST_HEADER_BYTES = 32768,
    REQUEST_TIME_MS = 10000,
    REPLY_TIME_MS = 30000
};

static const char *const headers[][2] = {
    {"Content-Security-Policy",
     "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
     "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
     "require-trusted-types-for 'script'"},
    {"X-Content-Type-Options", "nosniff"},
    {"Cross-Origin-Resource-Policy", "same-origin"},
    {"Referrer-Policy", "same-origin"},
    {"Cache-Control", "no-store"},
    {"Connection", "close"},
};

struct body {
    size_t length;
    char bytes[MOST_BODY_BYTES];
};

struct exchange {
    struct station *station;
    struct MHD_Connection *connection;
    const char *path;
    bool is_get, is_post;
};

static int socket_of(struct MHD_Connection *connection)
{
    return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
}

static const char *header(const struct exchange *exchange, const char *name)
{
    return MHD_lookup_connection_value(exchange->connection, MHD_HEADER_KIND, name);
}

static enum MHD_Result reply(const struct exchange *exchange, unsigned status, const char *type,
                             const char *text)
{
    struct MHD_Response *response =
        MHD_create_response_from_buffer(strlen(text), (void *)text, MHD_RESPMEM_MUST_COPY);
    if (response == NULL) {
        return MHD_NO;
    }
    bool ok = MHD_add_response_header(response, "Content-Type", type);
    for (size_t i = 0; ok && i < sizeof headers / sizeof *headers; i++) {
        ok = MHD_add_response_header(response, headers[i][0], headers[i][1]);
    }
    if (ok && status == MHD_HTTP_UNAUTHORIZED) {
        ok = MHD_add_response_header(response, "WWW-Authenticate", "Bearer realm=\"tenon\"");
    } else if (ok && status == MHD_HTTP_METHOD_NOT_ALLOWED) {
        bool takes_post = routes_methods(exchange->path) == METHODS_GET_AND_POST;
        ok = MHD_add_response_header(response, "Allow",
                                     takes_post ? "GET, HEAD, POST" : "GET, HEAD");
    }
    deadline_set(socket_of(exchange->connection), REPLY_TIME_MS);
    ok = ok && MHD_queue_response(exchange->connection, status, response);
    MHD_destroy_response(response);
    return ok ? MHD_YES : MHD_NO;
}

static enum MHD_Result reply_json(const struct exchange *exchange, unsigned status, json_t *result)
{
    (void)member_array(result, "errors");
    char *text = json_dumps(result, JSON_COMPACT);
    enum MHD_Result sent =
        text != NULL ? reply(exchange, status, "application/json", text) : MHD_NO;
    free(text);
    return sent;
}

static const struct asset *find_asset(const char *path)
{
    const char *wanted = strcmp(path, "/") == 0 ? "/index.html" : path;
    const struct asset *asset = assets;
    while (asset->path != NULL && strcmp(asset->path, wanted) != 0) {
        asset++;
    }
    return asset->path != NULL ? asset : NULL;
}

/* The console's own files hold no data, and a link from anywhere may open them. */
static unsigned check_sender(const struct exchange *exchange, json_t *result)
{
    const struct guard *guard = &exchange->station->guard;
    const char *host = header(exchange, "Host");

    if (!guard_knows_host(guard, host)) {
        return route_fail(result, MHD_HTTP_FORBIDDEN,
                          "this service does not answer to that host name; use its address, or "
                          "start it with --allow-host NAME");
    }
    if (find_asset(exchange->path) != NULL) {
        return MHD_HTTP_OK;
    }
    if (guard_is_cross_site(guard, host, header(exchange, "Origin"),
                            header(exchange, "Sec-Fetch-Site"))) {
        return route_fail(result, MHD_HTTP_FORBIDDEN, "requests from other sites are refused");
    }
    return guard_accepts_token(guard, header(exchange, "Authorization"))
               ? MHD_HTTP_OK
               : route_fail(result, MHD_HTTP_UNAUTHORIZED,
                            "send the service's token as \"Authorization: Bearer TOKEN\"");
}

static unsigned check_request(const struct exchange *exchange, json_t *result)
{
    static const char json[] = "application/json";
    const char *length = header(exchange, "Content-Length");
    const char *type = header(exchange, "Content-Type");
    bool is_text = find_asset(exchange->path) != NULL || strcmp(exchange->path, "/metrics") == 0;
    enum methods methods = is_text ? METHODS_GET : routes_methods(exchange->path);

    if (length != NULL && strtoull(length, NULL, 10) > MOST_BODY_BYTES) {
        return route_fail(result, MHD_HTTP_CONTENT_TOO_LARGE, "a body has at most %d bytes",
                          MOST_BODY_BYTES);
    }
    if (methods == METHODS_NONE) {
        return route_fail(result, MHD_HTTP_NOT_FOUND, "there is no such route; try /api/status");
    }
    if (!exchange->is_get && !(exchange->is_post && methods == METHODS_GET_AND_POST)) {
        return route_fail(result, MHD_HTTP_METHOD_NOT_ALLOWED, "this route has no such method");
    }
    if (exchange->is_post && (type == NULL || strcspn(type, "; ") != strlen(json) ||
                              strncasecmp(type, json, strlen(json)) != 0)) {
        return route_fail(result, MHD_HTTP_UNSUPPORTED_MEDIA_TYPE, "send the body as %s", json);
    }
    return MHD_HTTP_OK;
}

struct query {
    json_t *parameters;
    bool is_bad;
};

static enum MHD_Result take_parameter(void *context, enum MHD_ValueKind kind, const char *name,
                                      size_t name_length, const char *value, size_t value_length)
{
    struct query *query = context;
    (void)kind;
    if (name_length == 0 && value == NULL) {
        return MHD_YES; /* a spare '&' */
    }
    value = value != NULL ? value : "";
    query->is_bad |= strlen(name) != name_length || strlen(value) != value_length ||
                     json_object_get(query->parameters, name) != NULL ||
                     json_object_set_new(query->parameters, name, json_string(value)) != 0;
    return MHD_YES;
}

/* NULL, with an error in `result`, if it is malformed. */
static json_t *read_input(const struct exchange *exchange, const struct body *body, json_t *result)
{
    json_error_t error;
    if (exchange->is_post) {
        json_t *input = json_loadb(body->bytes, body->length, JSON_REJECT_DUPLICATES, &error);
        if (json_is_object(input)) {
            return input;
        }
        (void)route_fail(result, MHD_HTTP_BAD_REQUEST, "the body has to be a JSON object%s%s",
                         input == NULL ? ": " : "", input == NULL ? error.text : "");
        json_decref(input);
        return NULL;
    }
    struct query query = {.parameters = json_object()};
    (void)MHD_get_connection_values_n(exchange->connection, MHD_GET_ARGUMENT_KIND, take_parameter,
                                      &query);
    if (!query.is_bad) {
        return query.parameters;
    }
    (void)route_fail(result, MHD_HTTP_BAD_REQUEST, "give each parameter once, as UTF-8 text");
    json_decref(query.parameters);
    return NULL;
}

static enum MHD_Result answer(const struct exchange *exchange, const struct body *body,
                              json_t *result)
{
    const struct asset *asset = find_asset(exchange->path);
    if (asset != NULL) {
        return reply(exchange, MHD_HTTP_OK, asset->type, asset->text);
    }
    deadline_clear(socket_of(exchange->connection)); /* the time that follows is ours */
    if (strcmp(exchange->path, "/metrics") == 0) {
        char *text = metrics_render(exchange->station);
        enum MHD_Result sent =
            text != NULL
                ? reply(exchange, MHD_HTTP_OK, "text/plain; version=0.0.4; charset=utf-8", text)
                : MHD_NO;
        free(text);
        return sent;
    }
    struct address_text peer = address_format(
        MHD_get_connection_info(exchange->connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)
            ->client_addr);
    json_t *input = read_input(exchange, body, result);
    struct request request = {.station = exchange->station, .input = input, .peer = peer.text};
    unsigned status = input != NULL
                          ? routes_answer(&request, exchange->path, exchange->is_post, result)
                          : MHD_HTTP_BAD_REQUEST;
    json_decref(input);
    return reply_json(exchange, status, result);
}

/* A body in chunks has declared no length. Nothing can be answered in the middle of one. */
static enum MHD_Result take_piece(struct body *body, const char *piece, size_t *length)
{
    if (*length > MOST_BODY_BYTES - body->length) {
        return MHD_NO;
    }
    memcpy(body->bytes + body->length, piece, *length);
    body->length += *length;
    *length = 0;
    return MHD_YES;
}

/* Called when the headers have come, for each piece of the body, and at its end. */
static enum MHD_Result on_request(void *station, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *piece, size_t *length, void **kept)
{
    const struct exchange exchange = {.station = station,
                                      .connection = connection,
                                      .path = path,
                                      .is_get =
                                          strcmp(method, "GET") == 0 || strcmp(method, "HEAD") == 0,
                                      .is_post = strcmp(method, "POST") == 0};
    enum MHD_Result going_on = MHD_YES;
    (void)version;

    if (*kept != NULL && *length > 0) {
        return take_piece(*kept, piece, length);
    }
    json_t *result = json_object();
    if (*kept != NULL) {
        going_on = answer(&exchange, *kept, result);
    } else {
        unsigned status = check_sender(&exchange, result);
        status = status == MHD_HTTP_OK ? check_request(&exchange, result) : status;
        if (status == MHD_HTTP_OK) {
            struct body *body = *kept = allocate(sizeof *body);
            body->length = 0;
        } else {
            going_on = reply_json(&exchange, status, result);
        }
    }
    json_decref(result);
    return going_on;
}

static void on_request_end(void *context, struct MHD_Connection *connection, void **kept,
                           enum MHD_RequestTerminationCode code)
{
    (void)context;
    (void)connection;
    (void)code;
    free(*kept);
    *kept = NULL;
}

static void on_connection(void *context, struct MHD_Connection *connection, void **kept,
                          enum MHD_ConnectionNotificationCode code)
{
    (void)context;
    (void)kept;
    if (code == MHD_CONNECTION_NOTIFY_STARTED) {
        deadline_set(socket_of(connection), REQUEST_TIME_MS);
    } else {
        deadline_clear(socket_of(connection));
    }
}

struct MHD_Daemon *http_start(struct station *station, int socket)
{
    return MHD_start_daemon(MHD_USE_THREAD_PER_CONNECTION | MHD_USE_INTERNAL_POLLING_THREAD |
                                MHD_USE_POLL | MHD_USE_ITC,
                            0, NULL, NULL, on_request, station, MHD_OPTION_LISTEN_SOCKET, socket,
                            MHD_OPTION_CONNECTION_LIMIT, (unsigned)MOST_CONNECTIONS,
                            MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)MOST_HEADER_BYTES,
                            MHD_OPTION_NOTIFY_COMPLETED, on_request_end, NULL,
                            MHD_OPTION_NOTIFY_CONNECTION, on_connection, NULL, MHD_OPTION_END);
}
