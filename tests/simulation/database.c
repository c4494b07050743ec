#include "tests/simulation/database.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

#include "tests/simulation/world.h"

enum {
    MOST_MATCHES = 256,
    NUMBER_SIZE = 24
};

struct db_lock {
    struct db_row *row;
    bool is_shared;
    struct db_lock *next;
};

/* One statement at work. `table` and `values` are the row that its terms refer to. */
struct scope {
    struct database *database;
    struct db_transaction *transaction;
    const struct query *query;
    const char *const *parameters;
    struct db_table *table;
    db_values values;
};

struct value {
    const char *text;
    bool is_number;
};

static struct db_table *find_table(const struct database *database, const char *name)
{
    struct db_table *table = database->tables;
    while (table != NULL && table->definition->target != name) {
        table = table->next;
    }
    return table;
}

static size_t column_of(const struct db_table *table, const char *name)
{
    for (size_t i = 0; table != NULL && i < table->definition->column_count; i++) {
        if (table->definition->columns[i] == name) {
            return i;
        }
    }
    violate(MODEL_IS_COMPLETE, "a statement names the unknown column %s", name);
}

static long long number_of(struct value value)
{
    return value.text != NULL ? strtoll(value.text, NULL, 10) : 0;
}

static struct value evaluate(const struct scope *scope, const struct term *term)
{
    switch (term->kind) {
    case TERM_PARAMETER:
        return (struct value){scope->parameters[term->parameter], false};
    case TERM_COLUMN: {
        if (scope->values == NULL) {
            violate(MODEL_IS_COMPLETE, "the column %s is named outside any row", term->text);
        }
        size_t column = column_of(scope->table, term->text);
        return (struct value){scope->values[column], scope->table->definition->is_numeric[column]};
    }
    case TERM_AS_NUMBER:
        return (struct value){evaluate(scope, term->left).text, true};
    case TERM_SUM: {
        char *sum = world_allocate(NUMBER_SIZE);
        (void)snprintf(sum, NUMBER_SIZE, "%lld",
                       number_of(evaluate(scope, term->left)) +
                           number_of(evaluate(scope, term->right)));
        return (struct value){sum, true};
    }
    case TERM_TAIL: {
        const char *text = evaluate(scope, term->left).text;
        size_t skipped = (size_t)number_of(evaluate(scope, term->right)) - 1;
        return (struct value){text != NULL ? text + strnlen(text, skipped) : NULL, false};
    }
    default:
        return (struct value){term->text, term->kind == TERM_NUMBER};
    }
}

/* An ORDER_ value, or 0 if either is NULL. */
static int compare(struct value left, struct value right)
{
    if (left.text == NULL || right.text == NULL) {
        return 0;
    }
    bool is_numeric = left.is_number || right.is_number;
    long long first = is_numeric ? number_of(left) : strcmp(left.text, right.text);
    long long second = is_numeric ? number_of(right) : 0;
    return first < second ? ORDER_LESS : first == second ? ORDER_EQUAL : ORDER_GREATER;
}

static db_values visible(const struct scope *scope, const struct db_row *row)
{
    return row->writer == scope->transaction ? row->pending : row->committed;
}

static bool matches(struct scope *scope, const struct db_row *row);

static bool passes(const struct scope *scope, const struct test *test)
{
    struct value left = evaluate(scope, test->left);
    bool holds = false;
    for (const struct term *term = test->values; term != NULL && !holds; term = term->next) {
        holds = (compare(left, evaluate(scope, term)) & test->orders) != 0;
    }
    if (test->subquery != NULL) {
        struct scope inner = *scope;
        inner.query = test->subquery;
        inner.table = find_table(scope->database, inner.query->source);
        if (inner.table == NULL) {
            violate(MODEL_IS_COMPLETE, "a subquery names the unknown table %s",
                    inner.query->source);
        }
        for (const struct db_row *row = inner.table->rows; row != NULL && !holds; row = row->next) {
            holds = matches(&inner, row) &&
                    compare(left, evaluate(&inner, inner.query->terms)) == ORDER_EQUAL;
        }
    }
    return holds != test->is_negated;
}

/* Makes `row` the scope's. */
static bool matches(struct scope *scope, const struct db_row *row)
{
    scope->values = visible(scope, row);
    bool holds = scope->values != NULL;
    for (const struct test *test = scope->query->tests; test != NULL && holds; test = test->next) {
        holds = passes(scope, test);
    }
    return holds;
}

static bool precedes(struct scope *scope, const struct db_row *left, const struct db_row *right)
{
    int order = ORDER_EQUAL;
    for (const struct term *key = scope->query->order; key != NULL && order == ORDER_EQUAL;
         key = key->next) {
        scope->values = visible(scope, left);
        struct value first = evaluate(scope, key);
        scope->values = visible(scope, right);
        order = compare(first, evaluate(scope, key));
    }
    return order == ORDER_LESS;
}

static size_t find_rows(struct scope *scope, struct db_row *found[MOST_MATCHES])
{
    size_t count = 0;
    for (struct db_row *row = scope->table->rows; row != NULL; row = row->next) {
        if (!matches(scope, row)) {
            continue;
        }
        if (count == MOST_MATCHES) {
            violate(EVERYTHING_FINISHES, "rows pile up in %s", scope->query->source);
        }
        size_t at = count++;
        for (; at > 0 && precedes(scope, row, found[at - 1]); at--) {
            found[at] = found[at - 1];
        }
        found[at] = row;
    }
    return scope->query->limit > 0 && count > scope->query->limit ? scope->query->limit : count;
}

