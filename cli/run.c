/* tenon run, and tenon signal */
#include <stdlib.h>

#include "cli/saga.h"
#include "cli/text.h"
#include "cli/values.h"
#include "tm/base/report.h"

/* Reads the operands from `first` on, each of which is NAME=VALUE. */
static int read_values(const struct arguments *arguments, size_t first, json_t *values)
{
    int code = TENON_OK;
    for (size_t i = first; code == TENON_OK && i < arguments->operand_count; i++) {
        const char *operand = arguments->operands[i];
        size_t length = strcspn(operand, "=");
        if (operand[length] == '\0') {
            return fail(TENON_EINVAL, "expected NAME=VALUE, not \"%.80s\"", operand);
        }
        char *name = memcpy(allocate(length + 1), operand, length);
        name[length] = '\0';
        code = variables_from_pairs(values, (const char *[]){name, operand + length + 1, NULL});
        free(name);
    }
    return code;
}

static int start(struct driver *driver, const struct arguments *arguments)
{
    json_t *inputs = json_object();
    int code = read_values(arguments, 1, inputs);
    if (code == TENON_OK) {
        code = engine_start(driver, arguments->operands[0], inputs, START_VISIBLY);
    }
    json_decref(inputs);
    return code;
}

static enum outcome run_workflow(struct client *client, const struct arguments *arguments,
                                 json_t *result)
{
    return saga_request(client, arguments, arguments_value(arguments, "--id", 0), start, result);
}

static int deliver(struct driver *driver, const struct arguments *arguments)
{
    json_t *values = json_object();
    int64_t node = ANY_AWAIT;
    int code = option_number(arguments, "--node", 0, &node);
    code = code == TENON_OK ? read_values(arguments, 2, values) : code;
    code = code == TENON_OK ? engine_signal(driver, arguments->operands[1], node, values) : code;
    json_decref(values);
    return code;
}

static enum outcome run_signal(struct client *client, const struct arguments *arguments,
                               json_t *result)
{
    return saga_request(client, arguments, arguments->operands[0], deliver, result);
}

#define EXIT_STATUS \
    "Exit status: 0 if the run has completed, 1 if it was compensated, 3 if it has not ended.\n"

static const struct option options[] = {
    {.name = "--id", .value = "ID", .help = "the run's id; without it, one is made up"},
    {.name = NULL},
};

const struct command run_command = {
    .name = "run",
    .synopsis = "WORKFLOW [--id ID] [NAME=VALUE]...",
    .summary = "run a workflow until it ends or waits",
    .description =
        "The same id again resumes that run or reports on it; it never runs twice.\n\n" EXIT_STATUS,
    .options = options,
    .least_operands = 1,
    .most_operands = SIZE_MAX,
    .run = run_workflow,
    .print = saga_print_run,
};

static const struct option signal_options[] = {
    {.name = "--node",
     .value = "NUMBER",
     .help = "only if the <await> with this node in 'runs show --json' is waiting"},
    {.name = NULL},
};

const struct command signal_command = {
    .name = "signal",
    .synopsis = "ID SIGNAL [--node NUMBER] [NAME=VALUE]...",
    .summary = "deliver a signal, and carry the run on",
    .description = "A signal that comes before the run waits for it is kept.\n\n" EXIT_STATUS,
    .options = signal_options,
    .least_operands = 2,
    .most_operands = SIZE_MAX,
    .run = run_signal,
    .print = saga_print_run,
};
