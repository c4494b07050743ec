#include "config/config.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "config/resource.h"
#include "config/suggest.h"
#include "config/xml_schema.h"
#include "config/xml_value.h"

enum {
    MAX_FILE_SIZE = 1 << 20,
    MIN_LOG_SIZE = 64 << 10,
    MAX_LOG_SIZE = 1 << 30,
    LOG_SIZE_STEP = 8192
};

static const struct config defaults = {.log_resource = -1,
                                       .log_size = 4 << 20,
                                       .lease_ms = 10000,
                                       .recovery_interval_ms = 10000,
                                       .retry_ms = 5000,
                                       .reply_timeout_ms = 30000};

extern const char tenon_xsd[];

/* The first element called `name` among `node` and the siblings after it. */
static const xmlNode *next_named(const xmlNode *node, const char *name)
{
    while (node != NULL && !xml_is(node, name)) {
        node = node->next;
    }
    return node;
}

static bool find_single(const struct xml_file *file, const char *name, const xmlNode **element)
{
    *element = next_named(file->root->children, name);
    const xmlNode *second = *element != NULL ? next_named((*element)->next, name) : NULL;
    return second == NULL || xml_fail(file, second, NULL, "there may be only one <%s>", name);
}

static bool read_resources(const struct xml_file *file, struct config *config)
{
    config->resources = calloc(CONFIG_MAX_CONFIGURED, sizeof *config->resources);
    if (config->resources == NULL) {
        return xml_fail_no_memory(file);
    }
    for (const xmlNode *element = next_named(file->root->children, "resource"); element != NULL;
         element = next_named(element->next, "resource")) {
        const char *name = xml_attribute(element, "name");
        if (config_find_resource(config, name) >= 0) {
            return xml_fail(file, element, "name", "there is already a resource called \"%s\"",
                            name);
        }
        if (strncmp(name, CONFIG_RESERVED_PREFIX, strlen(CONFIG_RESERVED_PREFIX)) == 0) {
            return xml_fail(file, element, "name", "names that start with \"%s\" are reserved",
                            CONFIG_RESERVED_PREFIX);
        }
        if (config->resource_count == CONFIG_MAX_CONFIGURED) {
            return xml_fail(file, element, NULL, "there may be at most %d resources",
                            CONFIG_MAX_CONFIGURED);
        }
        if (!config_resource_read(file, element, &config->resources[config->resource_count++])) {
            return false;
        }
    }
    return config->resource_count > 0 ||
           xml_fail(file, file->root, NULL, "<tenon> needs at least one <resource>");
}

static bool read_log_files(const struct xml_file *file, const xmlNode *log, struct config *config)
{
    long size = (long)config->log_size;
    if (!xml_read_size(file, log, "size", MIN_LOG_SIZE, MAX_LOG_SIZE, &size)) {
        return false;
    }
    config->log_size = ((size_t)size + LOG_SIZE_STEP - 1) / LOG_SIZE_STEP * LOG_SIZE_STEP;
    return xml_read_path(file, log, "dir", &config->log_dir);
}

static bool read_log_resource(const struct xml_file *file, const xmlNode *log,
                              struct config *config)
{
    const char *name = xml_attribute(log, "resource");
    config->log_resource = config_find_resource(config, name);
    if (config->log_resource < 0) {
        struct suggestion suggestion;
        suggest_start(&suggestion, name);
        for (size_t i = 0; i < config->resource_count; i++) {
            suggest_offer(&suggestion, config->resources[i].name);
        }
        return xml_fail(file, log, "resource", "there is no resource called \"%s\"; %s", name,
                        suggest_text(&suggestion));
    }
    const struct config_resource *resource = &config->resources[config->log_resource];
    if (resource->library != NULL && resource->extension_symbol == NULL) {
        return xml_fail(file, log, "resource",
                        "resource \"%s\" cannot hold the log: Tenon cannot run SQL through an XA "
                        "switch that has no \"extension\"; name a database, or use <log dir>",
                        name);
    }
    return xml_attribute(log, "size") == NULL ||
           xml_fail(file, log, "size", "\"size\" applies only to <log dir>; remove it");
}

static bool read_log(const struct xml_file *file, struct config *config)
{
    static const char choices[] = "<log dir=\"...\"/> to keep decisions in files, or "
                                  "<log resource=\"...\"/> to keep them in a database";
    const xmlNode *log;
    if (!find_single(file, "log", &log)) {
        return false;
    }
    bool in_files = log != NULL && xml_attribute(log, "dir") != NULL;
    bool in_resource = log != NULL && xml_attribute(log, "resource") != NULL;
    if (in_files && in_resource) {
        return xml_fail(file, log, NULL, "<log> has both dir and resource; write %s", choices);
    }
    if (!in_files && !in_resource) {
        return xml_fail(file, log != NULL ? log : file->root, NULL,
                        "the log has no place; write %s", choices);
    }
    return in_files ? read_log_files(file, log, config) : read_log_resource(file, log, config);
}

