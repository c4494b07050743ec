/* `init`, `check`, `status` and `recover` each go through a table of sections. A feature that has
 * something to set up, check, show or finish adds a row to that table. */
#ifndef TENON_CLI_SECTION_H
#define TENON_CLI_SECTION_H

#include "cli/command.h"

/* As in `struct command`. A table ends with a NULL `run`. */
struct section {
    enum outcome (*run)(struct client *client, const struct arguments *arguments, json_t *result);
    void (*print)(const json_t *result);
};

/* Runs them all, whatever fails, and returns the worst outcome. */
enum outcome sections_run(const struct section *sections, struct client *client,
                          const struct arguments *arguments, json_t *result);

void sections_print(const struct section *sections, const json_t *result);

#endif
