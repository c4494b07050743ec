/* tenon long */
#include "cli/long.h"

#include <limits.h>
#include <tx.h>

#include "cli/dataset.h"
#include "cli/output.h"
#include "cli/saga.h"
#include "cli/values.h"
#include "config/suggest.h"

enum {
    ID = 1, /* positions among the operands */
    DATASET,
    KEY,
    FIRST_EDIT
};

static const struct option options[] = {
    {.name = "--optimistic", .help = "begin: reserve nothing, and check at commit"},
    {.name = "--expires",
     .value = "DURATION",
     .help = "begin: roll back after this long, such as 2d"},
    {.name = "--require",
     .value = "TEST",
     .help = "change: only if COLUMN>=N, COLUMN<=N or COLUMN=VALUE holds",
     .may_repeat = true},
    {.name = "--null", .value = "COLUMN", .help = "change: set it to NULL", .may_repeat = true},
    {.name = "--insert", .help = "change: add the row"},
    {.name = "--delete", .help = "change: delete the row"},
    {.name = "--step", .value = "NAME", .help = "change: take this step once, however often given"},
    {.name = "--older-than",
     .value = "DURATION",
     .help = "purge: all that ended this long ago, such as 30d"},
    {.name = NULL},
};

static int begin(const struct arguments *arguments, json_t *result)
{
    int64_t lifetime = 0;
    (void)result;
    if (option_duration(arguments, "--expires", &lifetime) != TENON_OK) {
        return TENON_EINVAL;
    }
    if (arguments_have(arguments, "--expires") && (lifetime == 0 || lifetime >= LONG_MAX)) {
        return fail(TENON_EINVAL, "--expires is out of range; without it, nothing expires");
    }
    return tenon_long_begin(arguments->operands[ID],
                            arguments_have(arguments, "--optimistic") ? TENON_LONG_OPTIMISTIC
                                                                      : TENON_LONG_RESERVING,
                            (long)lifetime);
}

static int read_conditions(struct arena *arena, const struct arguments *arguments,
                           tenon_long_change *change)
{
    tenon_condition *conditions =
        arena_array(arena, arguments->option_count + 1, sizeof *conditions);
    const char *word;
    int sign;

    int code = conditions != NULL ? TENON_OK : TENON_ENOMEM;
    while (code == TENON_OK &&
           (word = arguments_value(arguments, "--require", change->condition_count)) != NULL) {
        tenon_condition *condition = &conditions[change->condition_count++];
        code = dataset_split(arena, word, "><", &condition->column, &sign, &condition->value);
        condition->relation = (tenon_relation)sign;
    }
    change->conditions = conditions;
    return code;
}

static int change(const struct arguments *arguments, json_t *result)
{
    tenon_long_change change = {.dataset = arguments->operands[DATASET],
                                .key = arguments->operands[KEY]};
    struct arena arena = {0};
    (void)result;

    int code = dataset_read_op(arguments, &change.op);
    if (code == TENON_OK) {
        code = dataset_read_edits(&arena, arguments, FIRST_EDIT, &change.edits, &change.edit_count);
    }
    code = code == TENON_OK ? read_conditions(&arena, arguments, &change) : code;
    if (code == TENON_OK) {
        code = tenon_long_step(arguments->operands[ID], arguments_value(arguments, "--step", 0),
                               &change, 1);
    }
    arena_clear(&arena);
    return code;
}

static void put_row(void *result, const struct table *table, const struct cell *row)
{
    json_t *values = json_object();
    for (size_t i = 0; i < table->field_count; i++) {
        if (row[i].is_given) {
            json_t *exact = row[i].text != NULL ? json_stringn(row[i].text, row[i].length) : NULL;
            member_set(values, table->fields[i].name,
                       exact != NULL ? exact : string_of(row[i].text));
        }
    }
    member_set(result, "row", values);
}

static int read_row(const struct arguments *arguments, json_t *result)
{
    return long_read_row(arguments->operands[ID], arguments->operands[DATASET],
                         arguments->operands[KEY], put_row, result);
}

static int purge(const struct arguments *arguments, json_t *result)
{
    const char *id;
    int64_t before;
    int64_t count = 0;

    int code = read_purge(arguments, &id, &before);
    if (code == TENON_OK) {
        code = long_purge(id, before, &count);
        member_set(result, "purged", json_integer(count));
    }
    return code;
}

