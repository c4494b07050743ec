/* What recovery has found, as JSON and as text. docs/command.md describes the members. */
#ifndef TENON_CLI_SURVEY_H
#define TENON_CLI_SURVEY_H

#include "cli/outcome.h"
#include "tm/log/installation.h"
#include "tm/recovery/survey.h"

json_t *case_to_json(const struct recovery_case *found, const struct installation *installation);
json_t *note_to_json(const struct note *note);

/* Sets "transactions", "notes" and "foreign", and fails for each part of the log and each resource
 * that could not be read. Settled cases are left out. OUTCOME_UNFINISHED if recovery or an operator
 * has something to do. */
enum outcome survey_to_json(const struct survey *survey, const struct installation *installation,
                            json_t *result);

void survey_print(const json_t *result);
void notes_print(const json_t *result);

#endif