/* The local commit of the one unprepared resource is the decision, so there is no room for two.
 * Resources that turn out to be unable to prepare only once connected are checked by tx_open. */
static bool check_one_unprepared(const struct xml_file *file, const struct config *config)
{
    const char *holder =
        config->log_resource >= 0 ? config->resources[config->log_resource].name : NULL;
    const char *first = NULL;

    for (const xmlNode *element = next_named(file->root->children, "resource"); element != NULL;
         element = next_named(element->next, "resource")) {
        if (!config_resource_cannot_prepare(element)) {
            continue;
        }
        const char *name = xml_attribute(element, "name");
        if (first != NULL) {
            return xml_fail(file, element, NULL,
                            "resources \"%s\" and \"%s\" both cannot prepare, so a crash between "
                            "their commits would split a transaction; only one such resource is "
                            "allowed",
                            first, name);
        }
        if (holder != NULL && strcmp(holder, name) != 0) {
            return xml_fail(file, element, NULL,
                            "resource \"%s\" cannot prepare, so its own commit has to carry the "
                            "decision, but the log is in \"%s\"; use <log resource=\"%s\"/> or "
                            "<log dir>",
                            name, holder, name);
        }
        first = name;
    }
    return true;
}

static bool read_workflow_files(const struct xml_file *file, struct config *config)
{
    for (const xmlNode *element = next_named(file->root->children, "workflows"); element != NULL;
         element = next_named(element->next, "workflows")) {
        if (config->workflow_file_count == CONFIG_MAX_WORKFLOW_FILES) {
            return xml_fail(file, element, NULL, "there may be at most %d workflow files",
                            CONFIG_MAX_WORKFLOW_FILES);
        }
        if (!xml_read_path(file, element, "file",
                           &config->workflow_files[config->workflow_file_count++])) {
            return false;
        }
    }
    return true;
}

static bool read_duration(const struct xml_file *file, const char *element_name,
                          const char *attribute, long min_ms, long *ms)
{
    const xmlNode *element;
    return find_single(file, element_name, &element) &&
           (element == NULL ||
            xml_read_duration(file, element, attribute, min_ms, CONFIG_MAX_DURATION_MS, ms));
}

static bool read_config(const struct xml_file *file, struct config *config)
{
    config->path = strdup(file->path);
    if (config->path == NULL) {
        return xml_fail_no_memory(file);
    }
    return xml_trim_attributes(file) && config_refuse_literal_passwords(file) &&
           xml_validate(file, tenon_xsd) && read_resources(file, config) &&
           read_log(file, config) && check_one_unprepared(file, config) &&
           read_workflow_files(file, config) &&
           read_duration(file, "commit", "retry", 0, &config->retry_ms) &&
           read_duration(file, "commit", "reply-timeout", 1, &config->reply_timeout_ms) &&
           read_duration(file, "recovery", "interval", 1, &config->recovery_interval_ms) &&
           read_duration(file, "recovery", "lease", 1, &config->lease_ms);
}

struct config *config_load(const char *path, char error[CONFIG_ERROR_SIZE])
{
    if (path == NULL) {
        /* The file names libraries to load, so a set-user-ID host must not take it on trust. */
        path = secure_getenv("TENON_CONFIG");
    }
    bool unnamed = path == NULL || *path == '\0';
    struct config *config = malloc(sizeof *config);
    if (config == NULL) {
        (void)snprintf(error, CONFIG_ERROR_SIZE, "out of memory");
        return NULL;
    }
    *config = defaults;

    struct xml_file file;
    if (!xml_file_open(&file, unnamed ? TENON_SYSTEM_CONFIG : path, MAX_FILE_SIZE, error,
                       CONFIG_ERROR_SIZE) ||
        !read_config(&file, config)) {
        config_free(config);
        config = NULL;
        if (unnamed && file.text == NULL) {
            size_t used = strlen(error);
            (void)snprintf(error + used, CONFIG_ERROR_SIZE - used,
                           "; set TENON_CONFIG to use another configuration file");
        }
    }
    xml_file_close(&file);
    return config;
}

void config_free(struct config *config)
{
    if (config == NULL) {
        return;
    }
    for (size_t i = 0; i < config->resource_count; i++) {
        config_resource_free(&config->resources[i]);
    }
    for (size_t i = 0; i < config->workflow_file_count; i++) {
        free(config->workflow_files[i]);
    }
    free(config->resources);
    free(config->log_dir);
    free(config->path);
    free(config);
}

int config_find_resource(const struct config *config, const char *name)
{
    for (size_t i = 0; i < config->resource_count; i++) {
        if (strcmp(config->resources[i].name, name) == 0) {
            return (int)i;
        }
    }
    return -1;
}
