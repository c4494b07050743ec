/* tenon checkout */
#include <tx.h>
#include <unistd.h>

#include "cli/checkout_guard.h"
#include "cli/dataset.h"
#include "cli/output.h"
#include "cli/saga.h"
#include "cli/text.h"
#include "tm/datasets/checkout.h"

static const struct option options[] = {
    {.name = "--key",
     .value = "KEY",
     .help = "take this row; commas separate the parts of a composite key",
     .may_repeat = true},
    {.name = "--query", .value = "NAME", .help = "take the rows of this <query>"},
    {.name = "--empty", .help = "take no rows, in order to insert some"},
    {.name = "--output", .value = "FILE", .help = "the file to write", .short_name = "-o"},
    {.name = "--add", .help = "add to that file instead of replacing it"},
    {.name = "--force", .help = "replace that file although its edits are not checked in"},
    {.name = NULL},
};

static int take_keys(tenon_checkout *checkout, const struct arguments *arguments)
{
    const char **keys = allocate((arguments->option_count + 1) * sizeof *keys);
    size_t count = 0;
    for (size_t i = 0; i < arguments->option_count; i++) {
        if (arguments->options[i].option == &options[0]) {
            keys[count++] = arguments->options[i].value;
        }
    }
    keys[count] = NULL;
    int code = tenon_checkout_keys(checkout, arguments->operands[0], keys);
    free(keys);
    return code;
}

static int take_query(tenon_checkout *checkout, const struct arguments *arguments)
{
    struct arena arena = {0};
    const char **params = arena_array(&arena, 2 * arguments->operand_count, sizeof *params);
    int code = params != NULL ? TENON_OK : TENON_ENOMEM;
    for (size_t i = 1; code == TENON_OK && i < arguments->operand_count; i++) {
        const char *word = arguments->operands[i];
        size_t length = strcspn(word, "=");
        params[2 * i - 2] = arena_copy(&arena, word, length);
        params[2 * i - 1] = word + length + 1;
        if (word[length] != '=') {
            code = fail(TENON_EINVAL, "expected NAME=VALUE, not \"%s\"", word);
        } else if (params[2 * i - 2] == NULL) {
            code = TENON_ENOMEM;
        }
    }
    if (code == TENON_OK) {
        code = tenon_checkout_query(checkout, arguments->operands[0],
                                    arguments_value(arguments, "--query", 0), params);
    }
    arena_clear(&arena);
    return code;
}

static int start(const struct arguments *arguments, const char *path, tenon_checkout **checkout)
{
    if (arguments_have(arguments, "--add")) {
        return tenon_checkout_load(checkout, path);
    }
    int code = arguments_have(arguments, "--force") ? TENON_OK : checkout_check_replaceable(path);
    return code == TENON_OK ? tenon_checkout_new(checkout) : code;
}

static int check_out(const struct arguments *arguments, const char *path, json_t *result)
{
    const char *dataset = arguments->operands[0];
    tenon_checkout *checkout = NULL;

    int code = start(arguments, path, &checkout);
    code = code == TENON_OK ? take_keys(checkout, arguments) : code;
    if (code == TENON_OK && arguments_have(arguments, "--query")) {
        code = take_query(checkout, arguments);
    }
    if (code == TENON_OK && (code = tenon_checkout_save(checkout, path)) == TENON_OK) {
        member_set(result, "file", string_of(path));
        member_set(result, "id", string_of(checkout->id));
        member_set(result, "dataset", string_of(dataset));
        member_set(result, "rows",
                   json_integer(HASH_COUNT(checkout_find_table(checkout, dataset)->keys)));
    }
    tenon_checkout_free(checkout);
    return code;
}

static enum outcome run(struct client *client, const struct arguments *arguments, json_t *result)
{
    const char *path = arguments_value(arguments, "--output", 0);
    bool has_query = arguments_have(arguments, "--query");

    if (path == NULL) {
        return outcome_fail(result, OUTCOME_BAD_INPUT, "name the file to write with -o FILE");
    }
    if ((has_query || arguments_have(arguments, "--key")) == arguments_have(arguments, "--empty")) {
        return outcome_fail(result, OUTCOME_BAD_INPUT, "give --key or --query, or else --empty");
    }
    if (arguments_have(arguments, "--add") && arguments_have(arguments, "--force")) {
        return outcome_fail(result, OUTCOME_BAD_INPUT, "give --add or --force, not both");
    }
    if (!has_query && arguments->operand_count > 1) {
        return outcome_fail(result, OUTCOME_BAD_INPUT,
                            "unexpected argument \"%s\"; parameters need a --query",
                            arguments->operands[1]);
    }
    enum outcome outcome = outcome_from_core(result, saga_connect(client));
    if (outcome == OUTCOME_DONE) {
        int lock = dataset_lock_file(path);
        outcome = outcome_from_core(result, check_out(arguments, path, result));
        if (lock >= 0) {
            (void)close(lock);
        }
        (void)tx_close();
    }
    return outcome;
}

static void print(const json_t *result)
{
    json_int_t rows = json_integer_value(json_object_get(result, "rows"));
    if (json_object_get(result, "file") != NULL) {
        say("%s holds %" JSON_INTEGER_FORMAT " row%s of %s.", member_text(result, "file"), rows,
            rows == 1 ? "" : "s", member_text(result, "dataset"));
    }
}

const struct command checkout_command = {
    .name = "checkout",
    .synopsis = "DATASET [--key KEY]... [--query NAME [PARAMETER=VALUE]...] -o FILE",
    .summary = "take rows offline, into a file",
    .description = "Copies the rows into a file for 'tenon edit' and 'tenon checkin'. It keeps no\n"
                   "lock. A file that exists is replaced only if it is an unedited check-out, or\n"
                   "all its edits are checked in.\n\n"
                   "Exit status: 1 if a key names no row or the file is not replaced, else 0.\n",
    .options = options,
    .least_operands = 1,
    .most_operands = SIZE_MAX,
    .run = run,
    .print = print,
};
