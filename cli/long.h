/* What `tenon long` shares with its sections of the other commands. */
#ifndef TENON_CLI_LONG_H
#define TENON_CLI_LONG_H

#include "cli/command.h"
#include "tm/datasets/long.h"

json_t *long_to_json(const struct long_record *record);

enum outcome init_reservations(struct client *client, const struct arguments *arguments,
                               json_t *result);
void init_reservations_print(const json_t *result); /* after the tables */
enum outcome check_reservations(struct client *client, const struct arguments *arguments,
                                json_t *result);
enum outcome status_long(struct client *client, const struct arguments *arguments, json_t *result);
void status_long_print(const json_t *result);
enum outcome recover_long(struct client *client, const struct arguments *arguments, json_t *result);
void recover_long_print(const json_t *result);

#endif
