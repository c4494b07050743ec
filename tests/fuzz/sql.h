#ifndef TENON_FUZZ_SQL_H
#define TENON_FUZZ_SQL_H

#include "config/workflow_reader.h"

/* Each puts `text` into an attribute of `element`, and reads it from there. */
void try_as_condition(struct reader *reader, xmlNode *element, const char *text);
void try_as_value(struct reader *reader, xmlNode *element, const char *text);

#endif
