/* What the commands for workflows share, and their sections of the other commands. */
#ifndef TENON_CLI_SAGA_H
#define TENON_CLI_SAGA_H

#include <string.h>

#include "cli/command.h"
#include "tm/saga/engine.h"

/* tx_open with the client's configuration, but no background work on runs. After TENON_OK the
 * caller calls tx_close. */
int saga_connect(const struct client *client);

/* Asks something of a run; see engine.h. */
typedef int run_request(struct driver *driver, const struct arguments *arguments);

/* Makes the request of run `id`, showing progress on a terminal, and puts the run into `result`. */
enum outcome saga_request(struct client *client, const struct arguments *arguments, const char *id,
                          run_request *request, json_t *result);

/* One line on the run in `result`, if there is one. */
void saga_print_run(const json_t *result);

/* Sets `state` to a link to the sagas' tables, or to NULL if there are none. Changes nothing. */
int saga_look(struct client *client, struct link **state);

/* Reads a run, which has to exist. The caller has prepared `catalog` and `journal`. */
int saga_read(struct client *client, struct catalog *catalog, const char *id,
              struct journal *journal);

/* saga_sections.c */

enum outcome init_sagas(struct client *client, const struct arguments *arguments, json_t *result);
enum outcome check_sagas(struct client *client, const struct arguments *arguments, json_t *result);
void check_sagas_print(const json_t *result);
enum outcome status_sagas(struct client *client, const struct arguments *arguments, json_t *result);
enum outcome recover_sagas(struct client *client, const struct arguments *arguments,
                           json_t *result);
void status_sagas_print(const json_t *result); /* for both */

#endif
