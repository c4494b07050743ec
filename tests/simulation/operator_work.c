/* `tenon init`, `tenon recover` and `tenon resolve`. */
#include "tests/simulation/faults.h"
#include "tests/simulation/work.h"
#include "tm/log/row_store.h"
#include "tm/recovery/recovery.h"

struct command {
    struct installation *installation;
    struct link links[SERVER_COUNT + 1]; /* with the companion's */
};

static void open_command(struct command *command)
{
    if (installation_open(NULL, &command->installation) != TENON_OK) {
        violate(MODEL_IS_COMPLETE, "%s", tenon_last_error());
    }
    installation_init_links(command->installation, command->links);
}

static void close_command(struct command *command)
{
    (void)installation_close_links(command->installation, command->links);
    installation_close(command->installation);
}

void install_tables(void)
{
    struct command command;
    open_command(&command);
    if (link_open(command.links) != XA_OK ||
        schema_install(&decision_schema, command.links) != TENON_OK) {
        violate(MODEL_IS_COMPLETE, "%s", tenon_last_error());
    }
    close_command(&command);
}

static void recover(struct command *command)
{
    struct recovery_options options = {.reconnect = true, .patience_ms = one_in(2) ? 50 : 0};
    struct survey survey;
    int result = (one_in(4) ? recovery_run_to_end : recovery_pass)(
        command->installation, command->links, &options, &survey);
    if (result != TENON_OK) {
        violate(EVERYTHING_FINISHES, "recovery fails: %s", tenon_last_error());
    }
    for (size_t i = 0; i < survey.problem_count; i++) {
        trace("finds a problem: %s", survey.problems[i]);
    }
    survey_clear(&survey);
}

/* The verdict is a guess, so the library has to refuse it unless it is right. */
static void give_verdict(struct command *command, const struct global *global)
{
    bool commits = one_in(2);
    trace("resolves %s: %s", global->name, commits ? "commit" : "roll back");
    int result = recovery_resolve(command->installation, command->links, &global->id,
                                  commits ? RESOLVE_COMMIT : RESOLVE_ROLLBACK, false);
    trace("that gives %d %s", result, result != TENON_OK ? tenon_last_error() : "");
    if (result == TENON_OK) {
        tally(SEEN_RESOLVED);
        if (commits != global->is_decided) {
            violate(ANSWERS_ARE_TRUE, "an operator is told that %s is %s", global->name,
                    commits ? "committed" : "rolled back");
        }
    }
}

void recover_while(bool (*goes_on)(void), bool gives_verdicts)
{
    struct command command;
    open_command(&command);
    while (goes_on()) {
        const struct branch *branch = gives_verdicts ? history_unfinished_branch() : NULL;
        if (branch != NULL && one_in(2)) {
            give_verdict(&command, branch->global);
        } else {
            recover(&command);
        }
        thread_sleep(one_in(3) ? roughly(MILLISECOND, 50 * MILLISECOND)
                               : between(50 * MILLISECOND, 800 * MILLISECOND));
    }
    close_command(&command);
}
