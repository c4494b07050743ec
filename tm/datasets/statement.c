#include "tm/datasets/statement.h"
#include "tm/resource/sql.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

static void append(struct row_statement *statement, const char *text, size_t length)
{
    if (statement->length + length >= statement->capacity) {
        size_t capacity = 2 * (statement->length + length) + 1;
        char *larger = realloc(statement->text, capacity);
        if (larger == NULL) {
            statement->has_failed = true;
            return;
        }
        statement->text = larger;
        statement->capacity = capacity;
    }
    memcpy(statement->text + statement->length, text, length);
    statement->length += length;
    statement->text[statement->length] = '\0';
}

void statement_add(struct row_statement *statement, ...)
{
    va_list pieces;
    va_start(pieces, statement);
    for (const char *piece; (piece = va_arg(pieces, const char *)) != NULL;) {
        append(statement, piece, strlen(piece));
    }
    va_end(pieces);
}

static void add_parameter(struct row_statement *statement, tenon_value value)
{
    /* EMPTY_STRING_IS_NULL acts on parameters before the statement's own sql_mode does. */
    if (!statement->table->is_postgresql && value.data != NULL && value.length == 0) {
        statement_add(statement, "SPACE(0)", NULL);
        return;
    }
    tenon_value *values =
        arena_grow(&statement->arena, statement->values, statement->value_count, sizeof *values);
    if (values == NULL) {
        statement->has_failed = true;
        return;
    }
    statement->values = values;
    values[statement->value_count++] = value;
    append(statement, "", 1);
}

void statement_bind_text(struct row_statement *statement, const char *text)
{
    add_parameter(statement, (tenon_value){.data = text, .length = cell_of(text).length});
}

static tenon_value decode_hex(struct row_statement *statement, struct cell value)
{
    char *bytes = arena_array(&statement->arena, value.length / 2 + 1, 1);
    for (size_t i = 0; bytes != NULL && i < value.length / 2; i++) {
        bytes[i] = (char)(hex_value(value.text[2 * i]) * 16 + hex_value(value.text[2 * i + 1]));
    }
    statement->has_failed |= bytes == NULL;
    return (tenon_value){.data = bytes, .length = value.length / 2, .binary = 1};
}

void statement_bind(struct row_statement *statement, const struct field *field, struct cell value)
{
    tenon_value bound = {.data = value.text, .length = value.length};
    bool is_postgresql = statement->table->is_postgresql;
    const char *before = "";
    const char *after = "";

    if (value.text != NULL && field->type == FIELD_BINARY) {
        bound = decode_hex(statement, value);
    } else if (is_postgresql && field->type == FIELD_TEXT) {
        /* As bytes, so that client_encoding does not count. */
        bound.binary = 1;
        before = "convert_from(";
        after = ", 'UTF8')";
    } else if (is_postgresql && field->is_zoned) {
        before = "CAST(";
        after = " AS timestamp) AT TIME ZONE 'UTC'";
    }
    statement->needs_utc |= field->is_zoned;
    statement_add(statement, field->cast != NULL ? "CAST(" : "", before, NULL);
    add_parameter(statement, bound);
    statement_add(statement, after, NULL);
    if (field->cast != NULL) {
        statement_add(statement, " AS ", field->cast, ")", NULL);
    }
}

void statement_select_field(struct row_statement *statement, const struct field *field)
{
    const char *name = field->quoted;
    statement->needs_utc |= field->is_zoned;
    if (field->type == FIELD_BINARY) {
        statement_add(statement, name, NULL);
    } else if (!statement->table->is_postgresql) {
        /* The server words it, not the client library; and no result character set applies. */
        statement_add(statement, "CAST(CONVERT(", name, field->is_bits ? " + 0" : "",
                      " USING utf8mb4) AS BINARY)", NULL);
    } else if (field->type == FIELD_DATE || field->type == FIELD_TIMESTAMP) {
        /* JSON has ISO dates whatever DateStyle says. */
        statement_add(statement, "to_json(", name, field->is_zoned ? " AT TIME ZONE 'UTC'" : "",
                      ") #>> '{}'", NULL);
    } else if (field->type == FIELD_TEXT) {
        statement_add(statement, "convert_to(CAST(", name, " AS text), 'UTF8')", NULL);
    } else {
        statement_add(statement, "CAST(", name, " AS text)", NULL);
    }
}

