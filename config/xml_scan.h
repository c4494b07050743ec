/* A first look at a file's text, before libxml2 has it. */
#ifndef TENON_XML_SCAN_H
#define TENON_XML_SCAN_H

#include "config/xml_file.h"

#define XML_NO_DOCTYPE "a DOCTYPE is not allowed, nor are the entities it can declare; remove it"

enum {
    XML_MOST_DEPTH = 100,
    XML_MOST_ATTRIBUTES = 64
};

/* Turns the no-break spaces in tags and indentation, which pasting from a web page brings, into
 * plain ones. Refuses an empty file, a DOCTYPE, curly quotes around a value, and what would cost
 * libxml2 too much: it takes memory for each level, and time by the square of a tag's attributes.
 */
bool xml_scan(const struct xml_file *file);

bool xml_is_curly_quote(const char *at);

/* What follows the comment, CDATA section or processing instruction at `markup`; else `markup`. */
const char *xml_skip_non_tag(const char *markup);

#endif
