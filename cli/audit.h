/* The record of what operators have done through the console: tenon_action, in the state store, so
 * that every service shows the same one.
 *
 * A row's id is its time and a random number. Its entry is a JSON object in ASCII, whose members
 * docs/console.md lists. An entry is committed before its action begins, with the outcome
 * "unknown", and is rewritten afterwards. Calls that return int give TENON_OK or an error code. */
#ifndef TENON_CLI_AUDIT_H
#define TENON_CLI_AUDIT_H

#include "cli/command.h"

struct audit_id {
    char text[33];
};

/* Adds the time and the outcome to `entry`, and stores it. */
int audit_begin(struct client *client, json_t *entry, struct audit_id *id);

/* Stores `entry` in place of the first version. */
int audit_finish(struct client *client, const json_t *entry, const struct audit_id *id);

/* Sets "actions" to a page of entries, newest first, and "next" to the `after` of the next page.
 * `after` is NULL for the first. It creates nothing. */
int audit_list(struct client *client, const char *after, json_t *result);

enum outcome init_audit(struct client *client, const struct arguments *arguments, json_t *result);

#endif
