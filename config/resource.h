/* One <resource> element, and the attributes that each driver takes. */
#ifndef TENON_CONFIG_RESOURCE_H
#define TENON_CONFIG_RESOURCE_H

#include "config/config.h"
#include "config/xml_file.h"

enum {
    /* 24 days: every duration fits the int of milliseconds that poll and the clients take. */
    CONFIG_MAX_DURATION_MS = 24 * 24 * 3600 * 1000
};

/* Runs before validation, which could only call `password` an unknown attribute. */
bool config_refuse_literal_passwords(const struct xml_file *file);

/* `element` has been validated. Call config_resource_free whatever the result. */
bool config_resource_read(const struct xml_file *file, const xmlNode *element,
                          struct config_resource *resource);
void config_resource_free(struct config_resource *resource);

/* True if the element alone shows that the resource has no two-phase commit. */
bool config_resource_cannot_prepare(const xmlNode *element);

#endif
