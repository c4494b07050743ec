#include "config/workflow.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "config/dataset.h"
#include "config/workflow_reader.h"
#include "config/xml_schema.h"
#include "config/xml_value.h"

extern const char workflows_xsd[];

static bool refuse_duplicate(const xmlNode *element)
{
    return xml_fail(file_of(element), element, "name", "there is already an <%s> called \"%s\"",
                    xml_name(element), xml_attribute(element, "name"));
}

static bool add_action(struct reader *reader, const xmlNode *element)
{
    struct definitions *definitions = reader->definitions;
    if (definitions_action(definitions, xml_attribute(element, "name")) != NULL) {
        return refuse_duplicate(element);
    }
    return read_action(reader, element, &definitions->actions[definitions->action_count++]);
}

static bool add_input(struct reader *reader, const xmlNode *element, struct workflow *workflow)
{
    if (workflow_input(workflow, xml_attribute(element, "name")) != NULL) {
        return refuse_duplicate(element);
    }
    struct input *input = &workflow->inputs[workflow->input_count++];
    return reader_attribute(reader, element, "name", &input->name) &&
           check_settable(element, "name", input->name) &&
           reader_attribute(reader, element, "default", &input->fallback);
}

/* Its nodes are read later, when all that they can name is known. */
static bool add_workflow(struct reader *reader, const xmlNode *element)
{
    struct definitions *definitions = reader->definitions;
    const char *name = xml_attribute(element, "name");
    if (definitions_workflow(definitions, name) != NULL) {
        return xml_fail(file_of(element), element, "name",
                        "there is already a <workflow> called \"%s\"", name);
    }
    struct workflow *workflow = &definitions->workflows[definitions->workflow_count++];
    workflow->element = element;
    if (xml_attribute_is(element, "on-crash", "savepoint")) {
        workflow->on_crash = ON_CRASH_SAVEPOINT;
    } else if (xml_attribute_is(element, "on-crash", "compensate")) {
        workflow->on_crash = ON_CRASH_COMPENSATE;
    }
    workflow->inputs =
        reader_allocate(reader, count_children(element, "input"), sizeof *workflow->inputs);
    bool ok = workflow->inputs != NULL && check_count(element, "input", READER_MOST_ITEMS) &&
              check_count(element, "savepoint", WORKFLOW_MAX_NODES) &&
              reader_attribute(reader, element, "name", &workflow->name) &&
              reader_duration(element, "deadline", &workflow->deadline_ms);
    for (const xmlNode *child = element->children; ok && child != NULL; child = child->next) {
        ok = !xml_is(child, "input") || add_input(reader, child, workflow);
    }
    return ok;
}

/* Reads the top-level elements called `name`, in all the files. */
static bool read_all(struct reader *reader, const struct xml_file *files, const char *name,
                     bool (*read)(struct reader *reader, const xmlNode *element))
{
    bool ok = true;
    size_t count = 0;
    for (size_t i = 0; i < reader->definitions->source_count; i++) {
        for (const xmlNode *child = files[i].root->children; ok && child != NULL;
             child = child->next) {
            if (!xml_is(child, name)) {
                continue;
            }
            reader->latest = child;
            ok = ++count <= READER_MOST_DEFINITIONS
                     ? read(reader, child)
                     : xml_fail(&files[i], child, NULL, "there may be at most %d <%s> elements",
                                READER_MOST_DEFINITIONS, name);
        }
    }
    return ok;
}

static size_t count_all(const struct reader *reader, const struct xml_file *files, const char *name)
{
    size_t count = 0;
    for (size_t i = 0; i < reader->definitions->source_count; i++) {
        count += count_children(files[i].root, name);
    }
    return count;
}

static bool read_files(struct reader *reader, const struct xml_file *files)
{
    struct definitions *definitions = reader->definitions;
    definitions->actions =
        reader_allocate(reader, count_all(reader, files, "action"), sizeof(struct action));
    definitions->workflows =
        reader_allocate(reader, count_all(reader, files, "workflow"), sizeof(struct workflow));
    definitions->datasets =
        reader_allocate(reader, count_all(reader, files, "dataset"), sizeof(struct dataset));
    bool ok = definitions->actions != NULL && definitions->workflows != NULL &&
              definitions->datasets != NULL && read_all(reader, files, "dataset", read_dataset) &&
              read_all(reader, files, "action", add_action) &&
              read_all(reader, files, "workflow", add_workflow);
    for (size_t i = 0; ok && i < definitions->workflow_count; i++) {
        ok = read_nodes(reader, &definitions->workflows[i]) &&
             check_workflow(reader, &definitions->workflows[i]);
    }
    return ok;
}

