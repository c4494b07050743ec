#include "cli/client.h"

#include <stdlib.h>

#include "cli/text.h"
#include "tm/log/identity.h"
#include "tm/log/row_store.h"

static struct client *create(struct installation *installation, bool is_shared)
{
    struct client *client = allocate(sizeof *client);
    client->installation = installation;
    client->config = installation->config;
    client->is_shared = is_shared;
    installation_init_links(installation, client->links);
    return client;
}

int client_open(const char *path, struct client **client)
{
    struct installation *installation;

    int code = installation_open(path, &installation);
    *client = code == TENON_OK ? create(installation, false) : NULL;
    return code;
}

struct client *client_share(const struct client *owner)
{
    return create(owner->installation, true);
}

void client_close(struct client *client)
{
    if (client != NULL) {
        (void)installation_close_links(client->installation, client->links);
        if (!client->is_shared) {
            installation_close(client->installation);
        }
        free(client);
    }
}

void client_disconnect(struct client *client)
{
    (void)installation_close_links(client->installation, client->links);
    installation_init_links(client->installation, client->links);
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
