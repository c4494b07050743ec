/* <dataset> elements, and the <change> elements of actions, as plain structs. They belong to the
 * definitions that config/workflow.h loads. docs/datasets.md says what they mean. */
#ifndef TENON_CONFIG_DATASET_H
#define TENON_CONFIG_DATASET_H

#include <tenon_dataset.h>

#include "config/workflow.h"

enum on_change {
    ON_CHANGE_REJECT,
    ON_CHANGE_ACCEPT,
    ON_CHANGE_AWARE,
    ON_CHANGE_PASS,
    ON_CHANGE_LOCATION_TIME
};

enum pending_policy {
    PENDING_IGNORE,
    PENDING_MARK,
    PENDING_REFUSE, /* these two mark as well */
    PENDING_WAIT
};

struct column_rule {
    const char *name;
    enum on_change on_change;
    const char *min, *max; /* decimal numbers, or NULL */
    bool is_omitted;
};

struct dataset_query {
    const char *name;
    struct pattern condition;
};

struct dataset {
    const char *name;
    const char *resource_name;
    int resource; /* -1 if a stored definition has outlived it */
    const char *table;
    struct names key;
    struct column_rule *rules; /* only those that were written */
    size_t rule_count;
    struct dataset_query *queries;
    size_t query_count;
    bool has_reservations;
    enum pending_policy pending;
};

struct change_part {
    const char *column;
    tenon_edit_op op;
    struct pattern value; /* left out for NULL */
};

struct declared_change {
    const struct dataset *dataset;
    tenon_row_op op;
    struct pattern key;
    struct change_part *parts;
    size_t part_count;
};

/* These return NULL if there is none of that name. */
const struct dataset *definitions_dataset(const struct definitions *definitions, const char *name);
const struct column_rule *dataset_rule(const struct dataset *dataset, const char *column);
const struct dataset_query *dataset_query(const struct dataset *dataset, const char *name);

#endif
