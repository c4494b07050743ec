#include "tm/resource/resource.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

#include "tm/base/report.h"
#include "xa/loader.h"

static int fail_to_load(const struct resource *resource, const char *what)
{
    const char *cause = dlerror();
    return fail(TENON_ECONFIG, "resource '%s': cannot load %s: %s", resource->config->name, what,
                cause != NULL ? cause : "its symbol is null");
}

static int find_tables(struct resource *resource, void *library, const char *switch_symbol,
                       const char *extension_symbol)
{
    resource->xa = dlsym(library, switch_symbol);
    if (resource->xa == NULL) {
        return fail_to_load(resource, "its switch");
    }
    if (extension_symbol != NULL) {
        resource->adapter = dlsym(library, extension_symbol);
        if (resource->adapter == NULL) {
            return fail_to_load(resource, "its extension table");
        }
    }
    return TENON_OK;
}

static int load_vendor(struct resource *resource)
{
    const struct config_resource *config = resource->config;
    void *library = loader_open_library(config->library);
    if (library == NULL) {
        return fail_to_load(resource, "its library");
    }
    return find_tables(resource, library, config->switch_symbol, config->extension_symbol);
}

static int load_adapter(struct resource *resource)
{
    const char *driver = resource->config->driver;
    char switch_symbol[64];
    char extension_symbol[64];

    void *library = loader_open_adapter(driver);
    if (library == NULL) {
        return fail_to_load(resource, "the adapter for its driver");
    }
    (void)snprintf(switch_symbol, sizeof switch_symbol, "tenon_%s_switch", driver);
    (void)snprintf(extension_symbol, sizeof extension_symbol, "tenon_%s_adapter", driver);
    return find_tables(resource, library, switch_symbol, extension_symbol);
}

static bool switch_is_whole(const struct xa_switch_t *xa)
{
    return xa->xa_open_entry != NULL && xa->xa_close_entry != NULL && xa->xa_end_entry != NULL &&
           (xa->xa_start_entry != NULL || (xa->flags & TMREGISTER) != 0) &&
           xa->xa_rollback_entry != NULL && xa->xa_prepare_entry != NULL &&
           xa->xa_commit_entry != NULL && xa->xa_recover_entry != NULL &&
           xa->xa_forget_entry != NULL;
}

static bool adapter_is_whole(const tenon_adapter *adapter)
{
    return adapter->version >= 1 && adapter->last_error != NULL && adapter->session != NULL &&
           adapter->describe != NULL && (adapter->send == NULL) == (adapter->collect == NULL);
}

int resource_load(struct resource *resource)
{
    bool is_vendor = strcmp(resource->config->driver, "xa") == 0;
    int result = is_vendor ? load_vendor(resource) : load_adapter(resource);
    if (result != TENON_OK) {
        return result;
    }
    if (!switch_is_whole(resource->xa)) {
        return fail(TENON_ECONFIG, "resource '%s': its switch lacks entries that XA requires",
                    resource->config->name);
    }
    if (resource->adapter != NULL && resource->adapter->version > TENON_ADAPTER_VERSION) {
        return fail(TENON_ECONFIG,
                    "resource '%s': its extension table is of version %d; use a later Tenon",
                    resource->config->name, resource->adapter->version);
    }
    if (resource->adapter != NULL && !adapter_is_whole(resource->adapter)) {
        return fail(TENON_ECONFIG,
                    "resource '%s': its extension table lacks its version or a required entry",
                    resource->config->name);
    }
    return TENON_OK;
}
