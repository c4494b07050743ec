/* Reads an XML file as people and their editors save it, and words errors about it.
 *
 * The file cannot reach anything outside itself: a DOCTYPE, and so every entity declaration, is
 * refused. Nothing here prints or changes libxml2's global settings, which belong to the host.
 * In all the xml_*.h headers, a function that returns false has written the file's error. */
#ifndef TENON_XML_FILE_H
#define TENON_XML_FILE_H

#include <libxml/tree.h>
#include <stdbool.h>
#include <stddef.h>

#define NO_BREAK_SPACE "\xC2\xA0"

struct xml_file {
    const char *name; /* as the user gave it; for messages */
    char *path;       /* absolute */
    char *text;       /* UTF-8, with LF line ends */
    xmlDoc *document;
    xmlNode *root;
    char *error;
    size_t error_size;
};

/* Before using libxml2 other than through this header. */
void xml_start(void);

/* `name` and `error` must outlive the file. Call xml_file_close whatever the result. */
bool xml_file_open(struct xml_file *file, const char *name, size_t size_limit, char *error,
                   size_t error_size);

/* The same for the `text` of a file that was opened before. It has no `path`. */
bool xml_file_open_text(struct xml_file *file, const char *name, const char *text, char *error,
                        size_t error_size);
void xml_file_close(struct xml_file *file);

/* Writes "file:line: cause" and returns false. The line is that of `attribute`, or of the start of
 * `element` if the attribute is NULL or absent. */
bool xml_fail(const struct xml_file *file, const xmlNode *element, const char *attribute,
              const char *format, ...) __attribute__((format(printf, 4, 5)));

/* The same for a known line; 0 stands for the file as a whole. */
bool xml_fail_line(const struct xml_file *file, long line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

bool xml_fail_no_memory(const struct xml_file *file);

/* For an error of libxml2's parser. */
void xml_fail_malformed(const struct xml_file *file, const xmlError *error);

/* The line of `text` on which `position` lies, from 1. */
long xml_line_at(const char *text, const char *position);

static inline const char *xml_name(const xmlNode *element)
{
    return (const char *)element->name;
}

static inline bool xml_is(const xmlNode *node, const char *name)
{
    return node->type == XML_ELEMENT_NODE && xmlStrEqual(node->name, (const xmlChar *)name) != 0;
}

#endif
