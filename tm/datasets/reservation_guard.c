/* Installing a table's triggers, and asking the catalogue whether they can keep their promise. */
#include <string.h>

#include "tm/datasets/reservation.h"
#include "tm/datasets/statement.h"

/* In the queries below, every '?' is the table. */
static int ask(struct link *link, const struct table *table, struct sql *sql)
{
    size_t count = 0;
    for (const char *at = sql->text; (at = strchr(at, '?')) != NULL; at++) {
        sql->parameters[count++] = table->is_postgresql ? table->quoted : table->dataset->table;
    }
    return table_blame(table, statement_code(sql_run(link, sql)));
}

static int refuse_twin(const struct definitions *definitions, const struct dataset *dataset)
{
    for (size_t i = 0; i < definitions->dataset_count; i++) {
        const struct dataset *other = &definitions->datasets[i];
        if (other != dataset && other->has_reservations && other->resource == dataset->resource &&
            strcmp(other->table, dataset->table) == 0) {
            return fail(TENON_ECONFIG,
                        "datasets '%s' and '%s' are of one table, so only one of them can have "
                        "reservations=\"true\"",
                        dataset->name, other->name);
        }
    }
    return TENON_OK;
}

/* The schema that has, or will get, tenon_reservation. CREATE OR REPLACE TRIGGER came in 14. */
static int find_postgresql_home(struct link *link, const struct table *table,
                                char schema[SQL_VALUE_SIZE])
{
    struct sql home = {.text = "SELECT COALESCE((SELECT nspname FROM pg_class c JOIN pg_namespace "
                               "n ON n.oid = relnamespace WHERE c.oid = "
                               "to_regclass('tenon_reservation')), current_schema()) "
                               "WHERE current_setting('server_version_num')::int >= 140000"};
    int result = statement_code(sql_read_value(link, &home, schema));
    if (result == TENON_OK && home.rows == 0) {
        return fail(TENON_ECONFIG,
                    "dataset '%s': reservations need PostgreSQL 14 or later, and resource '%s' is "
                    "%s; upgrade it, or use optimistic long transactions",
                    table->name, link_name(link), link_describe(link)->server);
    }
    return result;
}

int guard_plan(struct arena *arena, struct link *link, const struct definitions *definitions,
               const struct table *table, struct trigger_sql *sql)
{
    char schema[SQL_VALUE_SIZE] = "";

    int result = refuse_twin(definitions, table->dataset);
    if (result == TENON_OK && table->is_postgresql) {
        result = find_postgresql_home(link, table, schema);
    }
    if (result != TENON_OK) {
        return result;
    }
    const char *quoted = table_quote(arena, table, schema);
    return quoted != NULL ? trigger_sql_build(arena, table, quoted, sql) : TENON_ENOMEM;
}

struct inspection {
    const struct trigger_sql *sql;
    size_t present, enabled, current;
};

/* Name, whether it is enabled, and its body if it fires when it should. */
static void inspect_trigger(void *context, size_t count, const char *const *names,
                            const tenon_value *values)
{
    struct inspection *inspection = context;
    const struct trigger_sql *sql = inspection->sql;
    (void)count;
    (void)names;
    if (strncmp(sql_text(&values[0]), sql->name, strlen(sql->name)) != 0) {
        return;
    }
    bool is_delete = strstr(sql_text(&values[0]), "_delete") != NULL && sql->body_count > 1;
    inspection->present++;
    inspection->enabled += strcmp(sql_text(&values[1]), "1") == 0;
    inspection->current += strcmp(sql_text(&values[2]), sql->bodies[is_delete]) == 0;
}

int guard_verify(struct link *link, const struct table *table, const struct trigger_sql *sql)
{
    static const char mariadb[] =
        "SELECT trigger_name, 1, IF(action_timing = 'AFTER' AND "
        "UPPER(RIGHT(trigger_name, 6)) = event_manipulation, action_statement, NULL) "
        "FROM information_schema.triggers "
        "WHERE event_object_schema = DATABASE() AND event_object_table = ?";
    /* Partitions have copies of the trigger. Type 25 is after each row's update or delete. */
    static const char postgresql[] =
        "SELECT tgname, (NOT EXISTS (SELECT 1 FROM pg_trigger c WHERE c.tgfoid = t.tgfoid "
        "AND c.tgenabled NOT IN ('O', 'A')))::int, CASE WHEN tgtype = 25 AND tgqual IS NULL "
        "AND tgattr = '' AND prosecdef AND provolatile = 'v' THEN prosrc END "
        "FROM pg_trigger t JOIN pg_proc p ON p.oid = tgfoid WHERE tgrelid = to_regclass(?)";
    struct inspection inspection = {.sql = sql};
    struct sql query = {.text = table->is_postgresql ? postgresql : mariadb,
                        .on_row = inspect_trigger,
                        .context = &inspection};
    uint64_t identity;

    int result = ask(link, table, &query);
    if (result != TENON_OK) {
        return result;
    }
    if (inspection.current >= sql->body_count && inspection.enabled >= sql->body_count) {
        return table_blame(table, schema_read_identity(reservation_schema(link), link, &identity));
    }
    bool is_missing = inspection.present < sql->body_count;
    const char *fault = inspection.enabled < sql->body_count ? "disabled" : "out of date";
    return fail(TENON_ECONFIG,
                "dataset '%s': the triggers that enforce its reservations are %s; run 'tenon "
                "init'%s",
                table->name, is_missing ? "missing" : fault,
                !table->is_postgresql ? " (this account needs the TRIGGER privilege to see them)"
                                      : "");
}

