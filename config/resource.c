#include "config/resource.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <xa.h>

#include "config/suggest.h"
#include "config/xml_value.h"

enum value_kind {
    TEXT,
    PATH,
    DURATION,
    DURATION_OR_ZERO
};

struct setting {
    const char *driver;
    const char *name;
    enum value_kind kind;
    bool required;
};

/* The open string lists its keys in this order. */
static const struct setting settings[] = {
    {"mariadb", "host", TEXT, false},
    {"mariadb", "port", TEXT, false},
    {"mariadb", "socket", PATH, false},
    {"mariadb", "user", TEXT, false},
    {"mariadb", "database", TEXT, false},
    {"mariadb", "password-env", TEXT, false},
    {"mariadb", "password-file", PATH, false},
    {"mariadb", "tls", TEXT, false},
    {"mariadb", "tls-ca", PATH, false},
    {"mariadb", "tls-cert", PATH, false},
    {"mariadb", "tls-key", PATH, false},
    {"mariadb", "plugin-dir", PATH, false},
    {"mariadb", "server-public-key", PATH, false},
    {"mariadb", "connect-timeout", DURATION, false},
    {"mariadb", "read-timeout", DURATION_OR_ZERO, false},
    {"postgresql", "conninfo", TEXT, true},
    {"postgresql", "password-env", TEXT, false},
    {"postgresql", "password-file", PATH, false},
    {"postgresql", "connect-timeout", DURATION, false},
    {"odbc", "connection", TEXT, true},
    {"odbc", "password-env", TEXT, false},
    {"odbc", "password-file", PATH, false},
    {"odbc", "connect-timeout", DURATION, false},
    {"odbc", "dialect", TEXT, false},
    {"sqlite", "file", PATH, true},
    {"sqlite", "busy-timeout", DURATION_OR_ZERO, false},
    {"xa", "library", TEXT, true},
    {"xa", "switch", TEXT, true},
    {"xa", "open", TEXT, false},
    {"xa", "close", TEXT, false},
    {"xa", "extension", TEXT, false},
    {NULL, NULL, TEXT, false},
};

static bool has(const xmlNode *element, const char *attribute)
{
    return xml_attribute(element, attribute) != NULL;
}

static bool applies(const struct setting *setting, const xmlNode *element)
{
    return xml_attribute_is(element, "driver", setting->driver);
}

bool config_refuse_literal_passwords(const struct xml_file *file)
{
    for (const xmlNode *node = file->root->children; node != NULL; node = node->next) {
        if (xml_is(node, "resource") && has(node, "password")) {
            return xml_fail(file, node, "password",
                            "there is no \"password\" attribute; name an environment variable with "
                            "password-env, or a file with password-file");
        }
    }
    return true;
}

static bool check_belongs_to_driver(const struct xml_file *file, const xmlNode *element,
                                    const char *name)
{
    const char *owner = NULL;
    struct suggestion suggestion;
    suggest_start(&suggestion, name);
    for (const struct setting *setting = settings; setting->name != NULL; setting++) {
        bool same_name = strcmp(setting->name, name) == 0;
        if (applies(setting, element)) {
            if (same_name) {
                return true;
            }
            suggest_offer(&suggestion, setting->name);
        } else if (same_name && owner == NULL) {
            owner = setting->driver;
        }
    }
    /* What no driver owns is common to all. */
    return owner == NULL || xml_fail(file, element, name,
                                     "resource \"%s\": \"%s\" belongs to the driver %s, not %s; %s",
                                     xml_attribute(element, "name"), name, owner,
                                     xml_attribute(element, "driver"), suggest_text(&suggestion));
}

static bool check_attributes(const struct xml_file *file, const xmlNode *element)
{
    const char *resource = xml_attribute(element, "name");
    for (const xmlAttr *attribute = element->properties; attribute != NULL;
         attribute = attribute->next) {
        if (!check_belongs_to_driver(file, element, (const char *)attribute->name)) {
            return false;
        }
    }
    for (const struct setting *setting = settings; setting->name != NULL; setting++) {
        if (applies(setting, element) && setting->required && !has(element, setting->name)) {
            return xml_fail(file, element, NULL,
                            "resource \"%s\": the driver %s needs the attribute \"%s\"", resource,
                            setting->driver, setting->name);
        }
    }
    if (xml_attribute_is(element, "driver", "mariadb") && !has(element, "host") &&
        !has(element, "socket")) {
        return xml_fail(file, element, NULL,
                        "resource \"%s\": the driver mariadb needs \"host\" or \"socket\"",
                        resource);
    }
    if (has(element, "host") && strchr(xml_attribute(element, "host"), '@') != NULL) {
        return xml_fail(file, element, "host",
                        "resource \"%s\": \"host\" takes no user or password; use \"user\" and "
                        "password-env",
                        resource);
    }
    if (has(element, "password-env") && has(element, "password-file")) {
        return xml_fail(file, element, "password-file",
                        "resource \"%s\": give password-env or password-file, not both", resource);
    }
    if (xml_attribute_is(element, "file", ":memory:")) {
        return xml_fail(file, element, "file",
                        "resource \"%s\": a database in memory cannot be recovered; name a file",
                        resource);
    }
    return true;
}

