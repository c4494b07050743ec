/* Matching a dataset's definition with its table. */
#include "tm/datasets/catalogue.h"

#include <string.h>

#include "tm/datasets/exact.h"
#include "tm/resource/sql.h"

struct listing {
    struct arena *arena;
    const char *(*rows)[FACT_COUNT];
    size_t count;
    bool has_failed;
};

static void take_facts(void *context, size_t count, const char *const *names,
                       const tenon_value *values)
{
    struct listing *listing = context;
    void *rows = arena_grow(listing->arena, listing->rows, listing->count, sizeof *listing->rows);
    (void)names;
    if (rows == NULL) {
        listing->has_failed = true;
        return;
    }
    listing->rows = rows;
    for (size_t i = 0; i < FACT_COUNT; i++) {
        const char *fact = i < count ? arena_string(listing->arena, sql_text(&values[i])) : "";
        listing->rows[listing->count][i] = fact;
        listing->has_failed |= fact == NULL;
    }
    listing->count++;
}

static int list(struct link *link, const struct table *table, const char *query,
                struct listing *listing)
{
    const char *name = table->is_postgresql ? table->quoted : table->dataset->table;
    struct sql sql = {
        .text = query, .parameters = {name, name, name}, .on_row = take_facts, .context = listing};
    if (sql_run(link, &sql) != TENON_SQL_OK) {
        return TENON_ERESOURCE;
    }
    return listing->has_failed ? TENON_ENOMEM : TENON_OK;
}

static bool is_set(const char *flag)
{
    return strcmp(flag, "1") == 0;
}

static const char *const *find_facts(const struct listing *columns, const char *name)
{
    for (size_t i = 0; i < columns->count; i++) {
        if (strcmp(columns->rows[i][FACT_NAME], name) == 0) {
            return columns->rows[i];
        }
    }
    return NULL;
}

static int check_rule(const struct field *field)
{
    const struct column_rule *rule = &field->rule;
    bool is_arithmetic = rule->on_change == ON_CHANGE_AWARE || rule->on_change == ON_CHANGE_PASS ||
                         rule->min != NULL || rule->max != NULL;
    if (is_arithmetic && field->type != FIELD_NUMBER) {
        return fail(TENON_ECONFIG, "column %s is not a number, as aware, pass, min and max need",
                    field->name);
    }
    if (rule->min != NULL && rule->max != NULL && exact_compare(rule->min, rule->max) > 0) {
        return fail(TENON_ECONFIG, "column %s has a min above its max", field->name);
    }
    if (rule->on_change == ON_CHANGE_LOCATION_TIME && field->type == FIELD_TIME) {
        return fail(TENON_ECONFIG, "column %s is a time of day; location-time needs a date too",
                    field->name);
    }
    return TENON_OK;
}

static int add_field(struct arena *arena, const struct catalogue *catalogue,
                     const char *const *facts, struct table *table)
{
    const struct column_rule *rule = dataset_rule(table->dataset, facts[FACT_NAME]);
    struct field *field = &table->fields[table->field_count];
    if (rule != NULL && rule->is_omitted) {
        table->has_omitted |= !is_set(facts[FACT_IS_GENERATED]);
        return TENON_OK;
    }
    if (is_set(facts[FACT_IS_GENERATED])) {
        return rule == NULL && table->field_count >= table->key_count
                   ? TENON_OK
                   : fail(TENON_ECONFIG, "column %s is generated, so it cannot be listed",
                          facts[FACT_NAME]);
    }
    if (!catalogue->classify(facts, field)) {
        return fail(TENON_ECONFIG,
                    "column %s has the type %s, which Tenon cannot carry exactly; change the type, "
                    "or leave it out with <column name=\"%s\" omit=\"true\"/>",
                    facts[FACT_NAME], facts[FACT_DECLARED], facts[FACT_NAME]);
    }
    field->name = facts[FACT_NAME];
    field->quoted = table_quote(arena, table, field->name);
    field->is_reference = is_set(facts[FACT_IS_REFERENCE]);
    if (rule != NULL) {
        field->rule = *rule;
    }
    table->field_count++;
    return field->quoted != NULL ? check_rule(field) : TENON_ENOMEM;
}

static int refuse_missing(const struct table *table, const char *column)
{
    return fail(TENON_ECONFIG, "table %s has no column \"%s\"; names are case-sensitive",
                table->quoted, column);
}

