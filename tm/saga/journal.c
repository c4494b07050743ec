#include "tm/saga/journal.h"

#include <stdlib.h>
#include <string.h>

#include "tm/base/platform.h"
#include "tm/base/report.h"

enum {
    LONGEST_TAIL = 4000
};

int64_t saga_now(void)
{
    return platform->wall_us() / 1000;
}

void journal_clear(struct journal *journal)
{
    run_clear(&journal->run);
    free(journal->tail);
    *journal = (struct journal){0};
}

static void take_row(void *context, size_t count, const char *const *names,
                     const tenon_value *values)
{
    struct journal *journal = context;
    (void)names;
    if (count == RUN_ROW_COLUMN_COUNT + 1) {
        run_row_parse(&journal->row, values);
        free(journal->tail);
        journal->tail = strdup(sql_text(&values[RUN_ROW_COLUMN_COUNT]));
    }
}

static int fail_as_damaged(const struct journal *journal)
{
    return fail(TENON_ELOG, "the stored history of run '%s' is damaged", journal->row.id);
}

static int read_text(const struct journal *journal, struct link *state, char **text)
{
    int64_t count = 0;
    FILE *stream = journal->tail != NULL ? stream_open(text) : NULL;
    if (stream == NULL) {
        return fail_no_memory();
    }
    int result = journal->row.pages > 0
                     ? pages_read(state, journal->row.id, journal->row.pages, stream, &count)
                     : TENON_OK;
    if (result == TENON_OK && count != journal->row.pages) {
        result = fail_as_damaged(journal);
    }
    (void)fputs(journal->tail, stream);
    return stream_finish(stream, text, result);
}

static int begin(struct journal *journal, struct catalog *catalog, struct link *state,
                 const json_t *first)
{
    const char *name = json_text_at(first, "workflow");
    const char *hash = json_text_at(first, "definition");
    const struct workflow *workflow = NULL;

    if (name != NULL && hash != NULL && catalog != NULL) {
        int result = catalog_find(catalog, state, hash, &journal->definitions);
        if (result != TENON_OK) {
            return result;
        }
        workflow = definitions_workflow(journal->definitions, name);
    }
    if (event_kind_of(first) != EVENT_STARTED || (name != NULL && workflow == NULL)) {
        return fail_as_damaged(journal);
    }
    return run_init(&journal->run, journal->row.id, workflow);
}

static int replay(struct journal *journal, struct catalog *catalog, struct link *state,
                  const char *text)
{
    int result = TENON_OK;
    do {
        size_t length = strcspn(text, "\n");
        json_t *event = NULL;
        result = text[length] == '\n' ? json_parse(text, length, 0, &event) : TENON_OK;
        if (event == NULL) {
            return result == TENON_OK ? fail_as_damaged(journal) : result;
        }
        if (journal->written++ == 0) {
            result = begin(journal, catalog, state, event);
        }
        result = result == TENON_OK ? run_replay(&journal->run, json_incref(event)) : result;
        json_decref(event);
        text += length + 1;
    } while (result == TENON_OK && *text != '\0');
    return result;
}

int journal_read(struct journal *journal, struct catalog *catalog, struct link *state,
                 const char *id)
{
    struct sql query = {.text = "SELECT " RUN_ROW_COLUMNS ", journal FROM tenon_run WHERE id = ?",
                        .parameters = {id},
                        .on_row = take_row,
                        .context = journal};
    char *text = NULL;

    journal_clear(journal);
    int result = tables_read(state, &query);
    if (result == TENON_OK && journal_is_stored(journal)) {
        result = read_text(journal, state, &text);
    }
    if (text != NULL) {
        result = replay(journal, catalog, state, text);
        free(text);
    }
    if (result != TENON_OK) {
        journal_clear(journal);
    }
    return result;
}

