/* Validation against one of Tenon's own schemas, with messages meant for the file's author. */
#ifndef TENON_XML_SCHEMA_H
#define TENON_XML_SCHEMA_H

#include "config/xml_file.h"

/* `schema` is the text of an XSD with no target namespace, includes or imports.
 *
 * An unknown element, attribute or enumerated value is answered with the nearest valid one. Any
 * other bad value is answered with the xs:documentation of its type. Such messages quote the
 * value, so an attribute that can hold a secret must be an xs:string. Text is accepted only in
 * elements of a simple type or with xs:simpleContent; `mixed` admits just white space. */
bool xml_validate(const struct xml_file *file, const char *schema);

#endif
