#include "tm/log/state.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/platform.h"
#include "tm/log/folder.h"
#include "tm/log/identity.h"
#include "tm/log/row_store.h"

enum {
    JOURNAL_ATTEMPTS = 100,
    JOURNAL_PAUSE_MS = 20
};

/* Before SQLite does, which would let everyone read it. */
static int create_file(const char *folder)
{
    struct file_path path = folder_path(folder, STATE_FILE);
    int fd = platform->open(path.text, O_RDWR | O_CREAT | O_EXCL);
    if (fd < 0 && errno != EEXIST) {
        return fail_errno(TENON_ELOG, "cannot create %s", path.text);
    }
    if (fd >= 0) {
        platform->close(fd);
    }
    return folder_sync(folder);
}

/* The adapter's open string, as config.h describes it. */
static char *open_info_for(const char *folder)
{
    struct file_path path = folder_path(folder, STATE_FILE);
    static const char settings[] = "busy-timeout=30000;file=";
    char *info = malloc(sizeof settings + 3 * strlen(path.text));
    if (info == NULL) {
        return NULL;
    }
    char *end = stpcpy(info, settings);
    for (const char *at = path.text; *at != '\0'; at++) {
        const char plain[] = {*at, '\0'};
        end = stpcpy(end, *at == '%' ? "%25" : *at == ';' ? "%3B" : plain);
    }
    return info;
}

/* Readers then never wait for the writer, and a commit is one sync. SQLite does not wait for the
 * lock that the switch needs, so processes that start together have to. */
static int use_write_ahead_log(struct link *link)
{
    struct sql sql = {.text = "PRAGMA journal_mode = WAL"};
    tenon_sql_status status = sql_run(link, &sql);
    for (int attempt = 1;
         attempt < JOURNAL_ATTEMPTS && (status == TENON_SQL_BUSY || status == TENON_SQL_CONFLICT);
         attempt++) {
        platform->sleep_ms(JOURNAL_PAUSE_MS);
        status = sql_run(link, &sql);
    }
    return status == TENON_SQL_OK ? TENON_OK : TENON_ELOG;
}

/* Needs the state mutex. */
static int start_embedded(struct installation *installation, struct link *link)
{
    const struct config *config = installation->config;
    struct config_resource *embedded = &installation->embedded;
    uint64_t identity;

    if (embedded->open_info == NULL) {
        embedded->open_info = open_info_for(config->log_dir);
    }
    int result = embedded->open_info != NULL ? TENON_OK : fail_no_memory();
    result = result == TENON_OK ? identity_establish(config->log_dir, &identity) : result;
    result = result == TENON_OK ? create_file(config->log_dir) : result;
    result = result == TENON_OK ? resource_load(link->resource) : result;
    if (result == TENON_OK) {
        result = link_open(link) == XA_OK ? use_write_ahead_log(link) : TENON_ELOG;
    }
    result = result == TENON_OK ? schema_install(&decision_schema, link) : result;
    if (result == TENON_OK) {
        installation->state = row_store_create(link->resource, config->lease_ms);
        result = installation->state != NULL ? TENON_OK : fail_no_memory();
    }
    return result;
}

int state_open(struct installation *installation, struct link *links)
{
    struct link *link = state_link(installation, links);
    int result = TENON_OK;

    if (installation->state == NULL) {
        pthread_mutex_lock(&installation->state_mutex);
        result = installation->state == NULL ? start_embedded(installation, link) : TENON_OK;
        pthread_mutex_unlock(&installation->state_mutex);
    }
    return result == TENON_OK && link_open(link) != XA_OK ? TENON_ERESOURCE : result;
}

static int notice_state_file(void *found, const char *name)
{
    *(bool *)found |= strcmp(name, STATE_FILE) == 0;
    return TENON_OK;
}

int state_open_existing(struct installation *installation, struct link *links)
{
    /* Not by opening it: closing a descriptor would drop the locks that SQLite holds. */
    bool exists = installation->state != NULL;
    int result = exists ? TENON_OK
                        : folder_list(installation->config->log_dir, strrchr(STATE_FILE, '.'),
                                      notice_state_file, &exists);
    return result == TENON_OK && exists ? state_open(installation, links) : result;
}

int state_require(struct installation *installation, struct link *links,
                  const struct schema *schema)
{
    int result = state_open(installation, links);
    size_t at = 0;
    while (at < MOST_COMPONENTS && installation->components[at] != NULL) {
        if (installation->components[at++] == schema) {
            return result;
        }
    }
    result = result == TENON_OK ? schema_install(schema, state_link(installation, links)) : result;
    /* If another thread takes the place first, the next call checks again and takes the next. */
    const struct schema *none = NULL;
    if (result == TENON_OK && at < MOST_COMPONENTS) {
        (void)atomic_compare_exchange_strong(&installation->components[at], &none, schema);
    }
    return result;
}
