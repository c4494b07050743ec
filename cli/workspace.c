#include "cli/workspace.h"

#include <stdlib.h>

#include "cli/text.h"
#include "tm/log/identity.h"
#include "tm/log/row_store.h"

int workspace_open(const char *path, struct workspace **workspace)
{
    struct installation *installation;

    *workspace = NULL;
    int code = installation_open(path, &installation);
    if (code != TENON_OK) {
        return code;
    }
    struct workspace *opened = allocate(sizeof *opened);
    opened->installation = installation;
    opened->config = installation->config;
    installation_init_links(installation, opened->links);
    *workspace = opened;
    return TENON_OK;
}

void workspace_close(struct workspace *workspace)
{
    if (workspace != NULL) {
        (void)installation_close_links(workspace->installation, workspace->links);
        installation_close(workspace->installation);
        free(workspace);
    }
}

int workspace_connect(struct workspace *workspace, size_t resource)
{
    int code = installation_open_link(workspace->installation, &workspace->links[resource]);
    if (code == XA_OK) {
        return TENON_OK;
    }
    return code == XAER_INVAL ? TENON_ECONFIG : TENON_ERESOURCE;
}

struct link *workspace_row_link(struct workspace *workspace)
{
    const struct store *rows = workspace->installation->rows;
    return rows != NULL ? row_store_link(rows, workspace->links) : NULL;
}

int workspace_refuse_copy(const struct workspace *workspace)
{
    const char *folder = workspace->config->log_dir;
    uint64_t identity;
    return folder != NULL && identity_read(folder, &identity) == TENON_ECONFIG ? TENON_ECONFIG
                                                                               : TENON_OK;
}
