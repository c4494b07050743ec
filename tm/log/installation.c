#include "tm/log/installation.h"

#include <stdlib.h>
#include <string.h>

#include <tx.h>

#include "tm/base/report.h"
#include "tm/base/xml_watch.h"
#include "tm/log/file_store.h"
#include "tm/log/row_store.h"
#include "xa/results.h"

static int decide_in(struct installation *installation, int index)
{
    struct resource *resource = &installation->resources[index];
    const char *name = installation->config->resources[index].name;
    if (resource->xa != NULL && (resource->xa->flags & TMREGISTER) != 0) {
        return fail(TENON_ECONFIG,
                    "resource '%s' has to keep the decisions, but registers itself, so Tenon "
                    "cannot start the branch that holds them",
                    name);
    }
    if (resource->adapter == NULL || resource->adapter->execute == NULL) {
        return fail(TENON_ECONFIG, "resource '%s' has to keep the decisions, but cannot run SQL",
                    name);
    }
    struct store *rows = row_store_create(resource, installation->config->lease_ms);
    struct store *none = NULL;
    if (rows == NULL) {
        return fail_no_memory();
    }
    if (!atomic_compare_exchange_strong(&installation->rows, &none, rows)) {
        store_destroy(rows);
    }
    return TENON_OK;
}

static struct resource *add_resource(struct installation *installation,
                                     const struct config_resource *config)
{
    struct resource *resource = &installation->resources[installation->link_count];
    resource->config = config;
    resource->index = (int)installation->link_count++;
    resource->reply_timeout_ms = installation->config->reply_timeout_ms;
    return resource;
}

static void add_built_in_resources(struct installation *installation)
{
    static const struct config_resource companion_config = {
        .name = CONFIG_RESERVED_PREFIX "open", .driver = "", .enlist_on_use = true};
    struct resource *companion = add_resource(installation, &companion_config);

    companion->is_companion = true;
    companion->state_index = installation->config->log_resource;
    if (companion->state_index < 0) {
        installation->embedded = (struct config_resource){.name = CONFIG_RESERVED_PREFIX "state",
                                                          .driver = "sqlite",
                                                          .enlist_on_use = true,
                                                          .close_info = ""};
        companion->state_index = add_resource(installation, &installation->embedded)->index;
    }
    installation->companion = (size_t)companion->index;
    installation->state_resource = (size_t)companion->state_index;
}

static int load(struct installation *installation, const char *path)
{
    char error[CONFIG_ERROR_SIZE];
    pthread_mutex_init(&installation->state_mutex, NULL);
    struct xml_watch watch;
    xml_watch_begin(&watch);
    struct config *config = installation->config = config_load(path, error);
    int loaded = xml_watch_end(&watch, TENON_ECONFIG, config == NULL ? error : NULL);
    if (loaded != TENON_OK || config == NULL) {
        return loaded;
    }
    for (size_t i = 0; i < config->resource_count; i++) {
        int result = resource_load(add_resource(installation, &config->resources[i]));
        if (result != TENON_OK) {
            return result;
        }
    }
    add_built_in_resources(installation);
    if (config->log_resource >= 0) {
        int result = decide_in(installation, config->log_resource);
        installation->state = installation->rows;
        return result;
    }
    installation->files = file_store_create(config);
    return installation->files != NULL ? TENON_OK : fail_no_memory();
}

int installation_open(const char *path, struct installation **installation)
{
    struct installation *opened = calloc(1, sizeof *opened);
    int result = opened != NULL ? load(opened, path) : fail_no_memory();
    if (result != TENON_OK) {
        installation_close(opened);
        opened = NULL;
    }
    *installation = opened;
    return result;
}

void installation_close(struct installation *installation)
{
    if (installation != NULL) {
        if (installation->state != installation->rows) {
            store_destroy(installation->state);
        }
        store_destroy(installation->rows);
        store_destroy(installation->files);
        free(installation->embedded.open_info);
        pthread_mutex_destroy(&installation->state_mutex);
        config_free(installation->config);
        free(installation);
    }
}

struct store *installation_store(const struct installation *installation)
{
    struct store *rows = installation->rows;
    return rows != NULL ? rows : installation->files;
}

int installation_find(const struct installation *installation, const char *name)
{
    const struct resource *companion = &installation->resources[installation->companion];
    return strcmp(name, companion->config->name) == 0
               ? companion->index
               : config_find_resource(installation->config, name);
}

void installation_init_links(struct installation *installation, struct link *links)
{
    for (size_t i = 0; i < installation->link_count; i++) {
        link_init(&links[i], &installation->resources[i]);
    }
}

int installation_close_links(const struct installation *installation, struct link *links)
{
    int result = TX_OK;
    for (size_t i = 0; i < installation->link_count; i++) {
        result = tx_worse_result(result, tx_result_of_open_or_close(link_close(&links[i])));
    }
    return result;
}

static int admit(struct installation *installation, const struct link *link)
{
    const struct config *config = installation->config;
    const tenon_session_info *info = link_describe(link);
    const char *hint = info->prepare_hint != NULL ? info->prepare_hint : "it has no prepare";

    if (info->prepare == TENON_PREPARE_SUPPORTED ||
        (size_t)link->resource->index == installation->state_resource) {
        return TENON_OK;
    }
    if (info->prepare == TENON_PREPARE_DISABLED) {
        return fail(TENON_ECONFIG, "resource '%s' cannot take part in two-phase commit: %s",
                    link_name(link), hint);
    }
    if (config->resource_count == 1) {
        return TENON_OK; /* every commit has one phase */
    }
    int result =
        installation->rows == NULL ? decide_in(installation, link->resource->index) : TENON_OK;
    if (result != TENON_OK || row_store_resource(installation->rows) == link->resource) {
        return result;
    }
    const char *other = row_store_resource(installation->rows)->config->name;
    if (config->log_resource >= 0) {
        return fail(TENON_ECONFIG,
                    "resource '%s' cannot prepare (%s), and the log resource '%s' is not prepared "
                    "either. Only one commit can be the decision: make '%s' the log resource",
                    link_name(link), hint, other, link_name(link));
    }
    return fail(TENON_ECONFIG,
                "resources '%s' and '%s' both cannot prepare. Only one commit can be the decision, "
                "so a crash between the two would split the transaction",
                other, link_name(link));
}

int installation_open_link(struct installation *installation, struct link *link)
{
    int result = link_open(link);
    if (result == XA_OK && admit(installation, link) != TENON_OK) {
        link->is_open = false;
        error_save(&link->error);
        result = XAER_INVAL;
    }
    return result;
}
