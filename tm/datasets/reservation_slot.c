/* tenon_reservation. A slot is always reached by inserting it first: that locks the one record and
 * no gap, and it meets the latest version whatever the transaction's snapshot. */
#include <stdlib.h>
#include <string.h>

#include "tm/datasets/reservation.h"
#include "tm/datasets/statement.h"
#include "tm/saga/json.h"

static const struct schema_table mariadb_tables[] = {
    {"tenon_reservation",
     "slot VARCHAR(128) NOT NULL PRIMARY KEY, rules LONGTEXT, claims LONGTEXT"},
    {NULL, NULL}};

static const struct schema_table postgresql_tables[] = {
    {"tenon_reservation", "slot TEXT COLLATE \"C\" NOT NULL PRIMARY KEY, rules TEXT, claims TEXT"},
    {NULL, NULL}};

static bool is_postgresql(const struct link *link)
{
    return link_describe(link)->dialect == TENON_DIALECT_POSTGRESQL;
}

const struct schema *reservation_schema(const struct link *link)
{
    static const struct schema schemas[] = {{"reservations", 1, mariadb_tables},
                                            {"reservations", 1, postgresql_tables}};
    return &schemas[is_postgresql(link)];
}

struct reading {
    json_t **claims;
    int result;
};

static void take_claims(void *context, size_t count, const char *const *names,
                        const tenon_value *values)
{
    struct reading *reading = context;
    const char *text = values[0].data != NULL ? values[0].data : "{\"holders\": {}}";
    (void)count;
    (void)names;
    reading->result = json_parse(text, strlen(text), 0, reading->claims);
}

int slot_open(struct link *link, const char *slot, json_t **claims)
{
    struct sql lift = {.text = is_postgresql(link)
                                   ? "INSERT INTO tenon_reservation (slot) VALUES (?) "
                                     "ON CONFLICT (slot) DO UPDATE SET rules = NULL"
                                   : "INSERT INTO tenon_reservation (slot) VALUES (?) "
                                     "ON DUPLICATE KEY UPDATE rules = NULL",
                       .parameters = {slot},
                       .lock_wait_ms = ROW_LOCK_WAIT_S * 1000L};
    struct reading reading = {.claims = claims};
    struct sql read = {.text = "SELECT claims FROM tenon_reservation WHERE slot = ? FOR UPDATE",
                       .parameters = {slot},
                       .on_row = take_claims,
                       .context = &reading};

    *claims = NULL;
    int result = statement_code(sql_run(link, &lift));
    result = result == TENON_OK ? statement_code(sql_run(link, &read)) : result;
    result = result == TENON_OK ? reading.result : result;
    if (result == TENON_OK && !json_is_object(json_object_get(*claims, "holders"))) {
        result = fail(TENON_ECONFIG, "resource '%s': cannot read slot %s of tenon_reservation",
                      link_name(link), slot);
    }
    return result;
}

int slot_close(struct arena *arena, struct link *link, const char *slot, const json_t *claims)
{
    json_t *rules;
    char *rules_text = NULL;
    char *claims_text = NULL;

    int result = claims_to_rules(arena, claims, &rules);
    if (result == TENON_OK && rules != NULL) {
        result = json_print(rules, JSON_COMPACT, &rules_text);
        result = result == TENON_OK ? json_print(claims, JSON_COMPACT, &claims_text) : result;
    }
    if (result == TENON_OK) {
        struct sql write = {.text = "UPDATE tenon_reservation SET rules = ?, claims = ? "
                                    "WHERE slot = ?",
                            .parameters = {rules_text, claims_text, slot}};
        result = statement_code(sql_run(link, &write));
    }
    free(rules_text);
    free(claims_text);
    json_decref(rules);
    return result;
}

struct found_slot {
    struct arena *arena;
    const char *slot;
};

static void take_slot(void *context, size_t count, const char *const *names,
                      const tenon_value *values)
{
    struct found_slot *found = context;
    (void)count;
    (void)names;
    found->slot = arena_string(found->arena, sql_text(&values[0]));
}

/* The server works it out, by the triggers' own expression, so that the two cannot disagree. */
int slot_of_row(struct arena *arena, struct link *link, const struct table *table,
                const struct cell *key, const char **slot)
{
    struct found_slot found = {.arena = arena};
    struct row_statement statement = {.table = table, .on_row = take_slot, .context = &found};
    const char *expression = slot_expression(arena, table, "");
    if (expression == NULL) {
        return TENON_ENOMEM;
    }
    statement_add(&statement, "SELECT ", expression, " FROM ", NULL);
    statement_add_table(&statement);
    statement_add(&statement, " WHERE ", NULL);
    statement_match_keys(&statement, &key, 1);
    statement_add(&statement, " FOR UPDATE", NULL);
    int result = statement_code(statement_run(&statement, link));
    *slot = found.slot;
    return result == TENON_OK && found.slot == NULL ? fail_no_memory() : result;
}
