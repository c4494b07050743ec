/* One configuration at work: its resources, and the stores that keep its decisions.
 * Shared by all threads. Calls that return int give TENON_OK or an error code unless they say
 * otherwise, and set the last error. */
#ifndef TENON_INSTALLATION_H
#define TENON_INSTALLATION_H

#include "tm/log/store.h"

enum {
    MOST_COMPONENTS = 8
};

struct schema;

struct installation {
    struct config *config;
    /* The configured ones, then the companion, then with <log dir> the embedded state store. */
    struct resource resources[CONFIG_MAX_RESOURCES];
    size_t link_count; /* all of those */
    size_t companion;
    struct store *files; /* NULL with <log resource> */
    /* With <log dir> it appears when a resource turns out not to prepare, which takes a connection
     * to learn. It never changes after that. */
    struct store *_Atomic rows;

    /* See state.h. */
    size_t state_resource;
    struct store *_Atomic state; /* `rows` with <log resource>; else NULL until it is needed */
    pthread_mutex_t state_mutex; /* held while the embedded store starts */
    struct config_resource embedded;
    const struct schema *_Atomic components[MOST_COMPONENTS]; /* known to be installed */
};

/* Loads the configuration (see config_load) and the switches. Connects to nothing. */
int installation_open(const char *path, struct installation **installation);
void installation_close(struct installation *installation);

/* Where new transactions are decided. */
struct store *installation_store(const struct installation *installation);

/* The index of the configured or built-in resource that a branch can name, or -1. */
int installation_find(const struct installation *installation, const char *name);

/* `links` has room for `link_count`, and is for the calling thread. */
void installation_init_links(struct installation *installation, struct link *links);

/* Returns the worst TX result of closing them. */
int installation_close_links(const struct installation *installation, struct link *links);

/* As link_open, and then XAER_INVAL if that server cannot play its part in this installation. */
int installation_open_link(struct installation *installation, struct link *link);

#endif
