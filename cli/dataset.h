/* What the commands for datasets share, and their sections of the other commands. */
#ifndef TENON_CLI_DATASET_H
#define TENON_CLI_DATASET_H

#include <tenon_dataset.h>

#include "cli/command.h"

/* Reads --kind into `kind` if it was given. TENON_OK or TENON_EINVAL. */
int dataset_read_kind(const struct arguments *arguments, tenon_unit_kind *kind);

/* Keeps other commands from changing the file between loading and saving, until the descriptor is
 * closed. -1 where the file system has no such locks. */
int dataset_lock_file(const char *path);

enum outcome init_datasets(struct client *client, const struct arguments *arguments,
                           json_t *result);
enum outcome check_datasets(struct client *client, const struct arguments *arguments,
                            json_t *result);
void check_datasets_print(const json_t *result);
enum outcome status_checkins(struct client *client, const struct arguments *arguments,
                             json_t *result);
void status_checkins_print(const json_t *result);

#endif
