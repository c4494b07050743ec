/* Rows, from either of the client library's protocols, as tenon_values. */
#include <errmsg.h>
#include <stdlib.h>

#include "rm-adapters/mariadb/wire.h"

enum {
    BINARY_CHARSET = 63,
    /* Numbers and times arrive packed, and the library cuts their text to fit the buffer. */
    SMALLEST_BUFFER = 400
};

struct row {
    size_t count;
    const char **names;
    tenon_value *values;
};

/* Numbers and times have the binary character set too. */
static bool holds_bytes(const MYSQL_FIELD *field)
{
    bool is_string = field->type == MYSQL_TYPE_VARCHAR || field->type == MYSQL_TYPE_BIT ||
                     field->type >= MYSQL_TYPE_TINY_BLOB;
    return is_string && field->charsetnr == BINARY_CHARSET;
}

static bool row_init(struct row *row, MYSQL_RES *columns)
{
    row->count = mysql_num_fields(columns);
    row->names = calloc(row->count, sizeof *row->names);
    row->values = calloc(row->count, sizeof *row->values);
    if (row->names == NULL || row->values == NULL) {
        return false;
    }
    const MYSQL_FIELD *fields = mysql_fetch_fields(columns);
    for (size_t i = 0; i < row->count; i++) {
        row->names[i] = fields[i].name;
        row->values[i].binary = holds_bytes(&fields[i]);
    }
    return true;
}

static void row_free(struct row *row)
{
    free(row->names);
    free(row->values);
}

static unsigned fail_no_memory(struct driver_connection *connection)
{
    return wire_fail_with(connection, CR_OUT_OF_MEMORY, "out of memory");
}

unsigned results_deliver_text(struct driver_connection *connection,
                              const tenon_statement *statement, uint64_t *rows)
{
    MYSQL_RES *result = mysql_store_result(&connection->mysql);
    if (result == NULL) {
        return wire_fail(connection);
    }
    *rows += mysql_num_rows(result);
    struct row row;
    bool ready = row_init(&row, result);
    MYSQL_ROW texts = NULL;
    while (ready && statement->on_row != NULL && (texts = mysql_fetch_row(result)) != NULL) {
        const unsigned long *lengths = mysql_fetch_lengths(result);
        for (size_t i = 0; i < row.count; i++) {
            row.values[i].data = texts[i];
            row.values[i].length = lengths[i];
        }
        statement->on_row(statement->context, row.count, row.names, row.values);
    }
    row_free(&row);
    mysql_free_result(result);
    return ready ? 0 : fail_no_memory(connection);
}

static void free_buffers(MYSQL_BIND *buffers, size_t count)
{
    for (size_t i = 0; buffers != NULL && i < count; i++) {
        free(buffers[i].buffer);
    }
    free(buffers);
}

/* One for each column, with room for its longest value and a NUL. */
static MYSQL_BIND *make_buffers(MYSQL_RES *columns)
{
    size_t count = mysql_num_fields(columns);
    const MYSQL_FIELD *fields = mysql_fetch_fields(columns);
    MYSQL_BIND *buffers = calloc(count, sizeof *buffers);
    for (size_t i = 0; buffers != NULL && i < count; i++) {
        MYSQL_BIND *buffer = &buffers[i];
        buffer->buffer_type = MYSQL_TYPE_STRING;
        buffer->buffer_length = fields[i].max_length + SMALLEST_BUFFER;
        buffer->buffer = malloc(buffer->buffer_length + 1);
        buffer->length = &buffer->length_value;
        buffer->is_null = &buffer->is_null_value;
        if (buffer->buffer == NULL) {
            free_buffers(buffers, count);
            return NULL;
        }
    }
    return buffers;
}

static unsigned fetch_bound(struct driver_connection *connection, MYSQL_STMT *handle,
                            const tenon_statement *statement, struct row *row, MYSQL_BIND *buffers)
{
    int outcome = mysql_stmt_bind_result(handle, buffers) != 0;
    while (outcome == 0 && (outcome = mysql_stmt_fetch(handle)) == 0) {
        for (size_t i = 0; i < row->count; i++) {
            char *text = buffers[i].is_null_value ? NULL : buffers[i].buffer;
            row->values[i].data = text;
            row->values[i].length = text != NULL ? buffers[i].length_value : 0;
            if (text != NULL) {
                text[buffers[i].length_value] = '\0';
            }
        }
        statement->on_row(statement->context, row->count, row->names, row->values);
    }
    if (outcome == MYSQL_DATA_TRUNCATED) {
        return wire_fail_with(connection, CR_MALFORMED_PACKET, "a value is longer than announced");
    }
    return outcome == MYSQL_NO_DATA ? 0 : statements_fail(connection, handle);
}

unsigned results_deliver_bound(struct driver_connection *connection, MYSQL_STMT *handle,
                               const tenon_statement *statement, uint64_t *rows)
{
    if (mysql_stmt_store_result(handle) != 0) {
        return statements_fail(connection, handle);
    }
    *rows += mysql_stmt_num_rows(handle);
    unsigned error = 0;
    if (statement->on_row != NULL) {
        struct row row = {.count = 0};
        MYSQL_RES *columns = mysql_stmt_result_metadata(handle);
        MYSQL_BIND *buffers =
            columns != NULL && row_init(&row, columns) ? make_buffers(columns) : NULL;
        error = buffers != NULL ? fetch_bound(connection, handle, statement, &row, buffers)
                                : fail_no_memory(connection);
        free_buffers(buffers, row.count);
        row_free(&row);
        mysql_free_result(columns);
    }
    (void)mysql_stmt_free_result(handle);
    return error;
}
