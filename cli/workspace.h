/* A loaded configuration with one thread's connections. It starts no background recovery, so a
 * command changes only what it says it does. */
#ifndef TENON_CLI_WORKSPACE_H
#define TENON_CLI_WORKSPACE_H

#include "tm/log/installation.h"

struct workspace {
    struct installation *installation;
    const struct config *config;
    struct link links[CONFIG_MAX_RESOURCES];
};

/* Connects to nothing. `path` is as for config_load. TENON_OK, or an error code and NULL. */
int workspace_open(const char *path, struct workspace **workspace);
void workspace_close(struct workspace *workspace);

/* TENON_OK; TENON_ECONFIG if trying again cannot help; else TENON_ERESOURCE. */
int workspace_connect(struct workspace *workspace, size_t resource);

/* The link to the resource that keeps decision rows, or NULL. With <log dir> there is one only
 * after a connection has shown that some resource cannot prepare. */
struct link *workspace_row_link(struct workspace *workspace);

/* TENON_ECONFIG if the log directory is a copy, on which nothing may be decided; else TENON_OK. */
int workspace_refuse_copy(const struct workspace *workspace);

#endif
