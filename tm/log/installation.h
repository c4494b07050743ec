/* One configuration at work: its resources, and the stores that keep its decisions.
 * Shared by all threads. Calls that return int give TENON_OK or an error code unless they say
 * otherwise, and set the last error. */
#ifndef TENON_INSTALLATION_H
#define TENON_INSTALLATION_H

#include "tm/log/store.h"

struct installation {
    struct config *config;
    struct resource resources[CONFIG_MAX_RESOURCES];
    struct store *files; /* NULL with <log resource> */
    /* With <log dir> it appears when a resource turns out not to prepare, which takes a connection
     * to learn. It never changes after that. */
    struct store *_Atomic rows;
};

/* Loads the configuration (see config_load) and the switches. Connects to nothing. */
int installation_open(const char *path, struct installation **installation);
void installation_close(struct installation *installation);

/* Where new transactions are decided. */
struct store *installation_store(const struct installation *installation);

/* `links` has one for each resource, for the calling thread. */
void installation_init_links(struct installation *installation, struct link *links);

/* Returns the worst TX result of closing them. */
int installation_close_links(const struct installation *installation, struct link *links);

/* As link_open, and then XAER_INVAL if that server cannot play its part in this installation. */
int installation_open_link(struct installation *installation, struct link *link);

#endif
