#include "config/dataset.h"

#include <string.h>

#include "config/suggest.h"
#include "config/workflow_reader.h"
#include "config/xml_value.h"

/* The position of the attribute's value in `words`, which ends with NULL; 0 if it is absent. */
static int choice_of(const xmlNode *element, const char *attribute, const char *const *words)
{
    for (int i = 0; words[i] != NULL; i++) {
        if (xml_attribute_is(element, attribute, words[i])) {
            return i;
        }
    }
    return 0;
}

static bool read_rule(struct reader *reader, const xmlNode *element, struct dataset *dataset)
{
    static const char *const kinds[] = {"reject", "accept", "aware", "pass", "location-time", NULL};
    struct column_rule rule = {.on_change = (enum on_change)choice_of(element, "on-change", kinds),
                               .is_omitted = xml_attribute_is(element, "omit", "true")};
    const char *cause = NULL;

    if (!reader_attribute(reader, element, "name", &rule.name) ||
        !reader_attribute(reader, element, "min", &rule.min) ||
        !reader_attribute(reader, element, "max", &rule.max)) {
        return false;
    }
    bool has_bounds = rule.min != NULL || rule.max != NULL;
    if (dataset_rule(dataset, rule.name) != NULL) {
        cause = "is listed twice";
    } else if (names_contain(&dataset->key, rule.name)) {
        cause = "is part of the key, which never changes, so it takes no rule";
    } else if (rule.is_omitted && (has_bounds || xml_attribute(element, "on-change") != NULL)) {
        cause = "is omitted, so it takes no rule";
    } else if (rule.on_change == ON_CHANGE_PASS && has_bounds) {
        cause = "has on-change=\"pass\", which checks no bounds; use \"aware\"";
    }
    dataset->rules[dataset->rule_count++] = rule;
    return cause == NULL ||
           xml_fail(file_of(element), element, "name", "column \"%.80s\" %s", rule.name, cause);
}

static bool read_query(struct reader *reader, const xmlNode *element, struct dataset *dataset)
{
    struct operation parsed = {0};
    struct dataset_query query = {0};
    if (!reader_attribute(reader, element, "name", &query.name) ||
        !read_sql(reader, element, &parsed)) {
        return false;
    }
    if (dataset_query(dataset, query.name) != NULL) {
        return xml_fail(file_of(element), element, "name",
                        "this dataset already has a <query> called \"%s\"", query.name);
    }
    query.condition = parsed.sql.text;
    dataset->queries[dataset->query_count++] = query;
    return !parsed.only_reads ||
           xml_fail(file_of(element), element, NULL,
                    "a <query> is only the condition that would follow WHERE");
}

static bool check_head(const struct reader *reader, const xmlNode *element,
                       const struct dataset *dataset)
{
    if (definitions_dataset(reader->definitions, dataset->name) != NULL) {
        return xml_fail(file_of(element), element, "name",
                        "there is already a <dataset> called \"%s\"", dataset->name);
    }
    bool is_key_valid = dataset->key.count > 0;
    for (size_t i = 1; i < dataset->key.count; i++) {
        is_key_valid &= !names_contain(&(struct names){.items = dataset->key.items, .count = i},
                                       dataset->key.items[i]);
    }
    if (!is_key_valid) {
        return xml_fail(file_of(element), element, "key",
                        "\"key\" must list the key's columns, each once");
    }
    return reader->is_reload ||
           check_resource(reader, element, dataset->resource_name, dataset->resource);
}

bool read_dataset(struct reader *reader, const xmlNode *element)
{
    static const char *const policies[] = {"ignore", "mark", "refuse", "wait", NULL};
    struct dataset *dataset = &reader->definitions->datasets[reader->definitions->dataset_count];

    dataset->has_reservations = xml_attribute_is(element, "reservations", "true");
    dataset->pending = (enum pending_policy)choice_of(element, "pending", policies);
    dataset->rules =
        reader_allocate(reader, count_children(element, "column"), sizeof *dataset->rules);
    dataset->queries =
        reader_allocate(reader, count_children(element, "query"), sizeof *dataset->queries);
    if (dataset->rules == NULL || dataset->queries == NULL ||
        !reader_attribute(reader, element, "name", &dataset->name) ||
        !reader_attribute(reader, element, "resource", &dataset->resource_name) ||
        !reader_attribute(reader, element, "table", &dataset->table) ||
        !reader_names(reader, element, "key", &dataset->key)) {
        return false;
    }
    dataset->resource = config_find_resource(reader->config, dataset->resource_name);
    bool ok =
        check_head(reader, element, dataset) && check_count(element, NULL, READER_MOST_COLUMNS);
    reader->definitions->dataset_count++;
    for (const xmlNode *child = element->children; ok && child != NULL; child = child->next) {
        if (child->type == XML_ELEMENT_NODE) {
            ok = xml_is(child, "column") ? read_rule(reader, child, dataset)
                                         : read_query(reader, child, dataset);
        }
    }
    return ok;
}

