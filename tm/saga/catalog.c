#include "tm/saga/catalog.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "config/suggest.h"
#include "tm/base/crash_point.h"
#include "tm/base/report.h"
#include "tm/base/xml_watch.h"
#include "tm/commit/unit.h"

enum {
    STORE_ATTEMPTS = 5
};

struct holder {
    char text[34];
};

static struct holder holder_of(const char *hash)
{
    struct holder holder;
    (void)snprintf(holder.text, sizeof holder.text, "#%s", hash);
    return holder;
}

void catalog_init(struct catalog *catalog, const struct config *config)
{
    *catalog = (struct catalog){.config = config};
    pthread_mutex_init(&catalog->mutex, NULL);
}

static void free_edition(struct edition *edition)
{
    definitions_free(edition->definitions);
    free(edition->text);
    free(edition);
}

void catalog_clear(struct catalog *catalog)
{
    while (catalog->editions != NULL) {
        struct edition *edition = catalog->editions;
        catalog->editions = edition->next;
        free_edition(edition);
    }
    pthread_mutex_destroy(&catalog->mutex);
}

/* The stored text is a JSON array of [file's base name, file's text]. */
static int write_text(struct edition *edition)
{
    const struct definitions *definitions = edition->definitions;
    json_t *files = json_array();
    int result = TENON_OK;

    for (size_t i = 0; result == TENON_OK && i < definitions->source_count; i++) {
        const struct source *source = &definitions->sources[i];
        result = events_append(
            files, json_pack("[os]", json_of_message(basename(source->name)), source->text));
    }
    FILE *stream = result == TENON_OK ? stream_open(&edition->text) : NULL;
    if (stream != NULL && json_dumpf(files, stream, JSON_COMPACT | JSON_ENSURE_ASCII) != 0) {
        result = fail_no_memory();
    }
    json_decref(files);
    result = stream != NULL ? stream_finish(stream, &edition->text, result) : fail_no_memory();
    if (stream != NULL && result == TENON_OK) {
        XXH128_hash_t hash = XXH3_128bits(edition->text, strlen(edition->text));
        (void)snprintf(edition->hash, sizeof edition->hash, "%016" PRIx64 "%016" PRIx64,
                       hash.high64, hash.low64);
    }
    return result;
}

static int load_current(struct catalog *catalog)
{
    char error[CONFIG_ERROR_SIZE];
    struct edition *edition = calloc(1, sizeof *edition);
    if (edition == NULL) {
        return fail_no_memory();
    }
    struct xml_watch watch;
    xml_watch_begin(&watch);
    edition->definitions = definitions_load(catalog->config, error);
    int result = xml_watch_end(&watch, TENON_ECONFIG, edition->definitions == NULL ? error : NULL);
    result = result == TENON_OK && edition->definitions != NULL ? write_text(edition) : result;
    if (result != TENON_OK) {
        free_edition(edition);
        return result;
    }
    edition->next = catalog->editions;
    catalog->editions = catalog->current = edition;
    return TENON_OK;
}

int catalog_current(struct catalog *catalog, struct edition **edition)
{
    pthread_mutex_lock(&catalog->mutex);
    bool is_new = catalog->current == NULL;
    int result = is_new ? load_current(catalog) : TENON_OK;
    *edition = catalog->current;
    pthread_mutex_unlock(&catalog->mutex);

    const struct definitions *loaded = is_new && *edition != NULL ? (*edition)->definitions : NULL;
    for (size_t i = 0; loaded != NULL && i < loaded->warnings.count; i++) {
        report(TENON_LOG_WARNING, "%s", loaded->warnings.items[i]);
    }
    return result;
}

int catalog_workflow(struct catalog *catalog, const char *name, struct edition **edition,
                     const struct workflow **workflow)
{
    int result = catalog_current(catalog, edition);
    *workflow = *edition != NULL ? definitions_workflow((*edition)->definitions, name) : NULL;
    if (*edition == NULL || *workflow != NULL) {
        return result;
    }
    const struct definitions *definitions = (*edition)->definitions;
    struct suggestion suggestion;
    suggest_start(&suggestion, name);
    for (size_t i = 0; i < definitions->workflow_count; i++) {
        suggest_offer(&suggestion, definitions->workflows[i].name);
    }
    return fail(TENON_EINVAL, "there is no workflow called \"%.80s\"; %s", name,
                definitions->workflow_count > 0
                    ? suggest_text(&suggestion)
                    : "name its file in the configuration, with <workflows file=\"...\"/>");
}

