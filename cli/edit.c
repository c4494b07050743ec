/* tenon edit */
#include <unistd.h>

#include "cli/dataset.h"
#include "tm/datasets/checkout.h"

enum {
    FIRST_EDIT = 3 /* among the operands, after the file, the dataset and the key */
};

static const struct option options[] = {
    {.name = "--null", .value = "COLUMN", .help = "set this column to NULL", .may_repeat = true},
    {.name = "--insert", .help = "add a new row"},
    {.name = "--delete", .help = "delete the row"},
    {.name = "--unit",
     .value = "NAME",
     .help = "put the edit into this unit, adding it if need be"},
    {.name = "--kind",
     .value = "KIND",
     .help = "atomic, compensated or independent: of a new unit, or else of the file"},
    {.name = "--parent", .value = "NAME", .help = "the unit that holds a new unit"},
    {.name = "--after", .value = "NAMES", .help = "the units that a new unit needs"},
    {.name = "--non-vital", .help = "a new unit may fail alone"},
    {.name = NULL},
};

static int arrange_units(tenon_checkout *checkout, const struct arguments *arguments)
{
    const char *name = arguments_value(arguments, "--unit", 0);
    bool has_placing = arguments_have(arguments, "--parent") ||
                       arguments_have(arguments, "--after") ||
                       arguments_have(arguments, "--non-vital");
    tenon_unit_kind kind = name != NULL ? TENON_ATOMIC : checkout->root.kind;

    int code = dataset_read_kind(arguments, &kind);
    if (code != TENON_OK) {
        return code;
    }
    if (name == NULL) {
        return has_placing ? fail(TENON_EINVAL, "--parent, --after and --non-vital need a --unit")
                           : tenon_checkout_set_kind(checkout, kind);
    }
    if (checkout_find_unit(checkout, name) != NULL && !has_placing &&
        !arguments_have(arguments, "--kind")) {
        return TENON_OK;
    }
    return tenon_checkout_add_unit(checkout, name, arguments_value(arguments, "--parent", 0), kind,
                                   !arguments_have(arguments, "--non-vital"),
                                   arguments_value(arguments, "--after", 0));
}

static int parse_edit(struct arena *arena, const char *word, tenon_edit *edit)
{
    size_t length = strcspn(word, "=");
    if (length == 0 || word[length] != '=') {
        return fail(TENON_EINVAL, "expected COLUMN=VALUE, COLUMN+=N or COLUMN-=N, not \"%s\"",
                    word);
    }
    edit->value = word + length + 1;
    if (word[length - 1] == '+' || word[length - 1] == '-') {
        edit->op = word[--length] == '+' ? TENON_ADD : TENON_SUBTRACT;
    }
    edit->column = arena_copy(arena, word, length);
    return edit->column != NULL ? TENON_OK : TENON_ENOMEM;
}

static int edit_row(tenon_checkout *checkout, const struct arguments *arguments, tenon_row_op op)
{
    struct arena arena = {0};
    tenon_edit *edits =
        arena_array(&arena, arguments->operand_count + arguments->option_count, sizeof *edits);
    size_t count = 0;

    int code = edits != NULL ? TENON_OK : TENON_ENOMEM;
    for (size_t i = FIRST_EDIT; code == TENON_OK && i < arguments->operand_count; i++) {
        code = parse_edit(&arena, arguments->operands[i], &edits[count++]);
    }
    for (size_t i = 0; code == TENON_OK && arguments_value(arguments, "--null", i) != NULL; i++) {
        edits[count++].column = arguments_value(arguments, "--null", i);
    }
    if (code == TENON_OK) {
        code =
            tenon_checkout_edit(checkout, arguments_value(arguments, "--unit", 0),
                                arguments->operands[1], arguments->operands[2], op, edits, count);
    }
    arena_clear(&arena);
    return code;
}

static const char *check_usage(const struct arguments *arguments)
{
    bool inserts = arguments_have(arguments, "--insert");
    bool deletes = arguments_have(arguments, "--delete");
    bool has_unit = arguments_have(arguments, "--unit");
    bool changes = inserts || deletes || arguments_have(arguments, "--null") ||
                   arguments->operand_count > FIRST_EDIT;

    if (inserts && deletes) {
        return "give --insert or --delete, not both";
    }
    if (arguments->operand_count < FIRST_EDIT &&
        (changes || arguments->operand_count > 1 ||
         !(has_unit || arguments_have(arguments, "--kind")))) {
        return "name a dataset and a key; see 'tenon edit --help'";
    }
    return arguments->operand_count == FIRST_EDIT && !changes && !has_unit
               ? "say what to change, as in balance=4600"
               : NULL;
}

static enum outcome run(struct client *client, const struct arguments *arguments, json_t *result)
{
    const char *path = arguments->operands[0];
    const char *mistake = check_usage(arguments);
    tenon_row_op op = arguments_have(arguments, "--insert")   ? TENON_INSERT
                      : arguments_have(arguments, "--delete") ? TENON_DELETE
                                                              : TENON_UPDATE;
    tenon_checkout *checkout;
    (void)client;

    if (mistake != NULL) {
        return outcome_fail(result, OUTCOME_BAD_INPUT, "%s", mistake);
    }
    int lock = dataset_lock_file(path);
    int code = tenon_checkout_load(&checkout, path);
    code = code == TENON_OK ? arrange_units(checkout, arguments) : code;
    if (code == TENON_OK && arguments->operand_count >= FIRST_EDIT) {
        code = edit_row(checkout, arguments, op);
    }
    code = code == TENON_OK ? tenon_checkout_save(checkout, path) : code;
    tenon_checkout_free(checkout);
    if (lock >= 0) {
        (void)close(lock);
    }
    member_set(result, "file", string_of(path));
    return outcome_from_core(result, code);
}

const struct command edit_command = {
    .name = "edit",
    .synopsis = "FILE [DATASET KEY [COLUMN=VALUE|COLUMN+=N|COLUMN-=N]...]",
    .summary = "edit a check-out file, with no database",
    .description =
        "Changes, inserts or deletes one row of a file from 'tenon checkout', or adds a\n"
        "unit to it. It needs no configuration.\n",
    .options = options,
    .least_operands = 1,
    .most_operands = SIZE_MAX,
    .needs_no_configuration = true,
    .run = run,
};
