#include "cli/client.h"

#include <stdlib.h>

#include "cli/text.h"
#include "tm/log/identity.h"
#include "tm/log/row_store.h"

int client_open(const char *path, struct client **client)
{
    struct installation *installation;

    *client = NULL;
    int code = installation_open(path, &installation);
    if (code != TENON_OK) {
        return code;
    }
    struct client *opened = allocate(sizeof *opened);
    opened->installation = installation;
    opened->config = installation->config;
    installation_init_links(installation, opened->links);
    *client = opened;
    return TENON_OK;
}

void client_close(struct client *client)
{
    if (client != NULL) {
        (void)installation_close_links(client->installation, client->links);
        installation_close(client->installation);
        free(client);
    }
}

int client_connect(struct client *client, size_t resource)
{
    int code = installation_open_link(client->installation, &client->links[resource]);
    if (code == XA_OK) {
        return TENON_OK;
    }
    return code == XAER_INVAL ? TENON_ECONFIG : TENON_ERESOURCE;
}

struct link *client_row_link(struct client *client)
{
    const struct store *rows = client->installation->rows;
    return rows != NULL ? row_store_link(rows, client->links) : NULL;
}

int client_refuse_copy(const struct client *client)
{
    const char *folder = client->config->log_dir;
    uint64_t identity;
    return folder != NULL && identity_read(folder, &identity) == TENON_ECONFIG ? TENON_ECONFIG
                                                                               : TENON_OK;
}
