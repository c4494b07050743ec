/* Showing what a long transaction has reserved. It locks and changes nothing. */
#include <stdlib.h>

#include "tm/datasets/long_work.h"
#include "tm/saga/json.h"
#include "tm/saga/tables.h"

struct showing {
    const char *holder, *resource;
    long_claim_visitor *visit;
    void *context;
    int parsing; /* its result */
    bool is_unreadable;
};

static void show_slot(void *context, size_t count, const char *const *names,
                      const tenon_value *values)
{
    struct showing *showing = context;
    (void)names;
    if (count != 1 || values[0].data == NULL) {
        return; /* it has just been released */
    }
    json_t *claims;
    showing->parsing = json_parse(values[0].data, values[0].length, 0, &claims);
    const char *row = json_text_at(claims, "row");
    json_t *claim = json_object_get(json_object_get(claims, "holders"), showing->holder);
    showing->is_unreadable = row == NULL;
    if (row != NULL && claim != NULL) {
        showing->visit(showing->context, showing->resource, row, claim);
    }
    json_decref(claims);
}

static int show_part(struct installation *installation, struct link *links,
                     const struct long_part *part, struct showing *showing)
{
    struct sql query = {.text = "SELECT claims FROM tenon_reservation WHERE slot = ?",
                        .parameters = {part->slot},
                        .on_row = show_slot,
                        .context = showing};
    int index = config_find_resource(installation->config, part->resource);
    if (index < 0) {
        return fail(TENON_ECONFIG, "resource '%s' is no longer in the configuration; put it back",
                    part->resource);
    }
    struct link *link = &links[index];
    if (!link->is_open && installation_open_link(installation, link) != XA_OK) {
        return TENON_ERESOURCE;
    }
    showing->resource = part->resource;
    int result = tables_read(link, &query);
    result = result == TENON_OK ? showing->parsing : result;
    return result == TENON_OK && showing->is_unreadable
               ? fail(TENON_ELOG, "resource '%s': cannot read slot %s of tenon_reservation",
                      part->resource, part->slot)
               : result;
}

static int show_parts(struct installation *installation, struct link *links, struct long_work *work,
                      struct showing *showing)
{
    json_t *seen = json_object();
    int result = seen != NULL ? long_load(work) : fail_no_memory();
    for (size_t i = 0; result == TENON_OK && i < work->parts.count; i++) {
        const struct long_part *part = &work->parts.items[i];
        if (part->slot == NULL) {
            continue;
        }
        const char *key = arena_format(&work->access.arena, "%s %s", part->resource, part->slot);
        if (key == NULL) {
            result = TENON_ENOMEM;
        } else if (json_object_get(seen, key) == NULL) {
            result = json_put(seen, key, json_true());
            result = result == TENON_OK ? show_part(installation, links, part, showing) : result;
        }
    }
    json_decref(seen);
    return result;
}

int long_show_claims(struct installation *installation, struct link *links, const char *id,
                     struct long_record *record, long_claim_visitor *visit, void *context)
{
    struct showing showing = {.holder = id, .visit = visit, .context = context};
    struct long_work work = {.state = state_link(installation, links)};
    bool is_installed = false;

    *record = (struct long_record){0};
    int result = long_check_name("the id of a long transaction", id);
    result = result == TENON_OK ? state_open_existing(installation, links) : result;
    if (result == TENON_OK && installation->state != NULL) {
        result = schema_is_installed(&long_schema, work.state, &is_installed);
    }
    result = result == TENON_OK && is_installed ? long_read_record(&work, id) : result;
    if (result != TENON_OK || !work.exists) {
        return result != TENON_OK ? result
                                  : fail(TENON_EINVAL, "there is no long transaction %s", id);
    }
    *record = work.record;
    if (record->state == TENON_LONG_OPEN) {
        result = show_parts(installation, links, &work, &showing);
    }
    arena_clear(&work.access.arena);
    return result;
}
