#include "tm/datasets/write.h"

#include "tm/datasets/access.h"
#include "tm/datasets/statement.h"

static void match_rows(struct row_statement *statement, const struct row_write *writes,
                       size_t count)
{
    const struct cell **keys = arena_array(&statement->arena, count, sizeof(struct cell *));
    if (keys == NULL) {
        statement->has_failed = true;
        return;
    }
    for (size_t i = 0; i < count; i++) {
        keys[i] = writes[i].change->original;
    }
    statement_add(statement, " WHERE ", NULL);
    statement_match_keys(statement, keys, count);
}

static void build_insert(struct row_statement *statement, const struct row_write *writes,
                         size_t count)
{
    const struct table *table = statement->table;
    statement_add(statement, "INSERT INTO ", table->quoted, NULL);
    for (size_t j = 0; j < table->field_count; j++) {
        statement_add(statement, j == 0 ? " (" : ", ", table->fields[j].quoted, NULL);
    }
    statement_add(statement, table->is_postgresql ? ") OVERRIDING SYSTEM VALUE" : ")", NULL);
    for (size_t i = 0; i < count; i++) {
        statement_add(statement, i == 0 ? " VALUES " : ", ", NULL);
        for (size_t j = 0; j < table->field_count; j++) {
            statement_add(statement, j == 0 ? "(" : ", ", NULL);
            if (writes[i].after[j].is_given) {
                statement_bind(statement, &table->fields[j], writes[i].after[j]);
            } else {
                statement_add(statement, "DEFAULT", NULL);
            }
        }
        statement_add(statement, ")", NULL);
    }
}

/* Returns whether any of the writes edits the field. */
static bool add_assignment(struct row_statement *statement, const char *separator, size_t index,
                           const struct row_write *writes, size_t count)
{
    const struct field *field = &statement->table->fields[index];
    size_t edited = 0;
    for (size_t i = 0; i < count; i++) {
        if (!writes[i].change->edits[index].value.is_given) {
            continue;
        }
        if (edited++ == 0) {
            statement_add(statement, separator, field->quoted, count > 1 ? " = CASE" : " = ", NULL);
        }
        if (count > 1) {
            const struct cell *key = writes[i].change->original;
            statement_add(statement, " WHEN ", NULL);
            statement_match_keys(statement, &key, 1);
            statement_add(statement, " THEN ", NULL);
        }
        statement_bind(statement, field, writes[i].after[index]);
    }
    if (edited > 0 && edited < count) {
        statement_add(statement, " ELSE ", field->quoted, field->is_bits ? " + 0" : "", NULL);
    }
    statement_add(statement, edited > 0 && count > 1 ? " END" : "", NULL);
    return edited > 0;
}

static void build_update(struct row_statement *statement, const struct row_write *writes,
                         size_t count)
{
    const char *separator = " SET ";
    statement_add(statement, "UPDATE ", NULL);
    statement_add_table(statement);
    for (size_t i = statement->table->key_count; i < statement->table->field_count; i++) {
        if (add_assignment(statement, separator, i, writes, count)) {
            separator = ", ";
        }
    }
    match_rows(statement, writes, count);
}

static void build_delete(struct row_statement *statement, const struct row_write *writes,
                         size_t count)
{
    /* MariaDB takes an index hint only in the form for several tables. */
    const struct table *table = statement->table;
    statement_add(statement, "DELETE ", table->is_postgresql ? "" : table->quoted, " FROM ", NULL);
    statement_add_table(statement);
    match_rows(statement, writes, count);
    if (!table->is_postgresql) {
        /* Despite the hint, it may scan and lock a whole index that holds every column named. */
        statement_add(statement, " AND (TRUE", NULL);
        for (size_t i = table->key_count; i < table->field_count; i++) {
            statement_add(statement, " OR ", table->fields[i].quoted, " IS NULL", NULL);
        }
        statement_add(statement, ")", NULL);
    }
}

int write_rows(struct link *link, const struct row_write *writes, size_t count)
{
    static void (*const builders[])(struct row_statement *, const struct row_write *,
                                    size_t) = {[TENON_UPDATE] = build_update,
                                               [TENON_INSERT] = build_insert,
                                               [TENON_DELETE] = build_delete};
    struct row_statement statement = {.table = writes[0].change->table};
    uint64_t savepoint;

    int result = access_savepoint(link, TENON_SAVEPOINT_SET, &savepoint);
    if (result != TENON_OK) {
        return result;
    }
    builders[writes[0].change->op](&statement, writes, count);
    tenon_sql_status status = statement_run(&statement, link);
    if (status == TENON_SQL_OK && statement.rows == count) {
        return access_savepoint(link, TENON_SAVEPOINT_RELEASE, &savepoint);
    }
    if (status == TENON_SQL_OK) {
        (void)fail(TENON_ECONFLICT, "resource '%s': a trigger or policy skipped the row",
                   link_name(link));
    } else if (status != TENON_SQL_DUPLICATE && status != TENON_SQL_CONSTRAINT &&
               status != TENON_SQL_FAILED) {
        return statement_code(status);
    }
    result = access_savepoint(link, TENON_SAVEPOINT_ROLLBACK, &savepoint);
    return result == TENON_OK ? TENON_ECONFLICT : result;
}
