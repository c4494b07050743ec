/* Long transactions in init, check, status and recover. */
#include <tx.h>

#include "cli/check.h"
#include "cli/init.h"
#include "cli/long.h"
#include "cli/output.h"
#include "cli/saga.h"
#include "tm/datasets/reservation.h"

json_t *long_to_json(const struct long_record *record)
{
    return json_pack(
        "{so ss ss sI so so}", "id", string_of(record->id), "mode", long_mode_names[record->mode],
        "state", long_is_overdue(record) ? "overdue" : long_state_names[record->state], "steps",
        (json_int_t)record->steps, "started", string_of_time(record->started / 1000), "expires",
        record->expires != 0 ? string_of_time(record->expires / 1000) : json_null());
}

/* A dataset with reservations, on an open link. */
struct guarded {
    struct link *link;
    struct table table;
    struct trigger_sql sql;
    bool is_first; /* in its resource */
};

typedef enum outcome guarded_visitor(const struct guarded *guarded,
                                     const struct arguments *arguments, json_t *result);

/* Other sections report files that do not load, and resources that are down. `check` has one for
 * tables that do not fit their datasets too. */
static enum outcome visit_guarded(struct client *client, const struct arguments *arguments,
                                  json_t *result, guarded_visitor *visit, bool reports_tables)
{
    char error[CONFIG_ERROR_SIZE];
    struct definitions *definitions = definitions_load(client->config, error);
    bool is_visited[CONFIG_MAX_RESOURCES] = {false};
    enum outcome outcome = OUTCOME_DONE;
    struct arena arena = {0};

    for (size_t i = 0; definitions != NULL && i < definitions->dataset_count; i++) {
        const struct dataset *dataset = &definitions->datasets[i];
        if (!dataset->has_reservations) {
            continue;
        }
        struct guarded guarded = {.link = &client->links[dataset->resource],
                                  .is_first = !is_visited[dataset->resource]};
        int code = client_connect(client, (size_t)dataset->resource);
        if (code == TENON_OK) {
            code = table_describe(&arena, guarded.link, dataset, &guarded.table);
        }
        if (code != TENON_OK && !reports_tables) {
            continue;
        }
        if (code == TENON_OK) {
            code = guard_plan(&arena, guarded.link, definitions, &guarded.table, &guarded.sql);
        }
        is_visited[dataset->resource] |= code == TENON_OK;
        outcome = outcome_worse(outcome, code == TENON_OK ? visit(&guarded, arguments, result)
                                                          : outcome_from_core(result, code));
    }
    arena_clear(&arena);
    definitions_free(definitions);
    return outcome;
}

static enum outcome init_guarded(const struct guarded *guarded, const struct arguments *arguments,
                                 json_t *result)
{
    struct link *link = guarded->link;
    const struct trigger_sql *sql = &guarded->sql;
    const char *state = "present";
    int code = TENON_OK;

    enum outcome outcome = guarded->is_first
                               ? init_schema(reservation_schema(link), link, arguments, result)
                               : OUTCOME_DONE;
    if (outcome != OUTCOME_DONE) {
        return outcome;
    }
    bool only_prints = arguments_have(arguments, "--print");
    if (!only_prints && (code = guard_verify(link, &guarded->table, sql)) == TENON_ECONFIG) {
        uint64_t identity;
        state = "created";
        /* Without its table, a trigger would fail every writer. */
        code = schema_read_identity(reservation_schema(link), link, &identity);
        code = code == TENON_OK ? guard_install(link, sql) : code;
        code = code == TENON_OK ? guard_verify(link, &guarded->table, sql) : code;
    }
    if (code != TENON_OK) {
        return outcome_from_core(result, code);
    }
    json_t *triggers =
        json_pack("{ss ss ss ss}", "dataset", guarded->table.name, "resource", link_name(link),
                  "name", sql->name, "delimiter", guarded->table.is_postgresql ? ";" : "//");
    for (size_t i = 0; only_prints && i < sql->statement_count; i++) {
        member_append(triggers, "sql", string_of(sql->statements[i]));
    }
    if (!only_prints) {
        member_set(triggers, "state", string_of(state));
    }
    member_append(result, "triggers", triggers);
    return OUTCOME_DONE;
}

enum outcome init_reservations(struct client *client, const struct arguments *arguments,
                               json_t *result)
{
    char error[CONFIG_ERROR_SIZE];
    struct link *state = state_link(client->installation, client->links);
    struct definitions *definitions = definitions_load(client->config, error);
    bool needs_tables = definitions != NULL && definitions->dataset_count > 0 &&
                        client->config->log_resource >= 0 && state->is_open;
    enum outcome outcome =
        definitions == NULL ? outcome_fail(result, OUTCOME_BAD_INPUT, "%s", error) : OUTCOME_DONE;

    definitions_free(definitions);
    outcome = needs_tables ? init_schema(&long_schema, state, arguments, result) : outcome;
    return outcome_worse(outcome, visit_guarded(client, arguments, result, init_guarded, true));
}