/* A source without text is read from the disk. */
static bool open_source(struct reader *reader, const struct source *source, struct xml_file *file)
{
    bool ok = source->text != NULL ? xml_file_open_text(file, source->name, source->text,
                                                        reader->error, CONFIG_ERROR_SIZE)
                                   : xml_file_open(file, source->name, WORKFLOW_MAX_FILE_SIZE,
                                                   reader->error, CONFIG_ERROR_SIZE);
    if (!ok) {
        return false;
    }
    reader->text_total += strlen(file->text);
    if (reader->text_total > READER_MOST_TEXT) {
        return xml_fail_line(file, 0, "the workflow files together are larger than %d MiB",
                             READER_MOST_TEXT >> 20);
    }
    file->document->_private = file;
    struct source *kept = &reader->definitions->sources[reader->definitions->source_count++];
    kept->name = reader_copy(reader, source->name, strlen(source->name));
    kept->text = reader_copy(reader, file->text, strlen(file->text));
    return kept->name != NULL && kept->text != NULL && xml_trim_attributes(file) &&
           xml_validate(file, workflows_xsd);
}

static struct definitions *load(struct reader *reader, const struct source *sources, size_t count)
{
    struct definitions *definitions = reader->definitions = calloc(1, sizeof *definitions);
    if (definitions == NULL) {
        (void)snprintf(reader->error, CONFIG_ERROR_SIZE, "out of memory");
        return NULL;
    }
    struct xml_file *files = reader_allocate(reader, count, sizeof *files);
    definitions->sources = reader_allocate(reader, count, sizeof *definitions->sources);
    bool ok = files != NULL && definitions->sources != NULL;
    for (size_t i = 0; ok && i < count; i++) {
        ok = open_source(reader, &sources[i], &files[i]);
    }
    ok = ok && read_files(reader, files);
    for (size_t i = 0; files != NULL && i < count; i++) {
        xml_file_close(&files[i]);
    }
    if (!ok) {
        definitions_free(definitions);
        return NULL;
    }
    return definitions;
}

struct definitions *definitions_load(const struct config *config, char error[CONFIG_ERROR_SIZE])
{
    struct source sources[CONFIG_MAX_WORKFLOW_FILES];
    for (size_t i = 0; i < config->workflow_file_count; i++) {
        sources[i] = (struct source){.name = config->workflow_files[i]};
    }
    return load(&(struct reader){.config = config, .error = error}, sources,
                config->workflow_file_count);
}

struct definitions *definitions_reload(const struct config *config, const struct source *sources,
                                       size_t count, char error[CONFIG_ERROR_SIZE])
{
    return load(&(struct reader){.config = config, .is_reload = true, .error = error}, sources,
                count);
}

void definitions_free(struct definitions *definitions)
{
    if (definitions != NULL) {
        reader_free_all(definitions);
        free(definitions);
    }
}

const struct action *definitions_action(const struct definitions *definitions, const char *name)
{
    for (size_t i = 0; i < definitions->action_count; i++) {
        if (strcmp(definitions->actions[i].name, name) == 0) {
            return &definitions->actions[i];
        }
    }
    return strcmp(name, long_rollback_action.name) == 0 ? &long_rollback_action : NULL;
}

const struct workflow *definitions_workflow(const struct definitions *definitions, const char *name)
{
    for (size_t i = 0; i < definitions->workflow_count; i++) {
        if (strcmp(definitions->workflows[i].name, name) == 0) {
            return &definitions->workflows[i];
        }
    }
    return NULL;
}

const struct input *workflow_input(const struct workflow *workflow, const char *name)
{
    for (size_t i = 0; i < workflow->input_count; i++) {
        if (strcmp(workflow->inputs[i].name, name) == 0) {
            return &workflow->inputs[i];
        }
    }
    return NULL;
}

bool names_contain(const struct names *names, const char *name)
{
    for (size_t i = 0; i < names->count; i++) {
        if (strcmp(names->items[i], name) == 0) {
            return true;
        }
    }
    return false;
}
