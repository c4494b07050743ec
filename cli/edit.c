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

/* Leaves `kind` alone unless --kind was given. */
static int read_kind(const struct arguments *arguments, tenon_unit_kind *kind)
{
    const char *name = arguments_value(arguments, "--kind", 0);
    size_t position = name != NULL ? name_position(unit_kind_names, name) : *kind;
    if (unit_kind_names[position] == NULL) {
        return fail(TENON_EINVAL, "--kind is atomic, compensated or independent, not \"%s\"", name);
    }
    *kind = (tenon_unit_kind)position;
    return TENON_OK;
}

static int arrange_units(tenon_checkout *checkout, const struct arguments *arguments)
{
    const char *name = arguments_value(arguments, "--unit", 0);
    bool has_placing = arguments_have(arguments, "--parent") ||
                       arguments_have(arguments, "--after") ||
                       arguments_have(arguments, "--non-vital");
    tenon_unit_kind kind = name != NULL ? TENON_ATOMIC : checkout->root.kind;

    int code = read_kind(arguments, &kind);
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

static int edit_row(tenon_checkout *checkout, const struct arguments *arguments, tenon_row_op op)
{
    struct arena arena = {0};
    const tenon_edit *edits;
    size_t count;

    int code = dataset_read_edits(&arena, arguments, FIRST_EDIT, &edits, &count);
    if (code == TENON_OK) {
        code =
            tenon_checkout_edit(checkout, arguments_value(arguments, "--unit", 0),
                                arguments->operands[1], arguments->operands[2], op, edits, count);
    }
    arena_clear(&arena);
    return code;
}

static const char *check_usage(const struct arguments *arguments, tenon_row_op op)
{
    bool has_unit = arguments_have(arguments, "--unit");
    bool changes = op != TENON_UPDATE || arguments_have(arguments, "--null") ||
                   arguments->operand_count > FIRST_EDIT;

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
    tenon_checkout *checkout;
    tenon_row_op op;
    (void)client;

    const char *mistake = dataset_read_op(arguments, &op) == TENON_OK ? check_usage(arguments, op)
                                                                      : tenon_last_error();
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
