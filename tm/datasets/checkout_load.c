/* From a file's elements, which are valid by its schema, to a check-out. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "config/checkout.h"
#include "tm/base/xml_watch.h"
#include "tm/datasets/checkout.h"

enum {
    MOST_DATASETS = 5000,
    MOST_COLUMNS = 4096,    /* MariaDB's limit, which is the higher */
    MOST_LEFT_OUT = 2000000 /* columns in all rows: each takes memory, and no room in the file */
};

struct loader {
    tenon_checkout *checkout;
    struct checkout_unit *unit;
    struct checkout_table *table; /* of the <dataset> or <row> that is open */
    struct change row;            /* its `table` is NULL outside a <row> */
    size_t dataset_count;
    size_t left_out;
};

/* In place. */
static int unescape(char *text, struct cell *cell)
{
    *cell = cell_of(strcmp(text, "\\N") == 0 ? NULL : text);
    char *out = text;
    for (const char *in = text; cell->text != NULL && *in != '\0'; in++) {
        if (*in != '\\' || *++in == '\\') {
            *out++ = *in;
        } else if (in[0] == 'x' && hex_value(in[1]) >= 0 && hex_value(in[2]) >= 0) {
            *out++ = (char)(hex_value(in[1]) * 16 + hex_value(in[2]));
            in += 2;
        } else {
            return fail(TENON_EINVAL, "write a backslash as \\\\, a byte as \\xNN and NULL as \\N");
        }
    }
    *out = '\0';
    cell->length = (size_t)(out - text);
    return TENON_OK;
}

/* The position of the attribute's value among `names`; 0 if it is absent. */
static size_t choice_in(const struct checkout_element *element, const char *attribute,
                        const char *const *names)
{
    const char *value = checkout_attribute(element, attribute);
    size_t position = value != NULL ? name_position(names, value) : 0;
    return names[position] != NULL ? position : 0;
}

static void take_id(const struct checkout_element *element, const char *attribute,
                    char id[RANDOM_ID_SIZE])
{
    const char *value = checkout_attribute(element, attribute);
    (void)snprintf(id, RANDOM_ID_SIZE, "%s", value != NULL ? value : "");
}

static int start_unit(struct loader *loader, const struct checkout_element *element)
{
    static const char *const vitalities[] = {"true", "false", NULL};
    tenon_checkout *checkout = loader->checkout;
    tenon_unit_kind kind = (tenon_unit_kind)choice_in(element, "kind", unit_kind_names);
    const char *name = checkout_attribute(element, "name");

    if (loader->unit == NULL) {
        take_id(element, "id", checkout->id);
        checkout->root.kind = kind;
        name = ROOT_UNIT;
    } else {
        char *written = checkout_attribute(element, "after");
        struct cell after = {0};
        int result = written != NULL ? unescape(written, &after) : TENON_OK;
        if (result == TENON_OK) {
            result =
                tenon_checkout_add_unit(checkout, name, loader->unit->name, kind,
                                        choice_in(element, "vital", vitalities) == 0, after.text);
        }
        if (result != TENON_OK) {
            return result;
        }
    }
    loader->unit = checkout_find_unit(checkout, name);
    take_id(element, "revision", loader->unit->revision);
    return TENON_OK;
}

static int start_dataset(struct loader *loader, const struct checkout_element *element)
{
    const char *name = checkout_attribute(element, "name");
    if (checkout_find_table(loader->checkout, name) != NULL) {
        return fail(TENON_EINVAL, "dataset '%s' is described twice", name);
    }
    if (++loader->dataset_count > MOST_DATASETS) {
        return fail(TENON_EINVAL, "a check-out has at most %d datasets", MOST_DATASETS);
    }
    loader->table = checkout_add_table(loader->checkout, name);
    return loader->table != NULL ? TENON_OK : TENON_ENOMEM;
}

static int take_field(struct loader *loader, const struct checkout_element *element,
                      const char *name)
{
    struct table *table = &loader->table->table;
    const char *scale = checkout_attribute(element, "scale");
    struct field field = {.name = name,
                          .type = (enum field_type)choice_in(element, "type", field_type_names),
                          .scale = scale != NULL ? (int)strtol(scale, NULL, 10) : -1,
                          .is_zoned = checkout_attribute(element, "zone") != NULL};
    if (table->field_count == MOST_COLUMNS) {
        return fail(TENON_EINVAL, "a dataset has at most %d columns", MOST_COLUMNS);
    }
    if (table_find(table, name) >= 0) {
        return fail(TENON_EINVAL, "column %.80s is described twice", name);
    }
    table->key_count += strcmp(element->name, "key") == 0;
    return checkout_add_field(loader->checkout, table, &field);
}

