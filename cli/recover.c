/* tenon recover */
#include "cli/long.h"
#include "cli/output.h"
#include "cli/saga.h"
#include "cli/section.h"
#include "cli/status.h"
#include "cli/survey.h"
#include "tm/recovery/recovery.h"

enum {
    PATIENCE_MS = 5000
};

struct tally {
    const struct installation *installation;
    json_t *settled;
};

static void add_settled(void *context, const struct recovery_case *settled)
{
    const struct tally *tally = context;
    (void)json_array_append_new(tally->settled, case_to_json(settled, tally->installation));
}

/* One whose cause is not among the survey's problems, such as a log file that is gone, must be as
 * hard to overlook as they are. */
static void fail_for_unreadable(const struct survey *survey, json_t *result)
{
    size_t count = 0;
    for (const struct recovery_case *found = survey->cases; found != NULL; found = found->hh.next) {
        count += found->state == CASE_UNREADABLE;
    }
    if (count > 0) {
        (void)outcome_fail(result, OUTCOME_UNFINISHED,
                           "%zu %s in doubt because the log cannot be read; nothing was presumed",
                           count, count == 1 ? "transaction stays" : "transactions stay");
    }
}

static enum outcome recover_transactions(struct client *client, const struct arguments *arguments,
                                         json_t *result)
{
    struct tally tally = {.installation = client->installation,
                          .settled = member_array(result, "settled")};
    const struct recovery_options options = {.reconnect = true,
                                             .patience_ms = PATIENCE_MS,
                                             .on_settled = add_settled,
                                             .context = &tally};
    struct survey survey;
    (void)arguments;

    int code = recovery_run_to_end(client->installation, client->links, &options, &survey);
    enum outcome outcome = outcome_from_core(result, code);
    if (outcome == OUTCOME_DONE) {
        outcome = survey_to_json(&survey, client->installation, result);
        fail_for_unreadable(&survey, result);
    }
    survey_clear(&survey);
    return outcome;
}

static void print_settled(const json_t *transaction)
{
    bool is_committed = strcmp(member_text(transaction, "decision"), "commit") == 0;
    say("%s %s", is_committed ? "Committed" : "Rolled back", member_text(transaction, "id"));
}

static void print_transactions(const json_t *result)
{
    say_each(result, "settled", print_settled);
    survey_print(result);
}

static const struct section sections[] = {
    {recover_transactions, print_transactions},
    {recover_sagas, status_sagas_print},
    {recover_long, recover_long_print},
    {NULL, NULL},
};

static enum outcome run(struct client *client, const struct arguments *arguments, json_t *result)
{
    enum outcome outcome = outcome_from_core(result, client_refuse_copy(client));
    if (outcome == OUTCOME_DONE) {
        outcome = sections_run(sections, client, arguments, result);
    }
    return status_conclude(result, outcome);
}

static void print(const json_t *result)
{
    sections_print(sections, result);
    status_print_conclusion(result);
}

const struct command recover_command = {
    .name = "recover",
    .summary = "finish what dead processes have left",
    .description =
        "Commits what was decided and rolls back what was not, carries on orphaned and due\n"
        "runs of workflows, and then shows what is left.\n"
        "It is safe at any time, and leaves the work of live processes alone.\n\n"
        "Exit status: 3 if something could not be finished, else 0.\n",
    .run = run,
    .print = print,
};
