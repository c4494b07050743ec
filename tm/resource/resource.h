/* A configured resource with its switch loaded. Shared by all threads. */
#ifndef TENON_RESOURCE_H
#define TENON_RESOURCE_H

#include <stdatomic.h>

#include <tenon_adapter.h>

#include "config/config.h"

struct resource {
    const struct config_resource *config;
    int index;
    long reply_timeout_ms;
    bool is_companion; /* see companion.h; it has no switch */
    int state_index;   /* the companion's: the resource that is the state store */
    const struct xa_switch_t *xa;
    const tenon_adapter *adapter; /* NULL for a vendor's plain switch */
    atomic_bool has_warned;       /* its unsafe settings have gone to the log handler */
};

/* Sets `xa` and `adapter` from `config`. TENON_OK or TENON_ECONFIG. There is nothing to free. */
int resource_load(struct resource *resource);

#endif
