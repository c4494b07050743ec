/* From the bytes on disk to text that libxml2 can parse with no conversion of its own. Its
 * converters report errors through the process-wide handler, and without a line number. */
#ifndef TENON_XML_TEXT_H
#define TENON_XML_TEXT_H

#include "config/xml_file.h"

/* Sets file->text: valid UTF-8 with LF line ends, no byte-order mark and no XML declaration. Every
 * other character stays on its line. */
bool xml_text_read(struct xml_file *file, size_t size_limit);

#endif