static int add_fields(struct arena *arena, const struct catalogue *catalogue,
                      const struct listing *columns, struct table *table)
{
    const struct dataset *dataset = table->dataset;
    table->fields = arena_array(arena, columns->count, sizeof *table->fields);
    int result = table->fields != NULL ? TENON_OK : TENON_ENOMEM;

    for (size_t i = 0; result == TENON_OK && i < dataset->rule_count; i++) {
        if (find_facts(columns, dataset->rules[i].name) == NULL) {
            result = refuse_missing(table, dataset->rules[i].name);
        }
    }
    for (size_t i = 0; result == TENON_OK && i < dataset->key.count; i++) {
        const char *const *facts = find_facts(columns, dataset->key.items[i]);
        result = facts != NULL ? add_field(arena, catalogue, facts, table)
                               : refuse_missing(table, dataset->key.items[i]);
    }
    for (size_t i = 0; result == TENON_OK && i < columns->count; i++) {
        if (!names_contain(&dataset->key, columns->rows[i][FACT_NAME])) {
            result = add_field(arena, catalogue, columns->rows[i], table);
        }
    }
    return result;
}

/* A key is unique if it holds all the columns of some unique index. */
static int find_key_index(struct arena *arena, const struct listing *indexes, struct table *table)
{
    bool is_covered = true;
    for (size_t i = 0; i < indexes->count; i++) {
        const char *index = indexes->rows[i][0];
        is_covered &= names_contain(&table->dataset->key, indexes->rows[i][1]);
        if (i + 1 < indexes->count && strcmp(indexes->rows[i + 1][0], index) == 0) {
            continue;
        }
        if (is_covered) {
            table->key_index = table_quote(arena, table, index);
            return table->key_index != NULL ? TENON_OK : TENON_ENOMEM;
        }
        is_covered = true;
    }
    return fail(TENON_ECONFIG, "table %s has no primary key or unique index on the dataset's key",
                table->quoted);
}

/* "schema.table" on PostgreSQL. On MariaDB it is always in the resource's database. */
static const char *quote_table(struct arena *arena, const struct table *table)
{
    const char *name = table->dataset->table;
    const char *dot = table->is_postgresql ? strchr(name, '.') : NULL;
    if (dot == NULL) {
        return table_quote(arena, table, name);
    }
    const char *schema = arena_copy(arena, name, (size_t)(dot - name));
    schema = schema != NULL ? table_quote(arena, table, schema) : NULL;
    name = table_quote(arena, table, dot + 1);
    return schema != NULL && name != NULL ? arena_format(arena, "%s.%s", schema, name) : NULL;
}

static int describe(struct arena *arena, struct link *link, struct table *table)
{
    const struct catalogue *catalogue =
        table->is_postgresql ? &postgresql_catalogue : &mariadb_catalogue;
    struct listing columns = {.arena = arena};
    struct listing indexes = {.arena = arena};

    table->quoted = quote_table(arena, table);
    int result =
        table->quoted != NULL ? list(link, table, catalogue->columns, &columns) : TENON_ENOMEM;
    if (result != TENON_OK) {
        return result;
    }
    if (columns.count == 0) {
        return fail(TENON_ECONFIG, "resource '%s' has no table %s", link_name(link), table->quoted);
    }
    if (!is_set(columns.rows[0][FACT_IS_TRANSACTIONAL])) {
        return fail(TENON_ECONFIG, "%s is not %s table, so its rows cannot be locked",
                    table->quoted, table->is_postgresql ? "an ordinary" : "an InnoDB");
    }
    result = add_fields(arena, catalogue, &columns, table);
    result = result == TENON_OK ? list(link, table, catalogue->unique_indexes, &indexes) : result;
    return result == TENON_OK ? find_key_index(arena, &indexes, table) : result;
}

int table_describe(struct arena *arena, struct link *link, const struct dataset *dataset,
                   struct table *table)
{
    tenon_dialect dialect = link_describe(link)->dialect;
    *table = (struct table){.name = dataset->name,
                            .dataset = dataset,
                            .is_postgresql = dialect == TENON_DIALECT_POSTGRESQL,
                            .key_count = dataset->key.count};
    if (dialect != TENON_DIALECT_MARIADB && dialect != TENON_DIALECT_POSTGRESQL) {
        return fail(TENON_ECONFIG, "dataset '%s': resource '%s' is neither MariaDB nor PostgreSQL",
                    dataset->name, link_name(link));
    }
    return table_blame(table, describe(arena, link, table));
}