void statement_add_table(struct row_statement *statement)
{
    const struct table *table = statement->table;
    statement_add(statement, table->quoted, NULL);
    /* InnoDB locks every row that it scans. */
    if (!table->is_postgresql) {
        statement_add(statement, " FORCE INDEX (", table->key_index, ")", NULL);
    }
}

void statement_match_keys(struct row_statement *statement, const struct cell *const *keys,
                          size_t count)
{
    const struct table *table = statement->table;
    bool is_list = table->key_count == 1 && count > 1;
    statement_add(statement, is_list ? table->fields[0].quoted : "", is_list ? " IN (" : "(", NULL);
    for (size_t i = 0; i < count; i++) {
        statement_add(statement, i == 0 ? "" : is_list ? ", " : " OR ", NULL);
        for (size_t j = 0; j < table->key_count; j++) {
            if (!is_list) {
                statement_add(statement, j > 0 ? " AND " : "", table->fields[j].quoted, " = ",
                              NULL);
            }
            statement_bind(statement, &table->fields[j], keys[i][j]);
        }
    }
    statement_add(statement, ")", NULL);
}

/* MariaDB's settings, for this statement alone. The time zone is changed only where it has to be,
 * since it also moves the NOW() of defaults and triggers. */
static const char *first_piece(struct row_statement *statement)
{
    if (statement->table->is_postgresql) {
        return statement->text;
    }
    return arena_format(&statement->arena,
                        "SET STATEMENT sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO', "
                        "sql_select_limit = 18446744073709551615, sql_auto_is_null = 0, "
                        "innodb_lock_wait_timeout = %d, lock_wait_timeout = %d%s FOR %s",
                        ROW_LOCK_WAIT_S, ROW_LOCK_WAIT_S,
                        statement->needs_utc ? ", time_zone = '+00:00'" : "", statement->text);
}

static tenon_sql_status send_pieces(struct row_statement *statement, struct link *link)
{
    const char **pieces =
        arena_array(&statement->arena, statement->value_count + 1, sizeof *pieces);
    if (statement->has_failed || pieces == NULL || (pieces[0] = first_piece(statement)) == NULL) {
        (void)fail_no_memory();
        return TENON_SQL_DISCONNECTED; /* as in sql_execute */
    }
    if (!link->is_open) {
        (void)link_fail_as_closed(link);
        return TENON_SQL_DISCONNECTED;
    }
    const char *at = statement->text;
    for (size_t i = 1; i <= statement->value_count; i++) {
        pieces[i] = at += strlen(at) + 1;
    }
    tenon_statement request = {.text = pieces,
                               .parameters = statement->values,
                               .parameter_count = statement->value_count,
                               .lock_wait_ms =
                                   statement->table->is_postgresql ? ROW_LOCK_WAIT_S * 1000L : 0,
                               .timeout_ms = link->resource->reply_timeout_ms,
                               .on_row = statement->on_row,
                               .context = statement->context};
    return sql_execute(link, &request, &statement->rows);
}

tenon_sql_status statement_run(struct row_statement *statement, struct link *link)
{
    tenon_sql_status status = send_pieces(statement, link);
    free(statement->text);
    statement->text = NULL;
    arena_clear(&statement->arena);
    return status;
}

int statement_code(tenon_sql_status status)
{
    switch (status) {
    case TENON_SQL_OK:
        return TENON_OK;
    case TENON_SQL_BUSY:
        return TENON_ETIMEOUT;
    case TENON_SQL_CONFLICT:
        return TENON_EDEADLOCK;
    default:
        return TENON_ERESOURCE;
    }
}
