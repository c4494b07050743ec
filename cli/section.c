#include "cli/section.h"

enum outcome sections_run(const struct section *sections, struct client *client,
                          const struct arguments *arguments, json_t *result)
{
    enum outcome outcome = OUTCOME_DONE;
    for (; sections->run != NULL; sections++) {
        outcome = outcome_worse(outcome, sections->run(client, arguments, result));
    }
    return outcome;
}

void sections_print(const struct section *sections, const json_t *result)
{
    for (; sections->run != NULL; sections++) {
        if (sections->print != NULL) {
            sections->print(result);
        }
    }
}
