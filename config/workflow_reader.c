#include "config/workflow_reader.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "config/xml_value.h"

#define LONGEST_WAIT_MS (3650L * 24 * 3600 * 1000)

struct allocation {
    struct allocation *next;
    max_align_t data[];
};

void *reader_allocate(struct reader *reader, size_t count, size_t size)
{
    /* The size of a file bounds `count`, so this cannot overflow. */
    size_t bytes = sizeof(struct allocation) + count * size;
    reader->memory_total += bytes;
    if (reader->memory_total > READER_MOST_MEMORY && reader->latest != NULL) {
        reader->is_exhausted = true;
        (void)xml_fail(file_of(reader->latest), reader->latest, NULL,
                       "the workflows are too large: with each call written out, they take more "
                       "than %d MiB",
                       READER_MOST_MEMORY >> 20);
        return NULL;
    }
    struct allocation *allocation = calloc(1, bytes);
    if (allocation == NULL) {
        reader->is_exhausted = true;
        (void)snprintf(reader->error, CONFIG_ERROR_SIZE, "out of memory");
        return NULL;
    }
    allocation->next = reader->definitions->allocations;
    reader->definitions->allocations = allocation;
    return allocation->data;
}

void reader_free_all(struct definitions *definitions)
{
    while (definitions->allocations != NULL) {
        struct allocation *first = definitions->allocations;
        definitions->allocations = first->next;
        free(first);
    }
}

char *reader_copy(struct reader *reader, const char *text, size_t length)
{
    char *copy = reader_allocate(reader, length + 1, 1);
    return copy != NULL ? memcpy(copy, text, length) : NULL;
}

char *reader_format(struct reader *reader, const char *format, ...)
{
    char text[WORKFLOW_MAX_DEPTH * (CONFIG_MAX_NAME + 1) + 1];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    return reader_copy(reader, text, strlen(text));
}

bool reader_attribute(struct reader *reader, const xmlNode *element, const char *name,
                      const char **value)
{
    const char *text = xml_attribute(element, name);
    if (text != NULL) {
        *value = reader_copy(reader, text, strlen(text));
    }
    return text == NULL || *value != NULL;
}

bool reader_add_name(struct reader *reader, struct names *names, const char *name)
{
    if (name == NULL) {
        return false;
    }
    /* The room doubles at each power of two. */
    if ((names->count & (names->count - 1)) == 0) {
        const char **items = reader_allocate(reader, names->count * 2 + 1, sizeof *items);
        if (items == NULL) {
            return false;
        }
        for (size_t i = 0; i < names->count; i++) {
            items[i] = names->items[i];
        }
        names->items = items;
    }
    names->items[names->count++] = name;
    return true;
}

bool reader_names(struct reader *reader, const xmlNode *element, const char *name,
                  struct names *names)
{
    static const char separators[] = " \t\n,";
    const char *text = xml_attribute(element, name);
    while (text != NULL && *(text += strspn(text, separators)) != '\0') {
        size_t length = strcspn(text, separators);
        if (names->count == READER_MOST_ITEMS) {
            return xml_fail(file_of(element), element, name, "\"%s\" lists at most %d names", name,
                            READER_MOST_ITEMS);
        }
        if (memmem(text, length, NO_BREAK_SPACE, strlen(NO_BREAK_SPACE)) != NULL) {
            return xml_fail(file_of(element), element, name,
                            "\"%s\" needs plain spaces between its names: \"%.*s\"", name,
                            length < 80 ? (int)length : 80, text);
        }
        if (!reader_add_name(reader, names, reader_copy(reader, text, length))) {
            return false;
        }
        text += length;
    }
    return true;
}

bool reader_duration(const xmlNode *element, const char *name, long *ms)
{
    return xml_read_duration(file_of(element), element, name, 1, LONGEST_WAIT_MS, ms);
}

size_t count_children(const xmlNode *element, const char *name)
{
    size_t count = 0;
    for (const xmlNode *child = element->children; child != NULL; child = child->next) {
        count += name != NULL ? xml_is(child, name) : child->type == XML_ELEMENT_NODE;
    }
    return count;
}

bool check_count(const xmlNode *element, const char *name, size_t most)
{
    return count_children(element, name) <= most ||
           xml_fail(file_of(element), element, NULL, "<%s> has at most %zu %s%s", xml_name(element),
                    most, name != NULL ? name : "children", name != NULL ? " elements" : "");
}

bool check_settable(const xmlNode *element, const char *attribute, const char *variable)
{
    return strcmp(variable, WORKFLOW_INSTANCE) != 0 ||
           xml_fail(file_of(element), element, attribute,
                    ":" WORKFLOW_INSTANCE " is the run's id and cannot be set; use another name");
}
