#include "cli/audit.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/init.h"
#include "tm/base/platform.h"
#include "tm/saga/tables.h"

enum {
    PAGE_SIZE = 50
};

static const struct schema_table tables[] = {
    {"tenon_action", "id VARCHAR(32) NOT NULL PRIMARY KEY, entry TEXT NOT NULL"}, {NULL, NULL}};

static const struct schema schema = {.component = "console", .version = 1, .tables = tables};

static int store(struct client *client, const char *statement, const json_t *entry,
                 const struct audit_id *id)
{
    int code = state_require(client->installation, client->links, &schema);
    char *text = json_dumps(entry, JSON_COMPACT | JSON_ENSURE_ASCII);
    struct sql sql = {.text = statement, .parameters = {text, id->text}};
    if (code == TENON_OK &&
        sql_run(state_link(client->installation, client->links), &sql) != TENON_SQL_OK) {
        code = TENON_ERESOURCE;
    }
    free(text);
    return code;
}

int audit_begin(struct client *client, json_t *entry, struct audit_id *id)
{
    int64_t now = platform->wall_us();
    uint64_t random = 0;

    int code = store_draw_id(&random);
    (void)snprintf(id->text, sizeof id->text, "%016" PRIx64 "%016" PRIx64, now, random);
    member_set(entry, "time", string_of_time(now / 1000000));
    member_set(entry, "outcome", string_of("unknown"));
    return code == TENON_OK
               ? store(client, "INSERT INTO tenon_action (entry, id) VALUES (?, ?)", entry, id)
               : code;
}

int audit_finish(struct client *client, const json_t *entry, const struct audit_id *id)
{
    return store(client, "UPDATE tenon_action SET entry = ? WHERE id = ?", entry, id);
}

struct page {
    json_t *result;
    struct audit_id last;
};

static void take_entry(void *context, size_t count, const char *const *names,
                       const tenon_value *values)
{
    struct page *page = context;
    (void)names;
    if (count != 2 || json_array_size(member_array(page->result, "actions")) == PAGE_SIZE) {
        member_set(page->result, "next", string_of(page->last.text));
        return;
    }
    (void)snprintf(page->last.text, sizeof page->last.text, "%s", sql_text(&values[0]));
    json_t *entry = json_loads(sql_text(&values[1]), 0, NULL);
    if (json_is_object(entry)) {
        member_append(page->result, "actions", json_incref(entry));
    } else {
        (void)outcome_fail(page->result, OUTCOME_UNFINISHED, "row %s of tenon_action is damaged",
                           page->last.text);
    }
    json_decref(entry);
}

int audit_list(struct client *client, const char *after, json_t *result)
{
    struct link *state = state_link(client->installation, client->links);
    struct page page = {.result = result};
    struct sql query = {.text = "SELECT id, entry FROM tenon_action WHERE id < ? "
                                "ORDER BY id DESC LIMIT 51",
                        .parameters = {after != NULL ? after : "g"},
                        .on_row = take_entry,
                        .context = &page};
    bool is_installed = false;
    _Static_assert(PAGE_SIZE + 1 == 51, "the query has it as its LIMIT");

    if (after != NULL && after[strspn(after, "0123456789abcdef")] != '\0') {
        return fail(TENON_EINVAL, "that cursor is not from this list");
    }
    (void)member_array(result, "actions");
    member_set(result, "next", json_null());
    int code = state_open_existing(client->installation, client->links);
    if (code == TENON_OK && client->installation->state != NULL) {
        code = schema_is_installed(&schema, state, &is_installed);
    }
    return code == TENON_OK && is_installed ? tables_read(state, &query) : code;
}

/* The embedded store makes its tables on first use, but a log resource may not allow that. */
enum outcome init_audit(struct client *client, const struct arguments *arguments, json_t *result)
{
    struct link *state = state_link(client->installation, client->links);
    return client->config->log_resource >= 0 && state->is_open
               ? init_schema(&schema, state, arguments, result)
               : OUTCOME_DONE;
}
