/* A loaded configuration with one thread's connections. It starts no background recovery, so a
 * command changes only what it says it does. */
#ifndef TENON_CLI_CLIENT_H
#define TENON_CLI_CLIENT_H

#include "tm/log/installation.h"

struct client {
    struct installation *installation;
    const struct config *config;
    bool is_shared; /* see client_share */
    struct link links[CONFIG_MAX_RESOURCES];
};

/* Connects to nothing. `path` is as for config_load. TENON_OK, or an error code and NULL. */
int client_open(const char *path, struct client **client);

/* The same installation with connections for another thread, which calls this and closes it before
 * `owner` is closed. The process is then a service, which has set itself up for tx_open. */
struct client *client_share(const struct client *owner);

void client_close(struct client *client);

/* Closes its connections. They are made again as they are needed. */
void client_disconnect(struct client *client);

/* TENON_OK; TENON_ECONFIG if trying again cannot help; else TENON_ERESOURCE. */
int client_connect(struct client *client, size_t resource);

/* The link to the resource that keeps decision rows, or NULL. With <log dir> there is one only
 * after a connection has shown that some resource cannot prepare. */
struct link *client_row_link(struct client *client);

/* TENON_ECONFIG if the log directory is a copy, on which nothing may be decided; else TENON_OK. */
int client_refuse_copy(const struct client *client);

#endif