static bool is_locked(const struct scope *scope, const struct db_row *row, bool to_write)
{
    return (row->writer != NULL && row->writer != scope->transaction) ||
           (to_write && row->sharers > 0);
}

static void lock(const struct scope *scope, struct db_row *row, bool is_shared)
{
    struct db_lock *held = world_allocate(sizeof *held);
    *held = (struct db_lock){.row = row, .is_shared = is_shared};
    LL_PREPEND(scope->transaction->locks, held);
    row->sharers += is_shared;
}

static void change(const struct scope *scope, struct db_row *row, db_values values)
{
    if (row->writer == NULL) {
        lock(scope, row, false);
    }
    row->writer = scope->transaction;
    row->pending = values;
}

/* The query's terms: in their own order, or over `base` in the columns of `target`. */
static db_values compute(const struct scope *scope, const struct db_table *target, db_values base)
{
    db_values values = world_allocate(MOST_COLUMNS * sizeof *values);
    if (base != NULL) {
        memcpy(values, base, MOST_COLUMNS * sizeof *values);
    }
    size_t i = 0;
    for (const struct term *term = scope->query->terms; term != NULL; term = term->next, i++) {
        size_t column = target != NULL ? column_of(target, scope->query->columns[i]) : i;
        values[column] = evaluate(scope, term).text;
    }
    return values;
}

static bool has_same_key(const struct db_table *table, db_values left, db_values right)
{
    bool is_same = left != NULL;
    for (size_t i = 0; is_same && i < table->definition->column_count; i++) {
        is_same = !table->definition->is_key[i] || strcmp(left[i], right[i]) == 0;
    }
    return is_same;
}

static tenon_sql_status insert(const struct scope *scope, struct db_table *table)
{
    db_values values = compute(scope, table, NULL);
    struct db_row **end = &table->rows;
    for (; *end != NULL; end = &(*end)->next) {
        const struct db_row *row = *end;
        if (has_same_key(table, row->committed != NULL ? row->committed : row->pending, values)) {
            return is_locked(scope, row, false) ? TENON_SQL_BUSY : TENON_SQL_DUPLICATE;
        }
    }
    *end = world_allocate(sizeof **end);
    (*end)->table = table;
    change(scope, *end, values);
    return TENON_SQL_OK;
}

static void apply(struct scope *scope, struct db_table *target, struct db_row **found,
                  struct db_result *result)
{
    const struct query *query = scope->query;
    if (query->kind == QUERY_SELECT) {
        const struct term *term;
        LL_COUNT(query->terms, term, result->width);
        result->rows = world_allocate(result->count * sizeof *result->rows);
    }
    for (size_t i = 0; i < result->count && result->status == TENON_SQL_OK; i++) {
        scope->values = visible(scope, found[i]);
        if (query->kind == QUERY_SELECT) {
            result->rows[i] = compute(scope, NULL, NULL);
        } else if (query->kind == QUERY_INSERT) {
            result->status = insert(scope, target);
        } else {
            change(scope, found[i],
                   query->kind == QUERY_UPDATE ? compute(scope, target, scope->values) : NULL);
        }
        if (query->locks_shared && result->status == TENON_SQL_OK) {
            lock(scope, found[i], true);
        }
    }
}

struct db_result database_run(struct database *database, struct db_transaction *transaction,
                              const struct query *query, const char *const *parameters)
{
    struct scope scope = {database, transaction, query, parameters, NULL, NULL};
    struct db_table *target = find_table(database, query->target);
    struct db_row *found[MOST_MATCHES];

    if (query->kind == QUERY_CREATE) {
        if (target == NULL) {
            target = world_allocate(sizeof *target);
            target->definition = query;
            LL_PREPEND(database->tables, target);
        }
        return (struct db_result){.status = TENON_SQL_OK};
    }
    scope.table = find_table(database, query->source);
    if ((query->target != NULL && target == NULL) ||
        (query->source != NULL && scope.table == NULL)) {
        return (struct db_result){.status = TENON_SQL_NO_TABLE};
    }
    if (query->source == NULL) {
        return (struct db_result){.status = insert(&scope, target), .count = 1};
    }

    struct db_result result = {.count = find_rows(&scope, found)};
    bool writes = query->kind == QUERY_UPDATE || query->kind == QUERY_DELETE;
    for (size_t i = 0; (writes || query->locks_shared) && i < result.count; i++) {
        if (is_locked(&scope, found[i], writes)) {
            return (struct db_result){.status = TENON_SQL_BUSY};
        }
    }
    apply(&scope, target, found, &result);
    return result;
}

void database_end(const struct database *database, struct db_transaction *transaction, bool commits)
{
    for (; transaction->locks != NULL; transaction->locks = transaction->locks->next) {
        struct db_row *row = transaction->locks->row;
        if (transaction->locks->is_shared) {
            row->sharers--;
            continue;
        }
        if (commits) {
            database->on_change(row->table, row->committed, row->pending);
            row->committed = row->pending;
        }
        row->writer = NULL;
        row->pending = NULL;
        if (row->committed == NULL) {
            LL_DELETE(row->table->rows, row);
        }
    }
}

const struct db_row *database_rows(const struct database *database, const char *table)
{
    const struct db_table *found = find_table(database, query_name(table));
    return found != NULL ? found->rows : NULL;
}

const char *database_value(const struct db_table *table, db_values values, const char *column)
{
    return values != NULL ? values[column_of(table, query_name(column))] : NULL;
}