/* Not through sql_run, because a name may hold a question mark. */
int guard_install(struct link *link, const struct trigger_sql *sql)
{
    const tenon_adapter *adapter = link->resource->adapter;
    for (size_t i = 0; i < sql->statement_count; i++) {
        tenon_statement statement = {.text = &sql->statements[i],
                                     .lock_wait_ms = ROW_LOCK_WAIT_S * 1000L,
                                     .timeout_ms = link->resource->reply_timeout_ms};
        if (adapter->execute(link->session, &statement, NULL) != TENON_SQL_OK) {
            return fail(TENON_ERESOURCE, "resource '%s': cannot create the trigger %s: %s",
                        link_name(link), sql->name, adapter->last_error());
        }
    }
    return TENON_OK;
}

struct fact_finder {
    const struct table *table;
    struct guard_facts *facts;
};

static void take_fact(void *context, size_t count, const char *const *names,
                      const tenon_value *values)
{
    const struct fact_finder *finder = context;
    long index = table_find(finder->table, sql_text(&values[0]));
    bool is_unique = strcmp(sql_text(&values[1]), "unique") == 0;
    (void)count;
    (void)names;
    if (index >= 0) {
        (is_unique ? finder->facts->is_unique : finder->facts->is_unsigned)[index] = true;
    }
}

int guard_read_facts(struct arena *arena, struct link *link, const struct table *table,
                     struct guard_facts *facts)
{
    static const char mariadb[] =
        "SELECT column_name, 'unique' FROM information_schema.statistics "
        "WHERE table_schema = DATABASE() AND table_name = ? AND non_unique = 0 UNION ALL "
        "SELECT column_name, 'unsigned' FROM information_schema.columns "
        "WHERE table_schema = DATABASE() AND table_name = ? AND column_type LIKE '%unsigned%'";
    static const char postgresql[] =
        "SELECT attname, 'unique' FROM pg_index JOIN pg_attribute ON attrelid = indrelid "
        "WHERE indrelid = to_regclass(?) AND (indisunique OR indisexclusion) "
        "AND (attnum = ANY (indkey[0 : indnkeyatts - 1]) OR ((indexprs IS NOT NULL OR "
        "indpred IS NOT NULL) AND EXISTS (SELECT 1 FROM pg_depend "
        "WHERE classid = 'pg_class'::regclass AND objid = indexrelid AND refobjid = indrelid "
        "AND refobjsubid = attnum)))";
    struct fact_finder finder = {.table = table, .facts = facts};
    struct sql query = {.text = table->is_postgresql ? postgresql : mariadb,
                        .on_row = take_fact,
                        .context = &finder};

    facts->is_unique = arena_array(arena, table->field_count, sizeof(bool));
    facts->is_unsigned = arena_array(arena, table->field_count, sizeof(bool));
    return facts->is_unique != NULL && facts->is_unsigned != NULL ? ask(link, table, &query)
                                                                  : TENON_ENOMEM;
}

static int ask_whether(struct link *link, const struct table *table, const char *mariadb,
                       const char *postgresql, bool *answer)
{
    struct sql query = {.text = table->is_postgresql ? postgresql : mariadb};
    int result = ask(link, table, &query);
    *answer = query.rows > 0;
    return result;
}

int guard_is_referenced(struct link *link, const struct table *table, bool *is_referenced)
{
    return ask_whether(link, table,
                       "SELECT 1 FROM information_schema.key_column_usage WHERE "
                       "referenced_table_schema = DATABASE() AND referenced_table_name = ?",
                       "SELECT 1 FROM pg_constraint WHERE confrelid = to_regclass(?)",
                       is_referenced);
}

int guard_has_other_rules(struct link *link, const struct table *table, bool *has_them)
{
    return ask_whether(
        link, table,
        "SELECT 1 FROM information_schema.check_constraints "
        "WHERE constraint_schema = DATABASE() AND table_name = ? UNION ALL "
        "SELECT 1 FROM information_schema.triggers WHERE event_object_schema = DATABASE() "
        "AND event_object_table = ? AND LEFT(trigger_name, 6) <> 'tenon_'",
        "SELECT 1 FROM pg_constraint WHERE conrelid = to_regclass(?) AND contype = 'c' UNION ALL "
        "SELECT 1 FROM pg_trigger WHERE tgrelid = to_regclass(?) AND NOT tgisinternal "
        "AND left(tgname, 6) <> 'tenon_'",
        has_them);
}
