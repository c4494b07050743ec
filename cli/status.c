/* tenon status */
#include "cli/status.h"

#include "cli/dataset.h"
#include "cli/long.h"
#include "cli/output.h"
#include "cli/saga.h"
#include "cli/section.h"
#include "cli/survey.h"
#include "tm/base/platform.h"
#include "tm/recovery/recovery.h"

enum {
    SECOND_LOOK_MS = 250
};

static bool has_open_case(const struct survey *survey, bool only_live)
{
    for (const struct recovery_case *found = survey->cases; found != NULL; found = found->hh.next) {
        if (only_live ? found->state == CASE_RUNNING || found->state == CASE_LEASED
                      : found->state != CASE_FINISHED) {
            return true;
        }
    }
    return false;
}

/* A busy system always has commits in flight. Only what two looks both find is worth showing. */
static int inspect(struct client *client, struct survey *survey)
{
    int code = recovery_inspect(client->installation, client->links, survey);
    if (code != TENON_OK || !has_open_case(survey, false)) {
        return code;
    }
    struct survey first = *survey;
    platform->sleep_ms(SECOND_LOOK_MS);
    code = recovery_inspect(client->installation, client->links, survey);
    for (struct recovery_case *found = survey->cases; found != NULL; found = found->hh.next) {
        if (!case_is_unfinished(found) && survey_find(&first, &found->id) == NULL) {
            case_set_state(found, CASE_FINISHED, false);
        }
    }
    survey_clear(&first);
    return code;
}

static enum outcome show_transactions(struct client *client, const struct arguments *arguments,
                                      json_t *result)
{
    struct survey survey;
    (void)arguments;

    enum outcome outcome = outcome_from_core(result, inspect(client, &survey));
    if (outcome == OUTCOME_DONE) {
        outcome = survey_to_json(&survey, client->installation, result);
        outcome = has_open_case(&survey, true) ? OUTCOME_UNFINISHED : outcome;
    }
    survey_clear(&survey);
    return outcome_worse(outcome, outcome_of(client_refuse_copy(client)));
}

/* They get no arguments. */
static const struct section sections[] = {
    {show_transactions, survey_print},
    {status_sagas, status_sagas_print},
    {status_checkins, status_checkins_print},
    {status_long, status_long_print},
    {NULL, NULL},
};

enum outcome status_conclude(json_t *result, enum outcome outcome)
{
    member_set(result, "unfinished", json_boolean(outcome != OUTCOME_DONE));
    return outcome;
}

void status_print_conclusion(const json_t *result)
{
    if (json_is_false(json_object_get(result, "unfinished"))) {
        bool lists_others = json_array_size(json_object_get(result, "transactions")) > 0 ||
                            json_array_size(json_object_get(result, "runs")) > 0;
        say_gap();
        say("Nothing %sis unfinished.", lists_others ? "else " : "");
    }
}

enum outcome status_gather(struct client *client, json_t *result)
{
    return status_conclude(result, sections_run(sections, client, NULL, result));
}

static enum outcome run(struct client *client, const struct arguments *arguments, json_t *result)
{
    (void)arguments;
    return status_gather(client, result);
}

static void print(const json_t *result)
{
    sections_print(sections, result);
    status_print_conclusion(result);
}

const struct command status_command = {
    .name = "status",
    .summary = "show everything that is unfinished, and what to do about it",
    .description =
        "Lists unfinished transactions, runs, check-ins and long transactions; heuristic\n"
        "outcomes; and prepared branches that are not Tenon's. It changes nothing.\n\n"
        "Exit status: 3 if anything is unfinished or cannot be read, else 0.\n",
    .run = run,
    .print = print,
};
