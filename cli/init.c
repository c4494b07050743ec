/* tenon init */
#include "cli/init.h"

#include "cli/audit.h"
#include "cli/dataset.h"
#include "cli/long.h"
#include "cli/output.h"
#include "cli/saga.h"
#include "cli/section.h"
#include "tm/log/identity.h"
#include "tm/log/row_store.h"

static const struct option options[] = {
    {.name = "--print", .help = "only show the SQL; change nothing"},
    {.name = "--adopt", .help = "accept a copied log directory; the original must never run again"},
    {.name = NULL},
};

static void add_statement(void *tables, const char *statement)
{
    member_append(tables, "sql", string_of(statement));
}

enum outcome init_schema(const struct schema *schema, struct link *link,
                         const struct arguments *arguments, json_t *result)
{
    json_t *tables = json_pack("{ss ss}", "resource", link_name(link), "for", schema->component);
    uint64_t identity;
    int code;

    if (arguments_have(arguments, "--print")) {
        code = schema_print(schema, link, add_statement, tables);
    } else {
        bool existed = schema_read_identity(schema, link, &identity) == TENON_OK;
        member_set(tables, "state", string_of(existed ? "present" : "created"));
        code = schema_install(schema, link);
    }
    if (code == TENON_OK) {
        member_append(result, "tables", json_incref(tables));
    }
    json_decref(tables);
    return outcome_from_core(result, code);
}

static int establish(const char *folder, bool adopt, const char **state)
{
    uint64_t identity;
    int code = identity_read(folder, &identity);
    if (code == TENON_ECONFIG && adopt) {
        *state = "adopted";
        return identity_adopt(folder);
    }
    if (code == TENON_OK && identity == 0 && adopt) {
        return fail(TENON_ECONFIG, "there is no log in %s to adopt", folder);
    }
    *state = identity != 0 ? "present" : "created";
    return code == TENON_OK ? identity_establish(folder, &identity) : code;
}

static enum outcome init_directory(struct client *client, const struct arguments *arguments,
                                   json_t *result)
{
    const char *folder = client->config->log_dir;
    const char *state = NULL;

    if (folder == NULL || arguments_have(arguments, "--print")) {
        return OUTCOME_DONE;
    }
    int code = establish(folder, arguments_have(arguments, "--adopt"), &state);
    if (code == TENON_OK) {
        member_set(result, "directory",
                   json_pack("{so ss}", "path", string_of(folder), "state", state));
    }
    return outcome_from_core(result, code);
}

static void print_directory(const json_t *result)
{
    const json_t *directory = json_object_get(result, "directory");
    if (directory != NULL) {
        say("Log directory %s: %s", member_text(directory, "path"),
            member_text(directory, "state"));
    }
}

/* With <log dir>, only a connection tells whether a resource has to keep decisions. */
static enum outcome init_decisions(struct client *client, const struct arguments *arguments,
                                   json_t *result)
{
    const struct config *config = client->config;
    enum outcome outcome = OUTCOME_DONE;

    for (size_t i = 0; i < config->resource_count; i++) {
        if (config->log_resource < 0 || (size_t)config->log_resource == i) {
            int code = client_connect(client, i);
            outcome = outcome_worse(outcome, outcome_from_core(result, code));
        }
    }
    struct link *link = client_row_link(client);
    if (link == NULL || !link->is_open || outcome == OUTCOME_BAD_INPUT) {
        return outcome;
    }
    return outcome_worse(outcome, init_schema(&decision_schema, link, arguments, result));
}

static const struct section sections[] = {
    {init_directory, print_directory},
    {init_decisions, NULL},
    {init_sagas, NULL},
    {init_datasets, NULL},
    {init_reservations, NULL},
    {init_audit, NULL},
    {NULL, NULL},
};

static enum outcome run(struct client *client, const struct arguments *arguments, json_t *result)
{
    if (arguments_have(arguments, "--adopt") && arguments_have(arguments, "--print")) {
        return outcome_fail(result, OUTCOME_BAD_INPUT, "give --adopt or --print, not both");
    }
    if (arguments_have(arguments, "--adopt") && client->config->log_dir == NULL) {
        return outcome_fail(result, OUTCOME_BAD_INPUT,
                            "--adopt is for a log directory, and this log is in a resource");
    }
    member_set(result, "tables", json_array());
    return sections_run(sections, client, arguments, result);
}

static void print_statement(const json_t *statement)
{
    say("%s;", json_string_value(statement));
}

static void print_tables(const json_t *tables)
{
    const char *purpose = member_text(tables, "for");
    const char *resource = member_text(tables, "resource");
    if (json_object_get(tables, "sql") != NULL) {
        say("-- Tables for %s in resource '%s'", purpose, resource);
        say_each(tables, "sql", print_statement);
    } else {
        say("Tables for %s in resource '%s': %s", purpose, resource, member_text(tables, "state"));
    }
}

static void print(const json_t *result)
{
    bool is_empty = json_array_size(json_object_get(result, "tables")) == 0 &&
                    json_object_get(result, "directory") == NULL;
    sections_print(sections, result);
    say_each(result, "tables", print_tables);
    init_reservations_print(result);
    if (is_empty && json_object_get(result, "errors") == NULL) {
        say("-- This configuration needs no tables.");
    }
}

const struct command init_command = {
    .name = "init",
    .synopsis = "[--print] [--adopt]",
    .summary = "create the log directory and the tables that the configuration needs",
    .description = "Creates what is missing and leaves the rest, so it is safe to repeat.\n",
    .options = options,
    .run = run,
    .print = print,
};