static bool read_setting(const struct xml_file *file, const xmlNode *element,
                         const struct setting *setting, char **value)
{
    if (setting->kind == TEXT) {
        return xml_read_string(file, element, setting->name, value);
    }
    if (setting->kind == PATH) {
        return xml_read_path(file, element, setting->name, value);
    }
    long ms = 0;
    if (!xml_read_duration(file, element, setting->name, setting->kind == DURATION ? 1 : 0,
                           CONFIG_MAX_DURATION_MS, &ms)) {
        return false;
    }
    char digits[24];
    (void)snprintf(digits, sizeof digits, "%ld", ms);
    *value = strdup(digits);
    return *value != NULL || xml_fail_no_memory(file);
}

static bool append_pair(char **info, const char *key, const char *value)
{
    size_t used = *info != NULL ? strlen(*info) : 0;
    char *larger = realloc(*info, used + strlen(key) + 3 * strlen(value) + sizeof ";=");
    if (larger == NULL) {
        return false;
    }
    *info = larger;

    char *end = stpcpy(larger + used, used > 0 ? ";" : "");
    end = stpcpy(stpcpy(end, key), "=");
    for (; *value != '\0'; value++) {
        if (*value == '%' || *value == ';') {
            end = stpcpy(end, *value == '%' ? "%25" : "%3B");
        } else {
            *end++ = *value;
        }
    }
    *end = '\0';
    return true;
}

static bool build_open_info(const struct xml_file *file, const xmlNode *element, char **info)
{
    bool ok = true;
    for (const struct setting *setting = settings; ok && setting->name != NULL; setting++) {
        if (applies(setting, element) && has(element, setting->name)) {
            char *value = NULL;
            ok = read_setting(file, element, setting, &value) && value != NULL &&
                 (append_pair(info, setting->name, value) || xml_fail_no_memory(file));
            free(value);
        }
    }
    return ok;
}

/* A vendor's switch may copy these strings into a buffer of the standard's size. */
static bool read_xa_info(const struct xml_file *file, const xmlNode *element, const char *name,
                         char **info)
{
    const char *text = xml_attribute(element, name);
    if (text != NULL && strlen(text) >= MAXINFOSIZE) {
        return xml_fail(file, element, name,
                        "resource \"%s\": \"%s\" is %zu bytes long, and XA allows %d",
                        xml_attribute(element, "name"), name, strlen(text), MAXINFOSIZE - 1);
    }
    *info = strdup(text != NULL ? text : "");
    return *info != NULL || xml_fail_no_memory(file);
}

static bool read_vendor_switch(const struct xml_file *file, const xmlNode *element,
                               struct config_resource *resource)
{
    bool is_path = strchr(xml_attribute(element, "library"), '/') != NULL;
    return (is_path ? xml_read_path(file, element, "library", &resource->library)
                    : xml_read_string(file, element, "library", &resource->library)) &&
           xml_read_string(file, element, "switch", &resource->switch_symbol) &&
           xml_read_string(file, element, "extension", &resource->extension_symbol) &&
           read_xa_info(file, element, "open", &resource->open_info);
}

bool config_resource_read(const struct xml_file *file, const xmlNode *element,
                          struct config_resource *resource)
{
    resource->enlist_on_use = xml_attribute_is(element, "enlist", "on-use");
    return check_attributes(file, element) &&
           xml_read_string(file, element, "name", &resource->name) &&
           xml_read_string(file, element, "driver", &resource->driver) &&
           read_xa_info(file, element, "close", &resource->close_info) &&
           (xml_attribute_is(element, "driver", "xa")
                ? read_vendor_switch(file, element, resource)
                : build_open_info(file, element, &resource->open_info));
}

void config_resource_free(struct config_resource *resource)
{
    free(resource->name);
    free(resource->driver);
    free(resource->open_info);
    free(resource->close_info);
    free(resource->library);
    free(resource->switch_symbol);
    free(resource->extension_symbol);
}

bool config_resource_cannot_prepare(const xmlNode *element)
{
    return xml_attribute_is(element, "driver", "sqlite") ||
           xml_attribute_is(element, "dialect", "sqlite") ||
           xml_attribute_is(element, "dialect", "other");
}
