/* One <action> element. */
#include <stdlib.h>
#include <string.h>

#include "config/resource.h"
#include "config/workflow_reader.h"
#include "config/xml_value.h"

static bool read_handler(struct reader *reader, const xmlNode *element, struct operation *operation)
{
    return reader_attribute(reader, element, "name", &operation->handler) &&
           reader_names(reader, element, "sets", &operation->sets);
}

bool add_needs(struct reader *reader, struct operation *operation, const struct pattern *pattern)
{
    bool ok = true;
    for (size_t i = 0; ok && i < pattern->parameters.count; i++) {
        ok = reader_add_name(reader, &operation->needs, pattern->parameters.items[i]);
    }
    return ok;
}

/* The messages do not quote the URL, in case it holds a secret. */
static bool read_url(struct reader *reader, const xmlNode *element, struct pattern *url)
{
    const char *text = xml_attribute(element, "url");
    const char *cause = NULL;
    if (!read_pattern(reader, element, "url", url)) {
        return false;
    }
    size_t scheme = strncmp(text, "https://", 8) == 0 ? 8 : 7;
    if (scheme == 7 && strncmp(text, "http://", 7) != 0) {
        cause = "must start with http:// or https://";
    } else if (strchr("/?#", text[scheme]) != NULL) {
        /* libcurl would skip a third slash, and take what follows as the host. */
        cause = "has no host";
    } else if (text[scheme + strcspn(text + scheme, "@/?")] == '@') {
        cause = "must not hold a user or password; send a <header> with \"value-env\"";
    } else if (url->parameters.count > 0 && strpbrk(url->pieces[0] + scheme, "/?") == NULL) {
        cause = "can have parameters only after the host and port";
    } else if (strpbrk(text, " \t\r\n") != NULL || strstr(text, NO_BREAK_SPACE) != NULL) {
        cause = "holds a space, a no-break space or a line break; write a space as %20";
    }
    return cause == NULL || xml_fail(file_of(element), element, "url", "the url %s", cause);
}

static bool is_header(const xmlNode *element, const char *name)
{
    return xmlStrcasecmp((const xmlChar *)xml_attribute(element, "name"), (const xmlChar *)name) ==
           0;
}

static bool check_header(const xmlNode *element)
{
    const char *cause = NULL;
    if (is_header(element, "Idempotency-Key") || is_header(element, "Tenon-Compensates") ||
        is_header(element, "Content-Type") || is_header(element, "Content-Length") ||
        is_header(element, "Transfer-Encoding")) {
        cause = "is set by Tenon; remove it";
    } else if ((is_header(element, "Authorization") || is_header(element, "Proxy-Authorization") ||
                is_header(element, "Cookie")) &&
               xml_attribute(element, "value") != NULL) {
        cause = "needs \"value-env\": this file and the variables are stored with each run";
    }
    return cause == NULL || xml_fail(file_of(element), element, "name", "the header %s %s",
                                     xml_attribute(element, "name"), cause);
}

static bool check_field(const xmlNode *element)
{
    const char *name = xml_attribute(element, "name");
    for (const xmlNode *other = element->prev; other != NULL; other = other->prev) {
        if (xml_is(other, "field") && xml_attribute_is(other, "name", name)) {
            return xml_fail(file_of(element), element, "name", "field \"%.80s\" is given twice",
                            name);
        }
    }
    return true;
}

static bool read_part(struct reader *reader, const xmlNode *element, struct operation *operation)
{
    struct http_part *part = &operation->http.parts[operation->http.part_count++];
    part->is_header = xml_is(element, "header");
    part->is_number = xml_attribute_is(element, "type", "number");
    if ((xml_attribute(element, "value") == NULL) ==
        (xml_attribute(element, "value-env") == NULL)) {
        return xml_fail(file_of(element), element, NULL,
                        "<header> needs either \"value\" or \"value-env\"");
    }
    if (!part->is_header && strcmp(operation->http.method, "GET") == 0) {
        return xml_fail(file_of(element), element, NULL,
                        "a GET has no body; put the value in the url");
    }
    return (part->is_header ? check_header(element) : check_field(element)) &&
           reader_attribute(reader, element, "name", &part->name) &&
           reader_attribute(reader, element, "value-env", &part->value_env) &&
           read_pattern(reader, element, "value", &part->value) &&
           add_needs(reader, operation, &part->value);
}

