#ifndef TENON_CLI_STATUS_H
#define TENON_CLI_STATUS_H

#include "cli/command.h"

/* Fills `result` as `tenon status --json` shows it. It changes and prints nothing. */
enum outcome status_gather(struct client *client, json_t *result);

/* Sets "unfinished" to whether `outcome`, which it returns, is anything but done. */
enum outcome status_conclude(json_t *result, enum outcome outcome);
void status_print_conclusion(const json_t *result);

#endif
