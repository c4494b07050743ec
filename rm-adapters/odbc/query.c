/* Running one statement: values in as text or bytes, rows out the same way. */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "rm-adapters/common/sql_text.h"
#include "rm-adapters/odbc/link.h"

enum {
    NAME_SIZE = 260,
    FIRST_CAPACITY = 256,
    LONGEST_SHORT_VALUE = 4000
};

struct column {
    char name[NAME_SIZE];
    char *buffer;
    size_t capacity;
};

struct query {
    struct link *link;
    const tenon_statement *statement;
    bool last_binary;
    SQLHSTMT handle;
    SQLSMALLINT column_count;
    uint64_t rows;
};

static bool check(const struct query *query, SQLRETURN result)
{
    return link_check(query->link, result, SQL_HANDLE_STMT, query->handle);
}

static bool out_of_memory(const struct query *query)
{
    return link_fail(query->link, "HY001", "out of memory");
}

/* `lengths` must last until the statement has run. */
static bool bind_values(const struct query *query, SQLLEN *lengths)
{
    static const SQLSMALLINT types[2][2] = {{SQL_VARCHAR, SQL_LONGVARCHAR},
                                            {SQL_VARBINARY, SQL_LONGVARBINARY}};
    if (query->statement->parameter_count > SHRT_MAX) {
        return link_fail(query->link, "HY000", "a statement can have at most 32767 parameters");
    }
    for (size_t i = 0; i < query->statement->parameter_count; i++) {
        const tenon_value *value = &query->statement->parameters[i];
        size_t length = value->data != NULL ? value->length : 0;
        lengths[i] = value->data != NULL ? (SQLLEN)length : SQL_NULL_DATA;
        SQLRETURN result = SQLBindParameter(
            query->handle, (SQLUSMALLINT)(i + 1), SQL_PARAM_INPUT,
            value->binary ? SQL_C_BINARY : SQL_C_CHAR,
            types[value->binary != 0][length > LONGEST_SHORT_VALUE], length > 0 ? length : 1, 0,
            (SQLPOINTER)(value->data != NULL ? value->data : ""), (SQLLEN)length, &lengths[i]);
        if (!check(query, result)) {
            return false;
        }
    }
    return true;
}

static bool reserve(struct column *column, size_t capacity)
{
    if (capacity <= column->capacity) {
        return true;
    }
    char *buffer = realloc(column->buffer, capacity);
    if (buffer != NULL) {
        column->buffer = buffer;
        column->capacity = capacity;
    }
    return buffer != NULL;
}

/* SQLGetData hands a long value over in pieces, and ends each piece of text with a NUL. */
static bool read_value(const struct query *query, SQLUSMALLINT number, struct column *column,
                       tenon_value *value)
{
    value->data = NULL;
    value->length = 0;
    for (size_t wanted = FIRST_CAPACITY; reserve(column, value->length + wanted);) {
        size_t room = column->capacity - value->length - 1;
        SQLLEN left = 0;
        SQLRETURN result =
            SQLGetData(query->handle, number, value->binary ? SQL_C_BINARY : SQL_C_CHAR,
                       column->buffer + value->length, (SQLLEN)room + !value->binary, &left);
        if (!check(query, result) || left == SQL_NULL_DATA) {
            return SQL_SUCCEEDED(result);
        }
        if (result == SQL_NO_DATA || (left != SQL_NO_TOTAL && (size_t)left <= room)) {
            value->length += result == SQL_NO_DATA ? 0 : (size_t)left;
            column->buffer[value->length] = '\0';
            value->data = column->buffer;
            return true;
        }
        value->length += room;
        wanted = left != SQL_NO_TOTAL ? (size_t)left - room + 1 : column->capacity;
    }
    return out_of_memory(query);
}

static bool describe(const struct query *query, SQLUSMALLINT number, struct column *column,
                     tenon_value *value)
{
    SQLSMALLINT length = 0;
    SQLSMALLINT type = 0;
    SQLULEN size = 0;
    SQLSMALLINT digits = 0;
    SQLSMALLINT nullable = 0;
    bool known = check(query, SQLDescribeCol(query->handle, number, (SQLCHAR *)column->name,
                                             NAME_SIZE, &length, &type, &size, &digits, &nullable));
    value->binary = (query->last_binary && number == query->column_count) || type == SQL_BINARY ||
                    type == SQL_VARBINARY || type == SQL_LONGVARBINARY;
    return known;
}