static bool read_result(struct reader *reader, const xmlNode *element, struct operation *operation)
{
    const char *name = NULL;
    const char *field = NULL;
    return reader_attribute(reader, element, "name", &name) &&
           reader_attribute(reader, element, "field", &field) &&
           reader_add_name(reader, &operation->sets, name) &&
           reader_add_name(reader, &operation->http.results, field != NULL ? field : name);
}

static bool read_http(struct reader *reader, const xmlNode *element, struct operation *operation)
{
    if (count_children(element->parent, NULL) > 1) {
        return xml_fail(file_of(element), element, NULL,
                        "an HTTP call cannot share a transaction, so <http> needs an <action> of "
                        "its own");
    }
    operation->http.method = "POST";
    operation->http.parts =
        reader_allocate(reader, count_children(element, NULL), sizeof *operation->http.parts);
    bool ok = operation->http.parts != NULL && check_count(element, NULL, READER_MOST_ITEMS) &&
              reader_attribute(reader, element, "method", &operation->http.method) &&
              read_url(reader, element, &operation->http.url) &&
              add_needs(reader, operation, &operation->http.url);
    for (const xmlNode *child = element->children; ok && child != NULL; child = child->next) {
        if (child->type == XML_ELEMENT_NODE) {
            ok = xml_is(child, "result") ? read_result(reader, child, operation)
                                         : read_part(reader, child, operation);
        }
    }
    operation->only_reads = ok && strcmp(operation->http.method, "GET") == 0;
    return ok;
}

static const struct {
    const char *element;
    bool (*read)(struct reader *reader, const xmlNode *element, struct operation *operation);
} operation_readers[] = {[OPERATION_SQL] = {"sql", read_sql},
                         [OPERATION_HANDLER] = {"handler", read_handler},
                         [OPERATION_HTTP] = {"http", read_http},
                         [OPERATION_CHANGE] = {"change", read_change}};

static bool read_operation(struct reader *reader, const xmlNode *element,
                           struct operation *operation)
{
    /* The schema admits no other element. */
    while (!xml_is(element, operation_readers[operation->kind].element)) {
        operation->kind++;
    }
    operation->element = element;
    bool ok = operation_readers[operation->kind].read(reader, element, operation);
    for (size_t i = 0; ok && i < operation->sets.count; i++) {
        ok = check_settable(element, "sets", operation->sets.items[i]);
    }
    return ok;
}

bool read_action(struct reader *reader, const xmlNode *element, struct action *action)
{
    const struct xml_file *file = file_of(element);
    const char *attempts = xml_attribute(element, "attempts");
    size_t count = count_children(element, NULL);
    if (count == 0) {
        return xml_fail(file, element, NULL,
                        "<action> needs an <sql>, a <handler>, an <http> or a <change>");
    }
    action->attempts = attempts != NULL ? (int)strtol(attempts, NULL, 10) : 0;
    action->operations = reader_allocate(reader, count, sizeof *action->operations);
    bool ok = action->operations != NULL && check_count(element, NULL, READER_MOST_ITEMS) &&
              reader_attribute(reader, element, "name", &action->name) &&
              xml_read_duration(file, element, "timeout", 1, CONFIG_MAX_DURATION_MS,
                                &action->timeout_ms) &&
              reader_duration(element, "backoff", &action->backoff_ms);
    for (const xmlNode *child = element->children; ok && child != NULL; child = child->next) {
        if (child->type == XML_ELEMENT_NODE) {
            ok = read_operation(reader, child, &action->operations[action->operation_count++]);
        }
    }
    return ok;
}

bool action_is_http(const struct action *action)
{
    return action->operations[0].kind == OPERATION_HTTP;
}

bool action_only_reads(const struct action *action)
{
    bool only_reads = true;
    for (size_t i = 0; i < action->operation_count; i++) {
        only_reads &= action->operations[i].only_reads;
    }
    return only_reads;
}
