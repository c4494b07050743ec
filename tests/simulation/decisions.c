#include "tests/simulation/decisions.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "tests/simulation/disk.h"
#include "tests/simulation/server.h"
#include "tests/simulation/tally.h"
#include "tm/log/file_store.h"

enum {
    COORDINATOR_LOCK = 1,
    NAME_SIZE = 128
};

/* One log file, as recovery would find it after a power cut, or else as it finds it now. */
struct reading {
    bool is_of_cache;
    bool is_loaded;
    uint32_t slot;
    char name[NAME_SIZE];
    struct ledger ledger;
};

static void read_file_of(struct reading *reading, const struct txid *id)
{
    if (reading->is_loaded && reading->slot == slot_of(id)) {
        return;
    }
    ledger_clear(&reading->ledger);
    reading->is_loaded = true;
    reading->slot = slot_of(id);
    (void)snprintf(reading->name, NAME_SIZE, "%08" PRIx32 LOG_FILE_SUFFIX, reading->slot);

    const struct medium *file = disk_durable_file(reading->name);
    uint64_t seed = log_file_seed(&(struct log_address){NULL, id->store, reading->slot});
    if (file == NULL || disk_durable_file("identity") == NULL) {
        violate(DECISION_KEPT, "the log file %s is in use, but a power cut could lose it",
                reading->name);
    }
    const unsigned char *image = reading->is_of_cache ? file->cached : file->durable;
    struct window window = window_on_image(image, file->durable_size);
    if (ledger_load(&reading->ledger, &window, seed) != TENON_OK) {
        violate(DECISION_KEPT, "the log file %s on the disk: %s", reading->name,
                tenon_last_error());
    }
}

void decisions_read_disk(void)
{
    if (!disk_take_news()) {
        return;
    }
    struct reading reading = {.is_loaded = false};
    int decided = 0;
    for (struct global *global = history_globals(); global != NULL; global = global->next) {
        if (global->id.place != PLACE_FILE || (global->is_decided && !global->is_recorded)) {
            continue;
        }
        read_file_of(&reading, &global->id);
        global->is_recorded =
            ledger_is_committed(&reading.ledger, term_of(&global->id), global->id.sequence);
        if (global->is_recorded && !global->is_decided) {
            tally(SEEN_FILE_DECISION);
            if (++decided == 2) {
                tally(SEEN_GROUP_COMMIT);
            }
            history_decide(global);
        }
    }
    ledger_clear(&reading.ledger);
}

static bool is_running(const struct global *global)
{
    for (int i = 0; i < SERVER_COUNT; i++) {
        const struct connection *holder = global->branches[i].holder;
        if (holder != NULL && !holder->is_broken) {
            return true;
        }
    }
    return false;
}

static void see_eviction(const char *coordinator)
{
    uint64_t number = strtoull(coordinator, NULL, 16);
    for (const struct global *global = history_globals(); global != NULL; global = global->next) {
        if (global->id.coordinator == number && is_running(global)) {
            tally(SEEN_LIVE_EVICTED);
        }
    }
}

static void see_decision(struct global *global, const char *before, const char *after)
{
    global->is_recorded = after != NULL && strcmp(after, "refused") != 0;
    if (after == NULL) {
        tally(strcmp(before, "commit") == 0    ? SEEN_COMMIT_ROW_DELETED
              : strcmp(before, "refused") == 0 ? SEEN_REFUSAL_DELETED
                                               : SEEN_RETIRED_ROW_DELETED);
    } else if (before == NULL && global->is_recorded) {
        tally(SEEN_ROW_DECISION); /* the server reports the decision once all its rows are in */
    } else if (before == NULL) {
        tally(SEEN_REFUSAL);
        global->was_refused = true;
        if (is_running(global)) {
            tally(SEEN_LIVE_FENCED);
        }
    }
}

void decisions_see_row(const struct db_table *table, db_values before, db_values after)
{
    const char *name = table->definition->target;
    if (strcmp(name, "tenon_coordinator") == 0 && before != NULL && after == NULL) {
        see_eviction(database_value(table, before, "id"));
    }
    if (strcmp(name, "tenon_decision") != 0 || (before == NULL && after == NULL)) {
        return;
    }
    const char *id = database_value(table, after != NULL ? after : before, "id");
    struct global *global = history_find(id);
    if (global == NULL) {
        violate(XIDS_ARE_UNIQUE, "there is a decision row for the foreign transaction %s", id);
    }
    see_decision(global, database_value(table, before, "state"),
                 database_value(table, after, "state"));
}

bool decisions_prove_abort(const struct global *global)
{
    if (global->id.place == PLACE_ROW) {
        return global->was_refused;
    }
    struct reading reading = {.is_loaded = false};
    read_file_of(&reading, &global->id);
    bool has_term_ended = reading.ledger.last.term > term_of(&global->id) ||
                          !disk_is_locked(reading.name, COORDINATOR_LOCK);
    ledger_clear(&reading.ledger);
    return has_term_ended;
}

static bool has_row(const char *table, const struct global *global, const char *column,
                    const char *value)
{
    for (const struct server *server = servers; server < servers + SERVER_COUNT; server++) {
        const struct db_row *row = database_rows(&server->database, table);
        for (; row != NULL; row = row->next) {
            const char *id = database_value(row->table, row->committed, "id");
            if (id != NULL && strcmp(id, global->text.text) == 0 &&
                strcmp(database_value(row->table, row->committed, column), value) == 0) {
                return true;
            }
        }
    }
    return false;
}

void decisions_check_note(const struct branch *branch)
{
    const char *server = servers[branch->server].name;
    char name[NAME_SIZE];
    (void)snprintf(name, sizeof name, "%s.%s.note", branch->global->text.text, server);
    const struct medium *file = disk_durable_file(name);
    if ((file == NULL || file->durable_size == 0) &&
        !has_row("tenon_note", branch->global, "branch", server)) {
        violate(DECISION_KEPT, "'%s' forgets what it did with %s, and no note of that is durable",
                server, branch->global->name);
    }
    tally(SEEN_HEURISTIC_FORGOTTEN);
}

const struct global *decisions_find_open(void)
{
    /* That a decision is done with need not be durable: recovery would only retire it again. */
    struct reading reading = {.is_of_cache = true};
    const struct global *global = history_globals();
    for (; global != NULL; global = global->next) {
        if (global->is_recorded && global->id.place == PLACE_FILE) {
            read_file_of(&reading, &global->id);
            if (ledger_is_open(&reading.ledger, term_of(&global->id), global->id.sequence)) {
                break;
            }
        } else if (global->is_recorded && has_row("tenon_decision", global, "state", "commit")) {
            break;
        }
    }
    ledger_clear(&reading.ledger);
    return global;
}
