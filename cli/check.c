/* tenon check */
#include "cli/check.h"

#include <stdlib.h>

#include "cli/dataset.h"
#include "cli/long.h"
#include "cli/output.h"
#include "cli/saga.h"
#include "cli/section.h"

void check_warn(json_t *result, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    member_append(result, "warnings", string_vformat(format, arguments));
    va_end(arguments);
}

enum outcome check_schema(const struct schema *schema, struct link *link, json_t *result)
{
    uint64_t identity;
    int code = schema_read_identity(schema, link, &identity);
    /* Where the component is installed, this only looks for each table. */
    return outcome_from_core(result, code == TENON_OK ? schema_install(schema, link) : code);
}

static void warn_of_resource(const struct link *link, json_t *result)
{
    const tenon_adapter *adapter = link->resource->adapter;
    const char *const *warning = link_describe(link)->warnings;

    for (; warning != NULL && *warning != NULL; warning++) {
        check_warn(result, "resource '%s': %s", link_name(link), *warning);
    }
    if (adapter == NULL || adapter->interrupt == NULL) {
        check_warn(result,
                   "resource '%s': its switch cannot be interrupted, so after a timeout it keeps "
                   "its locks until the application's next TX call",
                   link_name(link));
    }
}

static json_t *server_name(const struct link *link)
{
    if (link->resource->adapter == NULL) {
        return string_format("%.*s", RMNAMESZ, link->resource->xa->name);
    }
    return string_of(link_describe(link)->server);
}

enum outcome check_connection(struct client *client, size_t index, json_t *result)
{
    struct link *link = &client->links[index];
    XID *xids = NULL;
    size_t count = 0;

    int code = client_connect(client, index);
    bool is_connected = code == TENON_OK;
    if (is_connected && link_scan(link, &xids, &count) != XA_OK) {
        code = TENON_ERESOURCE;
    }
    free(xids);
    enum outcome outcome = outcome_from_core(result, code);

    json_t *resource = json_object();
    member_set(resource, "name", string_of(link_name(link)));
    member_set(resource, "driver", string_of(link->resource->config->driver));
    member_set(resource, "state",
               string_of(code == TENON_OK        ? "ok"
                         : code == TENON_ECONFIG ? "unusable"
                                                 : "unreachable"));
    member_set(resource, "server", is_connected ? server_name(link) : json_null());
    member_set(resource, "prepared",
               code == TENON_OK ? json_integer((json_int_t)count) : json_null());
    member_append(result, "resources", resource);
    if (is_connected) {
        warn_of_resource(link, result);
    }
    return outcome;
}

static enum outcome check_resources(struct client *client, const struct arguments *arguments,
                                    json_t *result)
{
    enum outcome outcome = OUTCOME_DONE;
    (void)arguments;
    for (size_t i = 0; i < client->config->resource_count; i++) {
        outcome = outcome_worse(outcome, check_connection(client, i, result));
    }
    return outcome;
}

static void print_resources(const json_t *result)
{
    static const struct column columns[] = {
        {"RESOURCE", "name"}, {"DRIVER", "driver"},     {"STATE", "state"},
        {"SERVER", "server"}, {"PREPARED", "prepared"}, {NULL, NULL},
    };
    say_table(NULL, columns, json_object_get(result, "resources"));
}

static const struct section sections[] = {
    {check_resources, print_resources}, {check_log, check_log_print},
    {check_sagas, check_sagas_print},   {check_datasets, check_datasets_print},
    {check_reservations, NULL},         {NULL, NULL},
};

static enum outcome run(struct client *client, const struct arguments *arguments, json_t *result)
{
    member_set(result, "configuration", string_of(client->config->path));
    member_set(result, "warnings", json_array());
    return sections_run(sections, client, arguments, result);
}

static void print_warning(const json_t *warning)
{
    say("Warning: %s", json_string_value(warning));
}

static void print(const json_t *result)
{
    say("Configuration %s", member_text(result, "configuration"));
    sections_print(sections, result);
    if (json_array_size(json_object_get(result, "warnings")) > 0) {
        say_gap();
        say_each(result, "warnings", print_warning);
    } else if (json_array_size(json_object_get(result, "errors")) == 0) {
        say("Nothing unsafe was found.");
    }
}

const struct command check_command = {
    .name = "check",
    .summary = "validate the configuration, connect, and name what is unsafe",
    .description = "Loads the configuration, connects to each resource, scans it and reads the\n"
                   "log. It creates nothing.\n\n"
                   "Exit status: 2 if the configuration cannot work, 3 if a resource or the log\n"
                   "cannot be read, else 0, even with warnings.\n",
    .run = run,
    .print = print,
};