static const struct verb {
    const char *name;
    const char *operands;
    size_t least, most; /* of those, with the verb */
    const char *options;
    int (*run)(const struct arguments *arguments, json_t *result);
    int (*run_on_id)(const char *id); /* in place of `run` */
} verbs[] = {
    {"begin", "ID", 2, 2, "--optimistic --expires", begin, NULL},
    {"change", "ID DATASET KEY [COLUMN=VALUE|COLUMN+=N|COLUMN-=N]...", FIRST_EDIT, SIZE_MAX,
     "--require --null --insert --delete --step", change, NULL},
    {"read", "ID DATASET KEY", FIRST_EDIT, FIRST_EDIT, "", read_row, NULL},
    {"commit", "ID", 2, 2, "", NULL, tenon_long_commit},
    {"rollback", "ID", 2, 2, "", NULL, tenon_long_rollback},
    {"show", "ID", 2, 2, "", NULL, NULL},
    {"purge", "ID | --older-than DURATION", 1, 2, "--older-than", purge, NULL},
    {NULL, NULL, 0, 0, NULL, NULL, NULL},
};

static int find_verb(const struct arguments *arguments, const struct verb **found)
{
    const struct verb *verb = verbs;
    struct suggestion suggestion;

    suggest_start(&suggestion, arguments->operands[0]);
    for (; verb->name != NULL && strcmp(verb->name, arguments->operands[0]) != 0; verb++) {
        suggest_offer(&suggestion, verb->name);
    }
    *found = verb;
    if (verb->name == NULL) {
        return fail(TENON_EINVAL, "unknown command \"long %s\"; %s", arguments->operands[0],
                    suggest_text(&suggestion));
    }
    for (const struct option *option = options; option->name != NULL; option++) {
        if (arguments_have(arguments, option->name) &&
            strstr(verb->options, option->name) == NULL) {
            return fail(TENON_EINVAL, "'tenon long %s' does not take %s", verb->name, option->name);
        }
    }
    return arguments->operand_count < verb->least || arguments->operand_count > verb->most
               ? fail(TENON_EINVAL, "usage: tenon long %s %s", verb->name, verb->operands)
               : TENON_OK;
}

static enum outcome run(struct client *client, const struct arguments *arguments, json_t *result)
{
    const struct verb *verb;
    struct long_record record;

    int code = find_verb(arguments, &verb);
    if (code != TENON_OK || (code = saga_connect(client)) != TENON_OK) {
        return outcome_from_core(result, code);
    }
    const char *id = arguments->operand_count > ID ? arguments->operands[ID] : NULL;
    bool only_shows = verb->run == NULL && verb->run_on_id == NULL;
    if (only_shows) {
        code = long_inspect(id, &record);
    } else {
        code = verb->run != NULL ? verb->run(arguments, result) : verb->run_on_id(id);
    }
    enum outcome outcome = outcome_from_core(result, code);
    if (outcome <= OUTCOME_REFUSED && verb->run != purge &&
        (only_shows || long_inspect(id, &record) == TENON_OK)) {
        (void)json_object_update_new(result, long_to_json(&record));
    }
    (void)tx_close();
    return outcome;
}

static void print(const json_t *result)
{
    json_t *row = json_object_get(result, "row");
    json_int_t steps = json_integer_value(json_object_get(result, "steps"));
    const char *expires = member_text(result, "expires");
    const json_t *purged = json_object_get(result, "purged");
    const char *column;
    json_t *value;

    json_object_foreach(row, column, value)
    {
        say("%s%s%s", column, json_is_null(value) ? " is NULL" : "=", member_text(row, column));
    }
    if (row == NULL && json_object_get(result, "id") != NULL) {
        say("Long transaction %s: %s, %s, %lld step%s%s%s", member_text(result, "id"),
            member_text(result, "state"), member_text(result, "mode"), (long long)steps,
            steps == 1 ? "" : "s", *expires != '\0' ? ", until " : "", expires);
    }
    if (purged != NULL) {
        say("Long transactions purged: %" JSON_INTEGER_FORMAT, json_integer_value(purged));
    }
}

const struct command long_command = {
    .name = "long",
    .synopsis = "begin|change|read|commit|rollback|show|purge [ID [DATASET KEY [EDIT]...]]",
    .summary = "rehearse a long transaction step by step, and commit it",
    .description =
        "  begin ID                         start one\n"
        "  change ID DATASET KEY [EDIT]...  take a step; an EDIT is COLUMN=VALUE,\n"
        "                                   COLUMN+=N or COLUMN-=N\n"
        "  read ID DATASET KEY              show a row as the transaction sees it\n"
        "  commit ID, rollback ID           end it, and release its reservations\n"
        "  show ID                          show its state\n"
        "  purge [ID]                       delete ones that have ended, freeing their ids\n\n"
        "'tenon status' lists the open ones.\n\n"
        "Exit status: 1 if the step or the commit is refused.\n",
    .options = options,
    .least_operands = 1,
    .most_operands = SIZE_MAX,
    .run = run,
    .print = print,
};