static int parse_text(const struct config *config, const char *text, struct edition *edition)
{
    struct source sources[CONFIG_MAX_WORKFLOW_FILES];
    char error[CONFIG_ERROR_SIZE] = "they are missing from tenon_page, or damaged";
    struct xml_watch watch;
    json_t *files;
    size_t count = 0;

    if (json_parse(text, strlen(text), 0, &files) != TENON_OK) {
        return TENON_ENOMEM;
    }
    xml_watch_begin(&watch);
    while (count < CONFIG_MAX_WORKFLOW_FILES &&
           json_unpack(json_array_get(files, count), "[ss]", &sources[count].name,
                       &sources[count].text) == 0) {
        count++;
    }
    if (json_is_array(files) && count == json_array_size(files)) {
        edition->definitions = definitions_reload(config, sources, count, error);
    }
    int result = xml_watch_end(&watch, TENON_ELOG, edition->definitions == NULL ? error : NULL);
    json_decref(files);
    return result == TENON_OK ? result
                              : fail(result, "cannot load the stored definitions %s: %s",
                                     edition->hash, tenon_last_error());
}

static int fetch(const struct config *config, struct link *state, struct edition *edition)
{
    char *text;
    int64_t count;
    FILE *stream = stream_open(&text);
    if (stream == NULL) {
        return fail_no_memory();
    }
    int result = pages_read(state, holder_of(edition->hash).text, INT32_MAX, stream, &count);
    result = stream_finish(stream, &text, result);
    result = result == TENON_OK ? parse_text(config, text, edition) : result;
    free(text);
    return result;
}

/* If there is none with that hash, it adds `fetched` unless that is NULL. */
static struct edition *find_or_add(struct catalog *catalog, const char *hash,
                                   struct edition *fetched)
{
    pthread_mutex_lock(&catalog->mutex);
    struct edition *edition = catalog->editions;
    while (edition != NULL && strcmp(edition->hash, hash) != 0) {
        edition = edition->next;
    }
    if (edition == NULL && fetched != NULL) {
        fetched->next = catalog->editions;
        edition = catalog->editions = fetched;
    }
    pthread_mutex_unlock(&catalog->mutex);
    return edition;
}

int catalog_find(struct catalog *catalog, struct link *state, const char *hash,
                 const struct definitions **definitions)
{
    struct edition *edition = find_or_add(catalog, hash, NULL);
    int result = TENON_OK;
    if (edition == NULL) {
        struct edition *fetched = calloc(1, sizeof *fetched);
        if (fetched == NULL) {
            return fail_no_memory();
        }
        (void)snprintf(fetched->hash, sizeof fetched->hash, "%s", hash);
        result = fetch(catalog->config, state, fetched);
        edition = result == TENON_OK ? find_or_add(catalog, hash, fetched) : NULL;
        if (edition != fetched) {
            free_edition(fetched);
        }
    }
    *definitions = edition != NULL ? edition->definitions : NULL;
    return result;
}

bool catalog_has_stored(struct catalog *catalog)
{
    pthread_mutex_lock(&catalog->mutex);
    bool has_stored = catalog->current != NULL && catalog->current->is_stored;
    pthread_mutex_unlock(&catalog->mutex);
    return has_stored;
}

static int insert(const struct edition *edition, struct workspace *workspace)
{
    struct unit unit;
    struct link *state;
    int64_t count = 0;
    int result = unit_begin(&unit, workspace, 0);
    if (result != TENON_OK) {
        return result;
    }
    result = unit_link(&unit, workspace->manager->installation->state_resource, &state);
    if (result == TENON_OK) {
        result = pages_append(state, holder_of(edition->hash).text, &count, edition->text);
    }
    if (result != TENON_OK) {
        unit_roll_back(&unit);
        return result;
    }
    result = unit_commit(&unit) == TENON_OUTCOME_COMMITTED ? TENON_OK : SAGA_CONFLICT;
    crash_point("saga.definitions-stored");
    return result;
}

int catalog_store(struct edition *edition, struct workspace *workspace)
{
    int result = edition->is_stored ? TENON_OK : SAGA_CONFLICT;
    for (int attempt = 0; result == SAGA_CONFLICT && attempt < STORE_ATTEMPTS; attempt++) {
        struct holder holder = holder_of(edition->hash);
        struct sql look = {.text = "SELECT 1 FROM tenon_page WHERE holder = ? AND page = 0",
                           .parameters = {holder.text}};
        struct link *state;
        result = tables_open(workspace->manager->installation, workspace->links, true, &state);
        result = result == TENON_OK ? tables_read(state, &look) : result;
        result = result == TENON_OK && look.rows == 0 ? insert(edition, workspace) : result;
    }
    if (result == TENON_OK) {
        edition->is_stored = true;
    }
    return result == SAGA_CONFLICT ? TENON_ERESOURCE : result;
}