static int start_row(struct loader *loader, const struct checkout_element *element)
{
    struct arena *arena = &loader->checkout->arena;
    const char *dataset = checkout_attribute(element, "dataset");
    if ((loader->table = checkout_find_table(loader->checkout, dataset)) == NULL) {
        return fail(TENON_EINVAL, "no <dataset> in this file describes '%.80s'", dataset);
    }
    const struct table *table = &loader->table->table;
    loader->left_out += table->field_count;
    return change_start(arena, table, (tenon_row_op)choice_in(element, "op", row_op_names),
                        arena_array(arena, table->field_count, sizeof(struct cell)), &loader->row);
}

static int take_cell(struct loader *loader, const struct field *field, char *text,
                     struct cell *cell)
{
    struct cell given;
    if (text == NULL) {
        return TENON_OK;
    }
    int result = unescape(text, &given);
    return result == TENON_OK ? cell_parse(&loader->checkout->arena, field, given, cell) : result;
}

static int take_value(struct loader *loader, const struct checkout_element *element,
                      const char *name)
{
    struct change *row = &loader->row;
    bool is_key = strcmp(element->name, "key") == 0;
    size_t index;

    int result = table_require(row->table, name, &index);
    if (result != TENON_OK) {
        return result;
    }
    const struct field *field = &row->table->fields[index];
    struct cell *original = &row->original[index];
    struct cell *edited = &row->edits[index].value;
    if (is_key != (index < row->table->key_count)) {
        return fail(TENON_EINVAL, "%s needs a <%s>", name, is_key ? "column" : "key");
    }
    if (original->is_given || edited->is_given) {
        return fail(TENON_EINVAL, "column %s is in this row twice", name);
    }
    loader->left_out -= loader->left_out > 0;
    result = take_cell(loader, field, checkout_attribute(element, is_key ? "value" : "original"),
                       original);
    if (result == TENON_OK) {
        result = take_cell(loader, field, checkout_attribute(element, "edited"), edited);
    }
    if (result != TENON_OK || is_key) {
        return result;
    }
    if (row->op == TENON_INSERT && original->is_given) {
        return fail(TENON_EINVAL, "a new row has no originals; give %s only as \"edited\"", name);
    }
    if (row->op == TENON_DELETE || (original->is_given && cell_equal(field, *original, *edited))) {
        *edited = (struct cell){0};
    }
    return TENON_OK;
}

static int end_row(struct loader *loader)
{
    struct change row = loader->row;
    loader->row.table = NULL;
    for (size_t i = 0; i < row.table->key_count; i++) {
        if (row.original[i].text == NULL) {
            return fail(TENON_EINVAL, "the row needs a <key name=\"%s\"> that is not NULL",
                        row.table->fields[i].name);
        }
    }
    if (loader->left_out > MOST_LEFT_OUT) {
        return fail(TENON_EINVAL,
                    "the rows leave out more than %d columns in all; take those that no row has "
                    "out of their <dataset>",
                    MOST_LEFT_OUT);
    }
    return checkout_add_row(loader->checkout, loader->table, loader->unit, &row);
}

static int start_column(struct loader *loader, const struct checkout_element *element)
{
    struct cell name;
    int result = unescape(checkout_attribute(element, "name"), &name);
    if (result != TENON_OK) {
        return result;
    }
    return (loader->row.table != NULL ? take_value : take_field)(
        loader, element, name.text != NULL ? name.text : "");
}

static const char *on_start(void *loader, const struct checkout_element *element)
{
    int (*start)(struct loader *, const struct checkout_element *) = start_unit;
    if (strcmp(element->name, "column") == 0 || strcmp(element->name, "key") == 0) {
        start = start_column;
    } else if (strcmp(element->name, "row") == 0) {
        start = start_row;
    } else if (strcmp(element->name, "dataset") == 0) {
        start = start_dataset;
    }
    return start(loader, element) == TENON_OK ? NULL : tenon_last_error();
}

static const char *on_end(void *context, const char *name)
{
    struct loader *loader = context;
    if (strcmp(name, "unit") == 0) {
        loader->unit = loader->unit->parent;
    }
    return strcmp(name, "row") != 0 || end_row(loader) == TENON_OK ? NULL : tenon_last_error();
}

int tenon_checkout_load(tenon_checkout **checkout, const char *path)
{
    char error[CONFIG_ERROR_SIZE] = "the path is NULL";
    int result = tenon_checkout_new(checkout);
    if (result != TENON_OK) {
        return result;
    }
    struct loader loader = {.checkout = *checkout};
    struct checkout_visitor visitor = {.on_start = on_start, .on_end = on_end, .context = &loader};
    struct xml_watch watch;
    xml_watch_begin(&watch);
    bool is_loaded = path != NULL && checkout_parse(path, &visitor, error);
    result = xml_watch_end(&watch, TENON_EINVAL, is_loaded ? NULL : error);
    if (result != TENON_OK) {
        tenon_checkout_free(*checkout);
        *checkout = NULL;
    }
    return result;
}
