/* The values of attributes. The readers leave their result alone if the attribute is absent, so
 * the caller sets the default first. Strings that they return are the caller's to free. */
#ifndef TENON_XML_VALUE_H
#define TENON_XML_VALUE_H

#include <stdint.h>

#include "config/xml_file.h"

/* Removes the white space around the value of every attribute in the file. */
bool xml_trim_attributes(const struct xml_file *file);

/* The value, which belongs to the document, or NULL. */
const char *xml_attribute(const xmlNode *element, const char *name);

bool xml_attribute_is(const xmlNode *element, const char *name, const char *value);

/* Refuses an empty value. */
bool xml_read_string(const struct xml_file *file, const xmlNode *element, const char *name,
                     char **value);

/* Makes the path absolute, starting from the file's folder. */
bool xml_read_path(const struct xml_file *file, const xmlNode *element, const char *name,
                   char **path);

/* The milliseconds in a number with ms, s, m, h or d, or in a bare 0; -1 for anything else. A bare
 * 30 could be meant as milliseconds, seconds or days. */
int64_t duration_parse(const char *text);

bool xml_read_duration(const struct xml_file *file, const xmlNode *element, const char *name,
                       long min_ms, long max_ms, long *ms);

/* A number with K, M or G, which are powers of 1024; bytes if it has no unit. */
bool xml_read_size(const struct xml_file *file, const xmlNode *element, const char *name,
                   long min_bytes, long max_bytes, long *bytes);

#endif
