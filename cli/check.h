/* For the sections of `tenon check`. What cannot work is an error; what is unsafe, a warning. */
#ifndef TENON_CLI_CHECK_H
#define TENON_CLI_CHECK_H

#include "cli/command.h"
#include "tm/log/schema.h"

void check_warn(json_t *result, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Connects and scans, and appends what it finds to "resources". */
enum outcome check_connection(struct client *client, size_t index, json_t *result);

/* Fails unless all the tables are there, on an open link. */
enum outcome check_schema(const struct schema *schema, struct link *link, json_t *result);

/* The section in check_log.c. It follows the one that connects. */
enum outcome check_log(struct client *client, const struct arguments *arguments, json_t *result);
void check_log_print(const json_t *result);

#endif
