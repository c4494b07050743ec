/* Reading rows into a check-out. */
#include <string.h>

#include "config/suggest.h"
#include "tm/commit/context.h"
#include "tm/datasets/checkout.h"
#include "tm/datasets/rows.h"

/* Keys, or else a query with its parameters. */
struct selection {
    const char *const *keys;
    const char *query;
    const char *const *params;
};

static int select_keys(struct access *access, const struct table *table, const char *const *keys,
                       struct cell ***rows, size_t *count)
{
    while (keys[*count] != NULL) {
        ++*count;
    }
    struct row_request *requests = arena_array(&access->arena, *count, sizeof *requests);
    *rows = arena_array(&access->arena, *count, sizeof(struct cell *));
    int result = requests != NULL && *rows != NULL ? TENON_OK : TENON_ENOMEM;
    for (size_t i = 0; result == TENON_OK && i < *count; i++) {
        result = key_parse(&access->arena, table, keys[i], &(*rows)[i]);
        requests[i] = (struct row_request){.table = table, .key = (*rows)[i]};
    }
    result = result == TENON_OK ? rows_read(access, requests, *count, false) : result;
    for (size_t i = 0; result == TENON_OK && i < *count; i++) {
        if (((*rows)[i] = requests[i].row) == NULL) {
            (void)fail(TENON_ECONFLICT, "dataset '%s': no row has exactly the key %.200s",
                       table->name, keys[i]);
            result = TENON_ECONFLICT;
        }
    }
    return result;
}

static int match_parameters(const struct dataset_query *query, const char *const *params,
                            const char **values)
{
    const struct names *names = &query->condition.parameters;
    for (; params != NULL && params[0] != NULL; params += 2) {
        if (params[1] == NULL || !names_contain(names, params[0])) {
            return fail(TENON_EINVAL, "query '%s' has no parameter \"%.80s\", or its value is NULL",
                        query->name, params[0]);
        }
        for (size_t i = 0; i < names->count; i++) {
            values[i] = strcmp(names->items[i], params[0]) == 0 ? params[1] : values[i];
        }
    }
    for (size_t i = 0; i < names->count; i++) {
        if (values[i] == NULL) {
            return fail(TENON_EINVAL, "query '%s' needs a value for \"%s\"", query->name,
                        names->items[i]);
        }
    }
    return TENON_OK;
}

static int select_by_query(struct access *access, const struct table *table,
                           const struct selection *selection, struct cell ***rows, size_t *count)
{
    const struct dataset_query *query = dataset_query(table->dataset, selection->query);
    const char *values[WORKFLOW_MAX_PARAMETERS] = {0};
    if (query == NULL) {
        struct suggestion suggestion;
        suggest_start(&suggestion, selection->query);
        for (size_t i = 0; i < table->dataset->query_count; i++) {
            suggest_offer(&suggestion, table->dataset->queries[i].name);
        }
        return fail(TENON_EINVAL, "dataset '%s' has no query \"%.80s\"; %s", table->name,
                    selection->query,
                    table->dataset->query_count > 0 ? suggest_text(&suggestion) : "declare one");
    }
    int result = match_parameters(query, selection->params, values);
    return result == TENON_OK ? rows_query(access, table, query, values, rows, count) : result;
}

static int adopt_table(tenon_checkout *checkout, const struct table *table,
                       struct checkout_table **own)
{
    struct table copy = {.key_count = table->key_count};
    int result = TENON_OK;

    if ((*own = checkout_find_table(checkout, table->name)) != NULL) {
        const struct table *known = &(*own)->table;
        bool is_same =
            known->field_count == table->field_count && known->key_count == table->key_count;
        for (size_t i = 0; is_same && i < table->field_count; i++) {
            is_same = strcmp(known->fields[i].name, table->fields[i].name) == 0 &&
                      known->fields[i].type == table->fields[i].type &&
                      known->fields[i].scale == table->fields[i].scale;
        }
        return is_same ? TENON_OK
                       : fail(TENON_EINVAL,
                              "dataset '%s' has other columns than the check-out; start a new one",
                              table->name);
    }
    for (size_t i = 0; result == TENON_OK && i < table->field_count; i++) {
        result = checkout_add_field(checkout, &copy, &table->fields[i]);
    }
    if (result != TENON_OK || (*own = checkout_add_table(checkout, table->name)) == NULL) {
        return TENON_ENOMEM;
    }
    copy.name = (*own)->table.name;
    (*own)->table = copy;
    return TENON_OK;
}

static int adopt_row(tenon_checkout *checkout, struct arena *scratch, struct checkout_table *own,
                     const struct cell *row)
{
    const struct table *table = &own->table;
    struct checkout_key *entry;
    struct change change;

    for (size_t i = 0; i < table->key_count; i++) {
        if (row[i].text == NULL) {
            return fail(TENON_EINVAL, "dataset '%s': a row has NULL in its key", table->name);
        }
    }
    int result = checkout_find_key(scratch, own, row, &entry);
    if (result != TENON_OK || (entry != NULL && entry->latest->unit != NULL)) {
        return result;
    }
    struct cell *copy = arena_array(&checkout->arena, table->field_count, sizeof *copy);
    result = change_start(&checkout->arena, table, TENON_UPDATE, copy, &change);
    for (size_t i = 0; result == TENON_OK && i < table->field_count; i++) {
        result = cell_parse(&checkout->arena, &table->fields[i], row[i], &copy[i]);
    }
    return result == TENON_OK ? checkout_add_row(checkout, own, &checkout->root, &change) : result;
}

static int read_rows(tenon_checkout *checkout, struct access *access, const char *dataset,
                     const struct selection *selection)
{
    const struct table *table;
    struct checkout_table *own = NULL;
    struct cell **rows = NULL;
    size_t count = 0;

    int result = access_table(access, dataset, &table);
    if (result == TENON_OK) {
        result = selection->keys != NULL
                     ? select_keys(access, table, selection->keys, &rows, &count)
                     : select_by_query(access, table, selection, &rows, &count);
    }
    result = result == TENON_OK ? adopt_table(checkout, table, &own) : result;
    for (size_t i = 0; result == TENON_OK && i < count; i++) {
        result = adopt_row(checkout, &access->arena, own, rows[i]);
    }
    return result;
}

static int check_out(tenon_checkout *checkout, const char *dataset,
                     const struct selection *selection)
{
    struct access access;
    if (checkout == NULL || dataset == NULL ||
        (selection->keys == NULL && selection->query == NULL)) {
        return fail(TENON_EINVAL, "a check-out, a dataset, and keys or a query are needed");
    }
    int cancellation = defer_cancellation();
    int result = access_open(&access);
    result = result == TENON_OK ? read_rows(checkout, &access, dataset, selection) : result;
    access_close(&access);
    restore_cancellation(cancellation);
    return result;
}

int tenon_checkout_keys(tenon_checkout *checkout, const char *dataset, const char *const *keys)
{
    return check_out(checkout, dataset, &(struct selection){.keys = keys});
}

int tenon_checkout_query(tenon_checkout *checkout, const char *dataset, const char *query,
                         const char *const *params)
{
    return check_out(checkout, dataset, &(struct selection){.query = query, .params = params});
}
