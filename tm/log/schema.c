#include "tm/log/schema.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "tm/base/report.h"
#include "tm/log/store.h"

struct statement {
    char text[1024];
};

static const struct schema_table schema_table = {
    "tenon_schema", "component VARCHAR(32) NOT NULL PRIMARY KEY, version INTEGER NOT NULL, "
                    "store_id VARCHAR(16) NOT NULL"};

static struct statement create_statement(const struct schema_table *table, const struct link *link)
{
    tenon_dialect dialect = link_describe(link)->dialect;
    struct statement statement;
    (void)snprintf(
        statement.text, sizeof statement.text, "CREATE TABLE %s%s (%s)%s",
        dialect != TENON_DIALECT_OTHER ? "IF NOT EXISTS " : "", table->name, table->columns,
        link_is_innodb(link) ? " ENGINE=InnoDB DEFAULT CHARSET=ascii COLLATE=ascii_bin" : "");
    return statement;
}

static int version_statement(const struct schema *schema, struct statement *statement)
{
    uint64_t identity = 0;
    int result = store_draw_id(&identity);
    (void)snprintf(statement->text, sizeof statement->text,
                   "INSERT INTO tenon_schema (component, version, store_id) "
                   "VALUES ('%s', %d, '%016" PRIx64 "')",
                   schema->component, schema->version, identity);
    return result;
}

struct stamp {
    long version; /* 0 if the component is not installed */
    uint64_t identity;
};

static void take_stamp(void *context, size_t count, const char *const *names,
                       const tenon_value *values)
{
    struct stamp *stamp = context;
    (void)names;
    if (count == 2) {
        stamp->version = strtol(sql_text(&values[0]), NULL, 10);
        stamp->identity = strtoull(sql_text(&values[1]), NULL, 16);
    }
}

static int read_stamp(const struct schema *schema, struct link *link, bool reconnects,
                      struct stamp *stamp)
{
    struct sql sql = {.text = "SELECT version, store_id FROM tenon_schema WHERE component = ?",
                      .parameters = {schema->component},
                      .on_row = take_stamp,
                      .context = stamp};
    *stamp = (struct stamp){0};
    /* This is often the first statement on a connection that has been idle. */
    tenon_sql_status status = reconnects ? sql_run_reconnecting(link, &sql) : sql_run(link, &sql);
    if (status != TENON_SQL_OK && status != TENON_SQL_NO_TABLE) {
        return TENON_ERESOURCE;
    }
    if (sql.rows > 0 && (stamp->version != schema->version || stamp->identity == 0)) {
        return fail(TENON_ECONFIG,
                    "resource '%s': Tenon's tables for %s have version %ld, and this Tenon knows "
                    "version %d; use a later one",
                    link_name(link), schema->component, stamp->version, schema->version);
    }
    return TENON_OK;
}

int schema_read_identity(const struct schema *schema, struct link *link, uint64_t *identity)
{
    struct stamp stamp;
    int result = read_stamp(schema, link, false, &stamp);
    if (result == TENON_OK && stamp.version == 0) {
        result = fail(TENON_ECONFIG, "resource '%s' lacks Tenon's tables for %s; run 'tenon init'",
                      link_name(link), schema->component);
    }
    *identity = stamp.identity;
    return result;
}

int schema_is_installed(const struct schema *schema, struct link *link, bool *is_installed)
{
    struct stamp stamp;
    int result = read_stamp(schema, link, true, &stamp);
    *is_installed = stamp.version != 0;
    return result;
}

static tenon_sql_status probe(const struct schema_table *table, struct link *link)
{
    struct statement statement;
    (void)snprintf(statement.text, sizeof statement.text, "SELECT 1 FROM %s WHERE 1 = 0",
                   table->name);
    return sql_run(link, &(struct sql){.text = statement.text});
}

static int create_if_missing(const struct schema_table *table, struct link *link)
{
    struct statement create = create_statement(table, link);
    if (probe(table, link) == TENON_SQL_OK ||
        sql_run(link, &(struct sql){.text = create.text}) == TENON_SQL_OK) {
        return TENON_OK;
    }
    /* Another process may have created it meanwhile. */
    struct saved_error cause;
    error_save(&cause);
    int result = probe(table, link) == TENON_SQL_OK ? TENON_OK : TENON_ERESOURCE;
    error_restore(&cause);
    return result;
}

static int require(const struct schema_table *table, struct link *link)
{
    tenon_sql_status status = probe(table, link);
    if (status == TENON_SQL_NO_TABLE) {
        return fail(TENON_ECONFIG,
                    "resource '%s': the table %s has been dropped. Restore it; or, if nothing was "
                    "unfinished, drop the other tenon_ tables too and start afresh",
                    link_name(link), table->name);
    }
    return status == TENON_SQL_OK ? TENON_OK : TENON_ERESOURCE;
}

int schema_install(const struct schema *schema, struct link *link)
{
    struct stamp stamp = {0};
    struct statement insert;

    int result = create_if_missing(&schema_table, link);
    result = result == TENON_OK ? read_stamp(schema, link, false, &stamp) : result;
    for (const struct schema_table *table = schema->tables;
         table->name != NULL && result == TENON_OK; table++) {
        result = stamp.version == 0 ? create_if_missing(table, link) : require(table, link);
    }
    if (result != TENON_OK || stamp.version != 0 ||
        (result = version_statement(schema, &insert)) != TENON_OK) {
        return result;
    }
    /* Last, so that the row says that all the tables are there. */
    tenon_sql_status status = sql_run(link, &(struct sql){.text = insert.text});
    return status == TENON_SQL_OK || status == TENON_SQL_DUPLICATE ? TENON_OK : TENON_ERESOURCE;
}

int schema_print(const struct schema *schema, const struct link *link,
                 void (*print)(void *context, const char *statement), void *context)
{
    struct statement insert;
    int result = version_statement(schema, &insert);
    if (result != TENON_OK) {
        return result;
    }
    print(context, create_statement(&schema_table, link).text);
    for (const struct schema_table *table = schema->tables; table->name != NULL; table++) {
        print(context, create_statement(table, link).text);
    }
    print(context, insert.text);
    return TENON_OK;
}
