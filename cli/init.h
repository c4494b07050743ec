/* For the sections of `tenon init`. */
#ifndef TENON_CLI_INIT_H
#define TENON_CLI_INIT_H

#include "cli/command.h"
#include "tm/log/schema.h"

/* Creates the tables on an open link or, with --print, only adds their SQL to `result`. */
enum outcome init_schema(const struct schema *schema, struct link *link,
                         const struct arguments *arguments, json_t *result);

#endif
