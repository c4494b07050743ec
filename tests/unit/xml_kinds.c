#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include <tenon_dataset.h>

#include "config/workflow.h"
#include "tests/unit/xml_kinds.h"

static char result[4 * CONFIG_ERROR_SIZE];

struct path xml_write(const void *bytes, size_t size)
{
    struct path folder = scratch_folder();
    struct path file = path_join(&folder, "file.xml");
    FILE *stream = fopen(file.text, "we");
    ck_assert(stream != NULL && fwrite(bytes, 1, size, stream) == size && fclose(stream) == 0);
    return file;
}

static bool load_configuration(struct path file)
{
    struct config *config = config_load(file.text, result);
    if (config != NULL) {
        (void)snprintf(result, sizeof result, "%s %zu %s %s", config->log_dir, config->log_size,
                       config->resources[0].name, config->resources[0].open_info);
    }
    config_free(config);
    return config != NULL;
}

static bool load_workflows(struct path file)
{
    struct config_resource resource = {.name = "db", .driver = "mariadb", .open_info = ""};
    struct config config = {.log_resource = -1,
                            .resources = &resource,
                            .resource_count = 1,
                            .workflow_files = {file.text},
                            .workflow_file_count = 1};
    struct definitions *loaded = definitions_load(&config, result);
    if (loaded != NULL && loaded->action_count > 0 && loaded->workflow_count > 0 &&
        loaded->actions[0].operations[0].kind == OPERATION_SQL) {
        const struct workflow *workflow = &loaded->workflows[0];
        (void)snprintf(result, sizeof result, "%s %s %zu %s",
                       loaded->actions[0].operations[0].sql.text.pieces[0], workflow->name,
                       workflow->node_count,
                       workflow->input_count > 0 ? workflow->inputs[0].fallback : "");
    }
    definitions_free(loaded);
    return loaded != NULL;
}

static bool load_checkout(struct path file)
{
    tenon_checkout *checkout;
    struct stat status;
    bool has_loaded = tenon_checkout_load(&checkout, file.text) == TENON_OK;
    (void)snprintf(result, sizeof result, "%s", has_loaded ? "" : tenon_last_error());
    if (has_loaded && stat(file.text, &status) == 0 && status.st_size < (off_t)sizeof result) {
        ck_assert_int_eq(tenon_checkout_save(checkout, file.text), TENON_OK);
        FILE *saved = fopen(file.text, "re");
        ck_assert_ptr_nonnull(saved);
        result[fread(result, 1, sizeof result - 1, saved)] = '\0';
        ck_assert_int_eq(fclose(saved), 0);
    }
    tenon_checkout_free(checkout);
    return has_loaded;
}

bool xml_load(enum xml_kind kind, struct path file, const char **text)
{
    static bool (*const loaders[])(struct path) = {load_configuration, load_workflows,
                                                   load_checkout};
    *text = result;
    return loaders[kind](file);
}