static bool read_change_part(struct reader *reader, const xmlNode *element,
                             struct declared_change *change, struct operation *operation)
{
    struct change_part *part = &change->parts[change->part_count++];
    if (!xml_is(element, "set")) {
        part->op = xml_is(element, "add") ? TENON_ADD : TENON_SUBTRACT;
    }
    if (change->op == TENON_DELETE || (change->op == TENON_INSERT && part->op != TENON_SET)) {
        return xml_fail(file_of(element), element, NULL, "op=\"%s\" takes no <%s>",
                        xml_attribute(element->parent, "op"), xml_name(element));
    }
    if ((xml_attribute(element, "value") != NULL) == xml_attribute_is(element, "null", "true")) {
        return xml_fail(file_of(element), element, NULL,
                        "<set> needs either a \"value\" or null=\"true\"");
    }
    return reader_attribute(reader, element, "column", &part->column) &&
           read_pattern(reader, element, "value", &part->value) &&
           add_needs(reader, operation, &part->value);
}

static bool refuse_dataset(const struct reader *reader, const xmlNode *element, const char *name)
{
    struct suggestion suggestion;
    suggest_start(&suggestion, name);
    for (size_t i = 0; i < reader->definitions->dataset_count; i++) {
        suggest_offer(&suggestion, reader->definitions->datasets[i].name);
    }
    return xml_fail(file_of(element), element, "dataset", "there is no dataset called \"%s\"; %s",
                    name, suggest_text(&suggestion));
}

bool read_change(struct reader *reader, const xmlNode *element, struct operation *operation)
{
    static const char *const ops[] = {
        [TENON_UPDATE] = "update", [TENON_INSERT] = "insert", [TENON_DELETE] = "delete", NULL};
    const char *name = xml_attribute(element, "dataset");
    size_t count = count_children(element, NULL);
    struct declared_change *change = reader_allocate(reader, 1, sizeof *change);
    if (change == NULL) {
        return false;
    }
    operation->change = change;
    change->op = (tenon_row_op)choice_of(element, "op", ops);
    change->dataset = definitions_dataset(reader->definitions, name);
    if (change->dataset == NULL) {
        return refuse_dataset(reader, element, name);
    }
    if (change->op == TENON_UPDATE && count == 0) {
        return xml_fail(file_of(element), element, NULL,
                        "an update needs a <set>, an <add> or a <subtract>");
    }
    change->parts = reader_allocate(reader, count, sizeof *change->parts);
    bool ok = change->parts != NULL && check_count(element, NULL, READER_MOST_COLUMNS) &&
              read_pattern(reader, element, "key", &change->key) &&
              add_needs(reader, operation, &change->key);
    for (const xmlNode *child = element->children; ok && child != NULL; child = child->next) {
        ok = child->type != XML_ELEMENT_NODE || read_change_part(reader, child, change, operation);
    }
    return ok;
}

const struct dataset *definitions_dataset(const struct definitions *definitions, const char *name)
{
    for (size_t i = 0; i < definitions->dataset_count; i++) {
        if (strcmp(definitions->datasets[i].name, name) == 0) {
            return &definitions->datasets[i];
        }
    }
    return NULL;
}

const struct column_rule *dataset_rule(const struct dataset *dataset, const char *column)
{
    for (size_t i = 0; i < dataset->rule_count; i++) {
        if (strcmp(dataset->rules[i].name, column) == 0) {
            return &dataset->rules[i];
        }
    }
    return NULL;
}

const struct dataset_query *dataset_query(const struct dataset *dataset, const char *name)
{
    for (size_t i = 0; i < dataset->query_count; i++) {
        if (strcmp(dataset->queries[i].name, name) == 0) {
            return &dataset->queries[i];
        }
    }
    return NULL;
}
