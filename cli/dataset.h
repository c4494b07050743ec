/* What the commands for datasets share, and their sections of the other commands. */
#ifndef TENON_CLI_DATASET_H
#define TENON_CLI_DATASET_H

#include <tenon_dataset.h>

#include "cli/command.h"
#include "tm/datasets/arena.h"

/* These three read what `edit` and `long change` both take, and return TENON_OK or an error code.
 */

/* COLUMN=VALUE, or with one of two `signs` before the '='. `*sign` is then 1 or 2, and else 0. */
int dataset_split(struct arena *arena, const char *word, const char *signs, const char **column,
                  int *sign, const char **value);

/* The operands from `first` on, and each --null. */
int dataset_read_edits(struct arena *arena, const struct arguments *arguments, size_t first,
                       const tenon_edit **edits, size_t *count);

/* --insert, --delete or neither. */
int dataset_read_op(const struct arguments *arguments, tenon_row_op *op);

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