static bool read_rows(struct query *query)
{
    const tenon_statement *statement = query->statement;
    size_t count = statement->on_row != NULL ? (size_t)query->column_count : 0;
    struct column *columns = calloc(count + 1, sizeof *columns);
    const char **names = calloc(count + 1, sizeof *names);
    tenon_value *values = calloc(count + 1, sizeof *values);
    bool fine = columns != NULL && names != NULL && values != NULL;
    if (!fine) {
        (void)out_of_memory(query);
    }
    for (size_t i = 0; fine && i < count; i++) {
        names[i] = columns[i].name;
        fine = describe(query, (SQLUSMALLINT)(i + 1), &columns[i], &values[i]);
    }
    SQLRETURN result = SQL_SUCCESS;
    while (fine && (result = SQLFetch(query->handle)) != SQL_NO_DATA) {
        fine = check(query, result);
        for (size_t i = 0; fine && i < count; i++) {
            fine = read_value(query, (SQLUSMALLINT)(i + 1), &columns[i], &values[i]);
        }
        if (fine && count > 0) {
            statement->on_row(statement->context, count, names, values);
        }
        query->rows++;
    }
    for (size_t i = 0; columns != NULL && i < count; i++) {
        free(columns[i].buffer);
    }
    free(columns);
    free(names);
    free(values);
    return fine;
}

static bool read_results(struct query *query)
{
    if (!check(query, SQLNumResultCols(query->handle, &query->column_count))) {
        return false;
    }
    SQLLEN matched = 0;
    bool fine = query->column_count > 0 ? read_rows(query)
                                        : check(query, SQLRowCount(query->handle, &matched));
    query->rows += matched > 0 ? (uint64_t)matched : 0;
    SQLRETURN result = SQL_SUCCESS;
    while (fine && (result = SQLMoreResults(query->handle)) != SQL_NO_DATA) {
        fine = check(query, result);
    }
    return fine;
}

static bool run(struct query *query)
{
    struct link *link = query->link;
    link->sqlstate[0] = '\0';
    link->native = 0;
    if (!link_check(link, SQLAllocHandle(SQL_HANDLE_STMT, link->handle, &query->handle),
                    SQL_HANDLE_DBC, link->handle)) {
        return false;
    }
    if (link->query_timeout_s > 0) {
        (void)SQLSetStmtAttr(query->handle, SQL_ATTR_QUERY_TIMEOUT,
                             as_pointer((SQLULEN)link->query_timeout_s), 0);
    }
    char *sql = sql_text_join(query->statement, false);
    SQLLEN *lengths = calloc(query->statement->parameter_count + 1, sizeof *lengths);
    bool fine = sql != NULL && lengths != NULL ? bind_values(query, lengths) : out_of_memory(query);
    if (fine) {
        /* SQL_NO_DATA is a statement that matched no row. */
        SQLRETURN result = SQLExecDirect(query->handle, (SQLCHAR *)sql, SQL_NTS);
        fine = check(query, result) && (result == SQL_NO_DATA || read_results(query));
    }
    (void)SQLFreeHandle(SQL_HANDLE_STMT, query->handle);
    free(lengths);
    free(sql);
    return fine;
}

bool link_query(struct link *link, const tenon_statement *statement, uint64_t *rows)
{
    struct query query = {.link = link, .statement = statement};
    bool fine = run(&query);
    *rows = query.rows;
    return fine;
}

int link_dump(struct link *link, const tenon_statement *statement)
{
    struct query query = {.link = link, .statement = statement, .last_binary = true};
    return run(&query) ? query.column_count : -1;
}

static void keep_row(void *context, size_t count, const char *const *names,
                     const tenon_value *values)
{
    (void)names;
    struct row *row = context;
    for (size_t i = 0; i < count && i < ROW_COLUMNS; i++) {
        (void)snprintf(row->text[i], ROW_TEXT_SIZE, "%s",
                       values[i].data != NULL ? values[i].data : "");
    }
}

bool link_ask(struct link *link, const char *sql, struct row *row)
{
    tenon_statement statement = {.text = &sql, .context = row};
    if (row != NULL) {
        memset(row, 0, sizeof *row);
        statement.on_row = keep_row;
    }
    uint64_t rows = 0;
    return link_query(link, &statement, &rows);
}
