/* tenon log */
#include "cli/command.h"
#include "cli/output.h"
#include "cli/survey.h"

static void add_record(void *result, const struct store_record *record)
{
    json_t *object = json_object();
    member_set(object, "source", string_of(record->source));
    member_set(object, "kind", string_of(record->kind));
    member_set(object, "id", string_of(txid_format(&record->id).text));
    member_set(object, "began", string_of_time((int64_t)(record->id.sequence / 1000000)));
    member_set(object, "resources", array_of_names(record->resources));
    member_append(result, "records", object);
}

static int add_note(void *result, const struct note *note)
{
    member_append(result, "notes", note_to_json(note));
    return TENON_OK;
}

static int skip_decision(void *result, const struct txid *id, const char *resources)
{
    (void)result;
    (void)id;
    (void)resources;
    return TENON_OK;
}

static int add_problem(void *result, const char *message)
{
    (void)outcome_fail(result, OUTCOME_UNFINISHED, "%s", message);
    return TENON_OK;
}

static enum outcome dump_store(struct client *client, struct store *store, json_t *result)
{
    const struct store_reader reader = {.on_decision = skip_decision,
                                        .on_note = add_note,
                                        .on_problem = add_problem,
                                        .context = result};
    struct visit visit = {.store = store, .links = client->links, .read_only = true};
    const json_t *errors = member_array(result, "errors");
    size_t known_errors = json_array_size(errors);

    enum outcome outcome = outcome_from_core(result, store->ops->read(&visit, &reader));
    int code = store->ops->dump(&visit, add_record, result);
    /* Reading names every damaged file, and the dump only the last of them. */
    outcome = json_array_size(errors) > known_errors ? outcome_worse(outcome, OUTCOME_UNFINISHED)
                                                     : outcome_from_core(result, code);
    (void)store->ops->leave(&visit);
    return outcome;
}

static enum outcome run(struct client *client, const struct arguments *arguments, json_t *result)
{
    const struct installation *installation = client->installation;
    enum outcome outcome = OUTCOME_DONE;
    (void)arguments;

    member_set(result, "records", json_array());
    member_set(result, "notes", json_array());
    if (installation->files != NULL) {
        outcome = dump_store(client, installation->files, result);
    }
    /* The files are worth reading while the databases are down, so that is only remarked on. */
    for (size_t i = 0; installation->rows == NULL && i < client->config->resource_count; i++) {
        if (client_connect(client, i) != TENON_OK) {
            complain("any decisions that this resource keeps are not shown: %s",
                     tenon_last_error());
        }
    }
    const struct link *link = client_row_link(client);
    if (link == NULL) {
        return outcome;
    }
    int code = client_connect(client, (size_t)link->resource->index);
    return outcome_worse(outcome, code == TENON_OK ? dump_store(client, installation->rows, result)
                                                   : outcome_from_core(result, code));
}

static void print(const json_t *result)
{
    static const struct column columns[] = {
        {"SOURCE", "source"}, {"RECORD", "kind"},         {"TRANSACTION", "id"},
        {"BEGAN", "began"},   {"RESOURCES", "resources"}, {NULL, NULL},
    };
    const json_t *records = json_object_get(result, "records");

    say_table(NULL, columns, records);
    if (json_array_size(records) == 0 && json_array_size(json_object_get(result, "errors")) == 0) {
        say("The log holds no records.");
    }
    notes_print(result);
}

const struct command log_command = {
    .name = "log",
    .summary = "show the records and notes in the log",
    .description = "Shows every record that can still be read, even in a damaged log.\n"
                   "It changes nothing.\n\n"
                   "Exit status: 3 if a part of the log cannot be read, else 0.\n",
    .run = run,
    .print = print,
};
