#include "config/xml_value.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct unit {
    const char *suffix;
    int64_t factor;
};

struct quantity {
    const char *noun;
    const char *form;
    struct unit units[6]; /* largest first; ends with a NULL suffix */
};

static const struct quantity duration = {
    "duration",
    "a number with ms, s, m, h or d",
    {{"d", 86400000}, {"h", 3600000}, {"m", 60000}, {"s", 1000}, {"ms", 1}}};

static const struct quantity size = {"size",
                                     "a number with K, M or G, or of bytes",
                                     {{"G", 1 << 30}, {"M", 1 << 20}, {"K", 1 << 10}, {"", 1}}};

static const char *value_of(const xmlAttr *attribute)
{
    /* With no entities, a value is never split over several nodes. */
    const xmlNode *text = attribute->children;
    return text != NULL && text->content != NULL ? (const char *)text->content : "";
}

/* The length of the space at the start of `text`, or 0. Text pasted from a web page brings no-break
 * spaces with it, which look the same as others. */
static size_t space_length(const char *text)
{
    if (strncmp(text, NO_BREAK_SPACE, 2) == 0) {
        return 2;
    }
    return *text != '\0' && strchr(" \t\r\n", *text) != NULL ? 1 : 0;
}

static bool trim_attribute(xmlNode *element, const xmlAttr *attribute)
{
    const char *value = value_of(attribute);
    const char *start = value;
    while (space_length(start) > 0) {
        start += space_length(start);
    }
    const char *end = start;
    for (const char *at = start; *at != '\0';) {
        size_t space = space_length(at);
        at += space > 0 ? space : 1;
        end = space > 0 ? end : at;
    }
    if (start == value && *end == '\0') {
        return true;
    }

    char *trimmed = strndup(start, (size_t)(end - start));
    bool ok = trimmed != NULL &&
              xmlSetNsProp(element, attribute->ns, attribute->name, (xmlChar *)trimmed) != NULL &&
              strcmp(value_of(attribute), trimmed) == 0;
    free(trimmed);
    return ok;
}

static bool trim_tree(xmlNode *element)
{
    bool ok = true;
    for (xmlAttr *attribute = element->properties; ok && attribute != NULL;
         attribute = attribute->next) {
        ok = trim_attribute(element, attribute);
    }
    for (xmlNode *child = xmlFirstElementChild(element); ok && child != NULL;
         child = xmlNextElementSibling(child)) {
        ok = trim_tree(child);
    }
    return ok;
}

bool xml_trim_attributes(const struct xml_file *file)
{
    return trim_tree(file->root) || xml_fail_no_memory(file);
}

const char *xml_attribute(const xmlNode *element, const char *name)
{
    const xmlAttr *attribute = xmlHasNsProp(element, (const xmlChar *)name, NULL);
    return attribute != NULL ? value_of(attribute) : NULL;
}

bool xml_attribute_is(const xmlNode *element, const char *name, const char *value)
{
    const char *actual = xml_attribute(element, name);
    return actual != NULL && strcmp(actual, value) == 0;
}

bool xml_read_string(const struct xml_file *file, const xmlNode *element, const char *name,
                     char **value)
{
    const char *text = xml_attribute(element, name);
    if (text == NULL) {
        return true;
    }
    if (*text == '\0') {
        return xml_fail(file, element, name, "\"%s\" is empty; give it a value or leave it out",
                        name);
    }
    *value = strdup(text);
    return *value != NULL || xml_fail_no_memory(file);
}

bool xml_read_path(const struct xml_file *file, const xmlNode *element, const char *name,
                   char **path)
{
    const char *text = xml_attribute(element, name);
    if (text == NULL || *text == '\0' || *text == '/') {
        return xml_read_string(file, element, name, path);
    }
    if (*text == '~' || *text == '$') {
        return xml_fail(file, element, name,
                        "\"%s\" starts with '%c', which is not expanded; write the full path", name,
                        *text);
    }
    int folder_length = (int)(strrchr(file->path, '/') - file->path);
    char *joined;
    if (asprintf(&joined, "%.*s/%s", folder_length, file->path, text) < 0) {
        return xml_fail_no_memory(file);
    }
    *path = joined;
    return true;
}

/* Rounds up, and gives INT64_MAX if the amount is too large. Not strtod, which follows the host's
 * locale. */
static bool parse_amount(const char *text, const struct quantity *quantity, int64_t *amount)
{
    static const char digits[] = "0123456789";
    const char *point = text + strspn(text, digits);
    const char *end = *point == '.' ? point + 1 + strspn(point + 1, digits) : point;
    const char *suffix = end + strspn(end, " ");

    const struct unit *unit = quantity->units;
    while (unit->suffix != NULL && strcmp(unit->suffix, suffix) != 0) {
        unit++;
    }
    *amount = 0;
    if (point == text || unit->suffix == NULL) {
        return strcmp(text, "0") == 0; /* the same in any unit */
    }

    int64_t fraction = 0;
    for (const char *digit = end - 1; digit > point; digit--) {
        fraction = (fraction + (*digit - '0') * unit->factor + 9) / 10;
    }
    int64_t whole = strtoll(text, NULL, 10);
    *amount = whole < INT64_MAX / unit->factor ? whole * unit->factor + fraction : INT64_MAX;
    return true;
}

/* The largest unit of which `amount` is a multiple. */
static const struct unit *unit_for(const struct quantity *quantity, long amount)
{
    const struct unit *unit = quantity->units;
    while (amount % unit->factor != 0) {
        unit++;
    }
    return unit;
}

static bool read_amount(const struct xml_file *file, const xmlNode *element, const char *name,
                        const struct quantity *quantity, long min, long max, long *result)
{
    const char *text = xml_attribute(element, name);
    if (text == NULL) {
        return true;
    }
    int64_t amount;
    if (!parse_amount(text, quantity, &amount)) {
        return xml_fail(file, element, name, "%s=\"%.80s\" is not valid: a %s is %s", name, text,
                        quantity->noun, quantity->form);
    }
    if (amount < min || amount > max) {
        long limit = amount < min ? min : max;
        const struct unit *unit = unit_for(quantity, limit);
        return xml_fail(file, element, name, "%s=\"%.80s\" is out of range: the %s is %ld%s", name,
                        text, amount < min ? "minimum" : "maximum", (long)(limit / unit->factor),
                        unit->suffix);
    }
    *result = (long)amount;
    return true;
}

int64_t duration_parse(const char *text)
{
    int64_t ms;
    return parse_amount(text, &duration, &ms) ? ms : -1;
}

bool xml_read_duration(const struct xml_file *file, const xmlNode *element, const char *name,
                       long min_ms, long max_ms, long *ms)
{
    return read_amount(file, element, name, &duration, min_ms, max_ms, ms);
}

bool xml_read_size(const struct xml_file *file, const xmlNode *element, const char *name,
                   long min_bytes, long max_bytes, long *bytes)
{
    return read_amount(file, element, name, &size, min_bytes, max_bytes, bytes);
}