static int extend_tail(struct journal *journal)
{
    const json_t *events = journal->run.events;
    char *text;
    int result = TENON_OK;
    FILE *stream = stream_open(&text);
    if (stream == NULL) {
        return fail_no_memory();
    }
    (void)fputs(journal->tail != NULL ? journal->tail : "", stream);
    for (; journal->written < json_array_size(events); journal->written++) {
        if (json_dumpf(json_array_get(events, journal->written), stream,
                       JSON_COMPACT | JSON_ENSURE_ASCII) != 0) {
            result = fail_no_memory();
        }
        (void)fputc('\n', stream);
    }
    free(journal->tail);
    result = stream_finish(stream, &text, result);
    journal->tail = text;
    return result;
}

int64_t journal_due(const struct journal *journal, const struct plan *plan, const char *owner)
{
    const struct run *run = &journal->run;
    if (state_is_final(plan->state)) {
        return DUE_NEVER;
    }
    if (run->workflow == NULL && run->outcome == RUN_UNDECIDED) {
        return DUE_ON_DECISION;
    }
    if (*owner != '\0' || plan->settle != NULL || (plan->ready_count > 0 && run->due_count == 0)) {
        return DUE_NOW;
    }
    if (plan->state == TENON_RUN_NEEDS_ATTENTION) {
        return DUE_ON_OPERATOR;
    }
    return plan->wake != NEVER ? plan->wake : DUE_ON_SIGNAL;
}

static int store_row(const struct journal *journal, struct link *state, int64_t old_stamp)
{
    const struct run_row *row = &journal->row;
    struct number_text due = number_text(row->due);
    struct number_text started = number_text(row->started);
    struct number_text updated = number_text(row->updated);
    struct number_text stamp = number_text(row->stamp);
    struct number_text pages = number_text(row->pages);
    struct number_text expected = number_text(old_stamp);
    struct sql sql = {
        .text = "UPDATE tenon_run SET state = ?, due = ?, owner = ?, updated = ?, stamp = ?, "
                "pages = ?, journal = ? WHERE id = ? AND stamp = ?",
        .parameters = {state_name(row->state), row->due != DUE_NEVER ? due.text : NULL, row->owner,
                       updated.text, stamp.text, pages.text, journal->tail, row->id,
                       old_stamp != 0 ? expected.text : started.text, row->workflow}};
    if (old_stamp == 0) {
        sql.text = "INSERT INTO tenon_run (state, due, owner, updated, stamp, pages, journal, id, "
                   "started, workflow) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
    }
    return tables_write(state, &sql);
}

int journal_write(struct journal *journal, struct link *state, const struct plan *plan,
                  const char *owner, int64_t now, bool in_unit)
{
    const struct run *run = &journal->run;
    struct run_row row = {.state = plan->state,
                          .due = journal_due(journal, plan, owner),
                          .started = run->started,
                          .updated = now,
                          .pages = journal->row.pages};
    int64_t old_stamp = journal->row.stamp;
    uint64_t stamp;

    int result = store_draw_id(&stamp);
    result = result == TENON_OK ? extend_tail(journal) : result;
    if (result == TENON_OK && in_unit && strlen(journal->tail) > LONGEST_TAIL) {
        result = pages_append(state, run->id, &row.pages, journal->tail);
        journal->tail[0] = '\0';
    }
    if (result != TENON_OK) {
        return result;
    }
    row.stamp = (int64_t)stamp;
    memcpy(row.id, run->id, sizeof row.id);
    (void)snprintf(row.workflow, sizeof row.workflow, "%s",
                   run->workflow != NULL ? run->workflow->name : "");
    (void)snprintf(row.owner, sizeof row.owner, "%s", owner);
    journal->row = row;
    return store_row(journal, state, old_stamp);
}

int journal_delete(struct link *state, const struct run_row *row)
{
    struct number_text stamp = number_text(row->stamp);
    struct sql run = {.text = "DELETE FROM tenon_run WHERE id = ? AND stamp = ?",
                      .parameters = {row->id, stamp.text}};
    struct sql pages = {.text = "DELETE FROM tenon_page WHERE holder = ?", .parameters = {row->id}};

    int result = tables_write(state, &run);
    return result == TENON_OK && row->pages > 0 ? tables_write(state, &pages) : result;
}