static void print_triggers(const json_t *triggers)
{
    const char *delimiter = member_text(triggers, "delimiter");
    const json_t *sql = json_object_get(triggers, "sql");
    bool is_switched = strcmp(delimiter, ";") != 0;

    if (sql == NULL) {
        say("Triggers %s for dataset '%s': %s", member_text(triggers, "name"),
            member_text(triggers, "dataset"), member_text(triggers, "state"));
        return;
    }
    say("-- Triggers for dataset '%s' in resource '%s'", member_text(triggers, "dataset"),
        member_text(triggers, "resource"));
    if (is_switched) {
        say("DELIMITER %s", delimiter);
    }
    for (size_t i = 0; i < json_array_size(sql); i++) {
        say("%s%s", json_string_value(json_array_get(sql, i)), delimiter);
    }
    if (is_switched) {
        say("DELIMITER ;");
    }
}

void init_reservations_print(const json_t *result)
{
    say_each(result, "triggers", print_triggers);
}

static enum outcome check_guarded(const struct guarded *guarded, const struct arguments *arguments,
                                  json_t *result)
{
    bool has_other_rules = false;
    (void)arguments;

    int code = guard_verify(guarded->link, &guarded->table, &guarded->sql);
    if (code != TENON_OK) {
        return outcome_from_core(result, code);
    }
    code = guard_has_other_rules(guarded->link, &guarded->table, &has_other_rules);
    if (has_other_rules) {
        check_warn(result,
                   "dataset '%s': its table has CHECK constraints or triggers, which reservations "
                   "do not cover; repeat any bound that they enforce as the column's min or max",
                   guarded->table.name);
    }
    return outcome_worse(
        outcome_from_core(result, code),
        guarded->is_first ? check_schema(reservation_schema(guarded->link), guarded->link, result)
                          : OUTCOME_DONE);
}

enum outcome check_reservations(struct client *client, const struct arguments *arguments,
                                json_t *result)
{
    return visit_guarded(client, arguments, result, check_guarded, false);
}

/* A state store that cannot be read at all has been reported by an earlier section. */
static enum outcome outcome_of_listing(json_t *result, int code)
{
    return json_array_size(json_object_get(result, "errors")) > 0 ? outcome_of(code)
                                                                  : outcome_from_core(result, code);
}

/* A transaction that is open is unfinished. */
enum outcome status_long(struct client *client, const struct arguments *arguments, json_t *result)
{
    struct arena arena = {0};
    struct long_record *records;
    size_t count;
    (void)arguments;

    int code = long_list(&arena, client->installation, client->links, false, &records, &count);
    for (size_t i = 0; i < count; i++) {
        member_append(result, "long_transactions", long_to_json(&records[i]));
    }
    arena_clear(&arena);
    return outcome_worse(outcome_of_listing(result, code),
                         count > 0 ? OUTCOME_UNFINISHED : OUTCOME_DONE);
}

void status_long_print(const json_t *result)
{
    static const struct column columns[] = {
        {"ID", "id"},           {"MODE", "mode"},       {"STATE", "state"}, {"STEPS", "steps"},
        {"STARTED", "started"}, {"EXPIRES", "expires"}, {NULL, NULL}};
    say_table("Long transactions", columns, json_object_get(result, "long_transactions"));
}

enum outcome recover_long(struct client *client, const struct arguments *arguments, json_t *result)
{
    struct arena arena = {0};
    struct long_record *records;
    size_t count;
    (void)arguments;

    enum outcome outcome = outcome_of_listing(
        result, long_list(&arena, client->installation, client->links, true, &records, &count));
    if (count > 0 && (outcome = outcome_from_core(result, saga_connect(client))) == OUTCOME_DONE) {
        for (size_t i = 0; i < count; i++) {
            struct long_record now;
            int code = long_inspect(records[i].id, &now);
            outcome = outcome_worse(outcome, outcome_from_core(result, code));
            if (code == TENON_OK && now.state == TENON_LONG_EXPIRED) {
                member_append(result, "expired", string_of(now.id));
            }
        }
        (void)tx_close();
    }
    arena_clear(&arena);
    return outcome;
}

static void print_expired(const json_t *id)
{
    say("Long transaction %s has expired", json_string_value(id));
}

void recover_long_print(const json_t *result)
{
    say_each(result, "expired", print_expired);
}
