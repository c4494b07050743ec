/* An <http> action: the request that it makes, and what the reply means. */
#include <stdlib.h>
#include <string.h>

#include "tm/base/report.h"
#include "tm/saga/action.h"
#include "tm/saga/http_client.h"

enum {
    DEFAULT_TIMEOUT_MS = 30000,
    OWN_HEADERS = 4
};

static int write_for_url(FILE *stream, const char *name, const tenon_value *value)
{
    static const char unreserved[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_.~";
    /* No escape keeps a server from taking these as a way up the path. */
    if (value->data != NULL && (strcmp(value->data, ".") == 0 || strcmp(value->data, "..") == 0)) {
        return fail(TENON_EINVAL, ":%s is \"%s\", which cannot go into a URL", name, value->data);
    }
    for (size_t i = 0; value->data != NULL && i < value->length; i++) {
        unsigned char byte = (unsigned char)value->data[i];
        bool is_plain = byte != 0 && strchr(unreserved, byte) != NULL;
        (void)fprintf(stream, is_plain ? "%c" : "%%%02X", byte);
    }
    return TENON_OK;
}

static int add_header(struct http_exchange *exchange, const char *name, const char *value)
{
    char *header;
    for (const char *at = value; *at != '\0'; at++) {
        if ((unsigned char)*at < ' ' || *at == 127) {
            return fail(TENON_EINVAL, "header %s would hold a control character", name);
        }
    }
    /* To libcurl, "Name;" is an empty header and "Name:" is none. */
    if (asprintf(&header, "%s%s%s", name, *value != '\0' ? ": " : ";", value) < 0) {
        return fail_no_memory();
    }
    exchange->headers[exchange->header_count++] = header;
    return TENON_OK;
}

static int add_declared_header(struct http_exchange *exchange, const struct http_part *part,
                               const json_t *variables)
{
    if (part->value_env != NULL) {
        const char *secret = secure_getenv(part->value_env);
        return secret != NULL ? add_header(exchange, part->name, secret)
                              : fail(TENON_ERESOURCE, "the environment variable %s is not set",
                                     part->value_env);
    }
    char *value;
    int result = pattern_fill(&part->value, variables, NULL, &value);
    result = result == TENON_OK ? add_header(exchange, part->name, value) : result;
    free(value);
    return result;
}

static int add_headers(struct http_exchange *exchange, const struct tenon_action *call,
                       const struct operation *operation)
{
    exchange->headers = calloc(operation->http.part_count + OWN_HEADERS, sizeof(char *));
    if (exchange->headers == NULL) {
        return fail_no_memory();
    }
    int result = add_header(exchange, "Idempotency-Key", call->key);
    if (result == TENON_OK && call->undoes != NULL) {
        result = add_header(exchange, "Tenon-Compensates", call->undoes);
    }
    if (result == TENON_OK && exchange->body != NULL) {
        result = add_header(exchange, "Content-Type", "application/json");
    }
    for (size_t i = 0; result == TENON_OK && i < operation->http.part_count; i++) {
        if (operation->http.parts[i].is_header) {
            result = add_declared_header(exchange, &operation->http.parts[i], call->variables);
        }
    }
    return result;
}

static size_t number_length(const char *text)
{
    return strspn(text, "-0123456789") > 0 ? strspn(text, "+-.0123456789eE") : 0;
}

/* A number goes out digit for digit, and never through a double. */
static int write_value(FILE *stream, const struct http_part *part, const json_t *value)
{
    const char *text = json_string_value(value);
    if (json_is_object(value)) {
        return fail(TENON_EINVAL, "field \"%s\" would not be UTF-8 text", part->name);
    }
    if (!part->is_number || text == NULL) {
        return json_dumpf(value, stream, JSON_ENCODE_ANY) == 0 ? TENON_OK : fail_no_memory();
    }
    json_t *parsed;
    if (json_parse(text, strlen(text), JSON_DECODE_ANY | JSON_DECODE_INT_AS_REAL, &parsed) !=
        TENON_OK) {
        return TENON_ENOMEM;
    }
    bool is_number = json_is_number(parsed);
    json_decref(parsed);
    (void)fputs(text, stream);
    return is_number ? TENON_OK : fail(TENON_EINVAL, "field \"%s\" is not a number", part->name);
}

static int write_field(FILE *stream, const struct http_part *part, const json_t *variables)
{
    json_t *holder = json_pack("{ss}", "name", part->name);
    int result = pattern_assign(&part->value, variables, holder, "value");
    if (result == TENON_OK &&
        json_dumpf(json_object_get(holder, "name"), stream, JSON_ENCODE_ANY) != 0) {
        result = fail_no_memory();
    }
    (void)fputc(':', stream);
    if (result == TENON_OK) {
        result = write_value(stream, part, json_object_get(holder, "value"));
    }
    json_decref(holder);
    return result;
}

/* A GET or DELETE without fields has no body. */
static int make_body(const struct operation *operation, const json_t *variables, char **body)
{
    size_t count = 0;
    int result = TENON_OK;
    FILE *stream = stream_open(body);
    if (stream == NULL) {
        return fail_no_memory();
    }
    (void)fputc('{', stream);
    for (size_t i = 0; result == TENON_OK && i < operation->http.part_count; i++) {
        if (!operation->http.parts[i].is_header) {
            (void)fputs(count++ > 0 ? "," : "", stream);
            result = write_field(stream, &operation->http.parts[i], variables);
        }
    }
    (void)fputc('}', stream);
    result = stream_finish(stream, body, result);
    if (count == 0 && (operation->only_reads || strcmp(operation->http.method, "DELETE") == 0)) {
        free(*body);
        *body = NULL;
    }
    return result;
}

/* Parses JSON with each number as a string of its digits, which Jansson would round. */
static int parse_exactly(const char *text, json_t **parsed)
{
    char *quoted;
    FILE *stream = stream_open(&quoted);
    if (stream == NULL) {
        return TENON_ENOMEM;
    }
    for (bool in_string = false; *text != '\0';) {
        size_t number = in_string ? 0 : number_length(text);
        size_t length = number > 0 ? number : strnlen(text, *text == '\\' ? 2 : 1);
        (void)fprintf(stream, number > 0 ? "\"%.*s\"" : "%.*s", (int)length, text);
        in_string ^= *text == '"';
        text += length;
    }
    int result = stream_finish(stream, &quoted, TENON_OK);
    result = result == TENON_OK ? json_parse(quoted, strlen(quoted), 0, parsed) : result;
    free(quoted);
    return result;
}

static int take_result(struct tenon_action *call, const char *name, const char *path,
                       const json_t *reply)
{
    const json_t *value = reply;
    for (const char *at = path; *at != '\0'; at += *at == '.') {
        size_t length = strcspn(at, ".");
        value = json_object_getn(value, at, length);
        at += length;
    }
    const char *text = json_string_value(value);
    if (json_is_boolean(value)) {
        text = json_is_true(value) ? "true" : "false";
    } else if (text == NULL && !json_is_null(value)) {
        return fail(TENON_EINVAL, "the reply is not JSON with a plain value in \"%s\"", path);
    }
    return action_set(call, name,
                      &(tenon_value){.data = text, .length = text != NULL ? strlen(text) : 0});
}

static enum action_result judge(struct tenon_action *call, const struct operation *operation,
                                const struct http_exchange *exchange)
{
    long status = exchange->status;
    if (status < 200 || status > 299) {
        bool may_pass = status >= 500 || status == 408 || status == 425 || status == 429;
        call->may_have_acted = status < 400 || status >= 500;
        (void)fail(TENON_ERESOURCE, "HTTP status %ld", status);
        return may_pass ? ACTION_RETRY : ACTION_FAILED;
    }
    if (operation->sets.count > 0 && exchange->reply == NULL) {
        return action_result_of(
            fail(TENON_ELIMIT, "the reply is longer than %d bytes", VALUE_MAX_SIZE));
    }
    json_t *reply = NULL;
    int result = operation->sets.count > 0 ? parse_exactly(exchange->reply, &reply) : TENON_OK;
    for (size_t i = 0; result == TENON_OK && i < operation->sets.count; i++) {
        result =
            take_result(call, operation->sets.items[i], operation->http.results.items[i], reply);
    }
    json_decref(reply);
    return action_result_of(result);
}

enum action_result http_run(struct tenon_action *call, const struct action *action)
{
    const struct operation *operation = &action->operations[0];
    struct http_exchange exchange = {.method = operation->http.method,
                                     .timeout_ms = action->timeout_ms > 0 ? action->timeout_ms
                                                                          : DEFAULT_TIMEOUT_MS};
    char *url = NULL;
    char *body = NULL;

    int code = pattern_fill(&operation->http.url, call->variables, write_for_url, &url);
    code = code == TENON_OK ? make_body(operation, call->variables, &body) : code;
    exchange.url = url;
    exchange.body = body;
    code = code == TENON_OK ? add_headers(&exchange, call, operation) : code;
    code = code == TENON_OK ? http_exchange(&exchange) : code;
    call->may_have_acted = exchange.was_sent;
    enum action_result result =
        code == TENON_OK ? judge(call, operation, &exchange) : action_result_of(code);
    if (result != ACTION_DONE) {
        (void)fail(code, "action '%s': %s", action->name, tenon_last_error());
    }
    for (size_t i = 0; i < exchange.header_count; i++) {
        free(exchange.headers[i]);
    }
    free(exchange.headers);
    free(exchange.reply);
    free(body);
    free(url);
    return result;
}
