#include "tm/datasets/rows.h"

#include <stdlib.h>
#include <string.h>

#include "tm/datasets/statement.h"
#include "tm/resource/sql.h"

enum {
    MOST_ROWS = 128,
    MOST_PARAMETERS = 30000
};

struct row_list {
    struct arena *arena;
    const struct table *table;
    struct cell **rows;
    size_t count;
    int result;
};

size_t rows_per_statement(const struct table *table)
{
    /* An update binds the key again for each value. */
    size_t rows = MOST_PARAMETERS / (table->field_count * (table->key_count + 1));
    return rows > MOST_ROWS ? MOST_ROWS : rows > 0 ? rows : 1;
}

static void take_row(void *context, size_t count, const char *const *names,
                     const tenon_value *values)
{
    struct row_list *list = context;
    (void)names;
    if (list->result != TENON_OK) {
        return;
    }
    struct cell *row = arena_array(list->arena, count, sizeof *row);
    struct cell **rows = arena_grow(list->arena, list->rows, list->count, sizeof(struct cell *));
    if (row == NULL || rows == NULL) {
        list->result = TENON_ENOMEM;
        return;
    }
    for (size_t i = 0; list->result == TENON_OK && i < count; i++) {
        struct cell given = {.text = values[i].data, .length = values[i].length, .is_given = true};
        list->result = cell_from_server(list->arena, &list->table->fields[i], given, &row[i]);
    }
    list->rows = rows;
    rows[list->count++] = row;
}

static void start_select(struct row_statement *statement)
{
    for (size_t i = 0; i < statement->table->field_count; i++) {
        statement_add(statement, i == 0 ? "SELECT " : ", ", NULL);
        statement_select_field(statement, &statement->table->fields[i]);
    }
    statement_add(statement, " FROM ", NULL);
}

/* The names are qualified, or PostgreSQL would sort by the selected text. */
static int finish_select(struct row_statement *statement, struct link *link, bool lock,
                         struct row_list *list)
{
    const struct table *table = statement->table;
    for (size_t i = 0; i < table->key_count; i++) {
        statement_add(statement, i == 0 ? " ORDER BY " : ", ", table->quoted, ".",
                      table->fields[i].quoted, NULL);
    }
    statement_add(statement, lock ? " FOR UPDATE" : "", NULL);
    statement->on_row = take_row;
    statement->context = list;
    int result = statement_code(statement_run(statement, link));
    return table_blame(table, result != TENON_OK ? result : list->result);
}

/* The requests are for one table. */
static int read_batch(struct access *access, struct row_request *const *requests, size_t count,
                      bool lock)
{
    const struct table *table = requests[0]->table;
    struct row_statement statement = {.table = table};
    struct row_list list = {.arena = &access->arena, .table = table};
    const struct cell *keys[MOST_ROWS];
    struct link *link;

    int result = access_link(access, table->dataset, &link);
    if (result != TENON_OK) {
        return result;
    }
    for (size_t i = 0; i < count; i++) {
        keys[i] = requests[i]->key;
    }
    start_select(&statement);
    statement_add_table(&statement);
    statement_add(&statement, " WHERE ", NULL);
    statement_match_keys(&statement, keys, count);
    result = finish_select(&statement, link, lock, &list);

    for (size_t i = 0; result == TENON_OK && i < count; i++) {
        requests[i]->row = NULL;
        /* Starting at the same position usually finds it at once. */
        for (size_t j = 0; requests[i]->row == NULL && j < list.count; j++) {
            struct cell *row = list.rows[(i + j) % list.count];
            requests[i]->row = key_equal(table, row, keys[i]) ? row : NULL;
        }
    }
    return result;
}

/* By names, so that processes with different configuration files agree. */
static int compare_requests(const void *left, const void *right)
{
    const struct row_request *first = *(struct row_request *const *)left;
    const struct row_request *second = *(struct row_request *const *)right;
    if (first->table == second->table) {
        return key_compare(first->table, first->key, second->key);
    }
    const struct dataset *one = first->table->dataset;
    const struct dataset *other = second->table->dataset;
    int order = strcmp(one->resource_name, other->resource_name);
    order = order != 0 ? order : strcmp(one->table, other->table);
    return order != 0 ? order : strcmp(one->name, other->name);
}

int rows_read(struct access *access, struct row_request *requests, size_t count, bool lock)
{
    struct row_request **sorted = arena_array(&access->arena, count, sizeof(struct row_request *));
    if (sorted == NULL) {
        return TENON_ENOMEM;
    }
    for (size_t i = 0; i < count; i++) {
        sorted[i] = &requests[i];
    }
    qsort(sorted, count, sizeof(struct row_request *), compare_requests);

    int result = TENON_OK;
    for (size_t start = 0, end = 0; result == TENON_OK && start < count; start = end) {
        size_t most = rows_per_statement(sorted[start]->table);
        while (end < count && end - start < most && sorted[end]->table == sorted[start]->table) {
            end++;
        }
        result = read_batch(access, sorted + start, end - start, lock);
    }
    return result;
}

int rows_query(struct access *access, const struct table *table, const struct dataset_query *query,
               const char *const *values, struct cell ***rows, size_t *count)
{
    const struct names *parameters = &query->condition.parameters;
    struct row_statement statement = {.table = table};
    struct row_list list = {.arena = &access->arena, .table = table};
    struct cell typed[WORKFLOW_MAX_PARAMETERS] = {0};
    struct link *link;

    int result = access_link(access, table->dataset, &link);
    for (size_t i = 0; result == TENON_OK && i < parameters->count; i++) {
        long field = table_find(table, parameters->items[i]);
        if (field >= 0) {
            result = table_blame(table, cell_parse(&access->arena, &table->fields[field],
                                                   cell_of(values[i]), &typed[i]));
        }
    }
    if (result != TENON_OK) {
        return result;
    }
    start_select(&statement);
    statement_add(&statement, table->quoted, " WHERE (", query->condition.pieces[0], NULL);
    for (size_t i = 0; i < parameters->count; i++) {
        long field = table_find(table, parameters->items[i]);
        if (field >= 0) {
            statement_bind(&statement, &table->fields[field], typed[i]);
        } else {
            statement_bind_text(&statement, values[i]);
        }
        statement_add(&statement, query->condition.pieces[i + 1], NULL);
    }
    statement_add(&statement, ")", NULL);
    result = finish_select(&statement, link, false, &list);
    *rows = list.rows;
    *count = list.count;
    return result;
}

int rows_clock(struct access *access, const struct table *table, const char **now)
{
    struct sql sql = {.text = table->is_postgresql
                                  ? "SELECT to_char(clock_timestamp() AT TIME ZONE 'UTC', "
                                    "'YYYY-MM-DD HH24:MI:SS.US')"
                                  : "SELECT UTC_TIMESTAMP(6)"};
    char text[SQL_VALUE_SIZE];
    struct cell time = {0};
    struct link *link;

    int result = access_link(access, table->dataset, &link);
    result = result == TENON_OK ? statement_code(sql_read_value(link, &sql, text)) : result;
    if (result == TENON_OK) {
        struct field field = {.name = "clock", .type = FIELD_TIMESTAMP, .scale = -1};
        result = cell_parse(&access->arena, &field, cell_of(text), &time);
    }
    *now = time.text;
    return result;
}
