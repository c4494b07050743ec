/* What the source files of the workflow loader share. A function that returns false or NULL has
 * written the error. Everything that they allocate belongs to the definitions. */
#ifndef TENON_CONFIG_WORKFLOW_READER_H
#define TENON_CONFIG_WORKFLOW_READER_H

#include "config/workflow.h"
#include "config/xml_file.h"

/* These bound the time and memory that loading takes. docs/limits.md lists them. */
enum {
    READER_MOST_TEXT = 4 << 20,     /* in all files */
    READER_MOST_MEMORY = 64 << 20,  /* a called workflow takes its share again for each call */
    READER_MOST_DEFINITIONS = 5000, /* of each kind */
    READER_MOST_ITEMS = 256,        /* in an element's list of children or names */
    READER_MOST_COLUMNS = 4096      /* rules and queries in a dataset, or parts of a change */
};

struct reader {
    const struct config *config;
    struct definitions *definitions;
    bool is_reload;
    size_t node_total, weight_total, text_total, memory_total;
    const xmlNode *latest; /* the definition or step that is being read */
    bool is_exhausted;     /* an allocation has failed */
    char *error;
};

/* The file that an element is in. */
static inline const struct xml_file *file_of(const void *element)
{
    return ((const xmlNode *)element)->doc->_private;
}

/* workflow_reader.c */

void *reader_allocate(struct reader *reader, size_t count, size_t size); /* zeroed */
char *reader_copy(struct reader *reader, const char *text, size_t length);
char *reader_format(struct reader *reader, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
void reader_free_all(struct definitions *definitions);

/* Leaves `value` alone if the attribute is absent. */
bool reader_attribute(struct reader *reader, const xmlNode *element, const char *name,
                      const char **value);

/* A list with spaces or commas between the names. */
bool reader_names(struct reader *reader, const xmlNode *element, const char *name,
                  struct names *names);
bool reader_add_name(struct reader *reader, struct names *names, const char *name);
bool reader_duration(const xmlNode *element, const char *name, long *ms);
size_t count_children(const xmlNode *element, const char *name); /* NULL counts them all */

/* Refuses an element with more than `most` such children. */
bool check_count(const xmlNode *element, const char *name, size_t most);

/* Refuses the name of a variable that cannot be set. */
bool check_settable(const xmlNode *element, const char *attribute, const char *variable);

/* workflow_text.c */

/* The length of the variable's name at the start of `text`, or 0. */
size_t variable_length(const char *text);

/* Ends a pattern's next piece, and adds the parameter that follows it unless `parameter` is NULL.
 */
bool pattern_extend(struct reader *reader, struct pattern *pattern, const char *piece,
                    size_t piece_length, const char *parameter);

/* A value in which :name is a parameter and ::name is the text ":name". It may be absent. */
bool read_pattern(struct reader *reader, const xmlNode *element, const char *name,
                  struct pattern *pattern);
bool read_condition(struct reader *reader, const xmlNode *element, struct condition *condition);

/* workflow_action.c: the pattern's parameters are among what the operation reads. */
bool add_needs(struct reader *reader, struct operation *operation, const struct pattern *pattern);

/* workflow_sql.c: refuses a resource that a unit could not run SQL on. `index` may be -1. */
bool check_resource(const struct reader *reader, const xmlNode *element, const char *name,
                    int index);

/* workflow_long.c: the compensation of every <long> group. */
extern const struct action long_rollback_action;

/* One file each */

bool read_sql(struct reader *reader, const xmlNode *element, struct operation *operation);
bool read_action(struct reader *reader, const xmlNode *element, struct action *action);
bool read_dataset(struct reader *reader, const xmlNode *element);
bool read_change(struct reader *reader, const xmlNode *element, struct operation *operation);
bool read_nodes(struct reader *reader, struct workflow *workflow);
bool read_long_actions(struct reader *reader, struct node *group);
size_t node_weight(const struct node *node); /* the operations and variables to check in it */
bool check_workflow(struct reader *reader, const struct workflow *workflow);

#endif
