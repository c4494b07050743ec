#include "tm/saga/action.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include <libxml/xmlstring.h>

#include "tm/base/report.h"
#include "tm/resource/sql.h"
#include "tm/saga/recording.h"

enum {
    DEFAULT_TIMEOUT_SECONDS = 300 /* it ends a deadlock that spans databases */
};

static row_changer *change_row;
static change_undoer *undo_changes;
static long_caller *call_long;

void action_set_long_caller(long_caller *caller)
{
    call_long = caller;
}

void action_set_changer(row_changer *changer)
{
    change_row = changer;
}

long action_timeout_seconds(const struct action *action)
{
    return action != NULL && action->timeout_ms > 0 ? (action->timeout_ms + 999) / 1000
                                                    : DEFAULT_TIMEOUT_SECONDS;
}

void action_set_undoer(change_undoer *undoer)
{
    undo_changes = undoer;
}

enum action_result action_undo_changes(struct tenon_action *call, const json_t *changes)
{
    return undo_changes != NULL
               ? undo_changes(call, changes)
               : action_result_of(fail(TENON_ESTATE, "this Tenon cannot undo row changes"));
}

enum action_result action_result_of(int code)
{
    switch (code) {
    case TENON_OK:
        return ACTION_DONE;
    case TENON_ENOMEM:
    case TENON_ERESOURCE:
    case TENON_ELOG:
    case TENON_ETIMEOUT:
    case TENON_EDEADLOCK:
    case TENON_EROLLEDBACK:
        return ACTION_RETRY;
    default:
        return ACTION_FAILED;
    }
}

int action_set(struct tenon_action *call, const char *name, const tenon_value *value)
{
    int result = variable_set(call->results, name, value);
    return result == TENON_OK ? variable_copy(call->variables, name, call->results, name) : result;
}

struct selection {
    struct tenon_action *call;
    const struct names *wanted;
    bool has_row;
    int result;
};

/* PostgreSQL folds the names of columns to lower case. */
static void take_first_row(void *context, size_t count, const char *const *names,
                           const tenon_value *values)
{
    struct selection *selection = context;
    for (size_t i = 0;
         !selection->has_row && selection->result == TENON_OK && i < selection->wanted->count;
         i++) {
        const char *name = selection->wanted->items[i];
        size_t column = 0;
        while (column < count &&
               xmlStrcasecmp((const xmlChar *)names[column], (const xmlChar *)name) != 0) {
            column++;
        }
        selection->result = column < count
                                ? action_set(selection->call, name, &values[column])
                                : fail(TENON_EINVAL, "the statement has no column \"%s\"", name);
    }
    selection->has_row = true;
}

static enum action_result judge_rows(const struct operation *operation, uint64_t rows)
{
    uint64_t least = operation->sql.least_rows;
    uint64_t most = operation->sql.most_rows;
    if (rows >= least && rows <= most) {
        return ACTION_DONE;
    }
    const int shown = 60;
    const char *start = operation->sql.text.pieces[0];
    bool is_cut = strlen(start) > (size_t)shown || operation->sql.text.parameters.count > 0;
    const char *bound = rows < least ? "at least " : "at most ";
    (void)fail(TENON_EINVAL,
               "resource '%s': \"%.*s%s\" matched %" PRIu64 " rows and has to match %s%" PRIu64,
               operation->sql.resource_name, shown, start, is_cut ? "..." : "", rows,
               least == most ? "" : bound, rows < least ? least : most);
    return ACTION_FAILED;
}

static enum action_result execute(struct tenon_action *call, const struct operation *operation,
                                  struct link *link, const tenon_value *values)
{
    struct selection selection = {.call = call, .wanted = &operation->sets};
    tenon_statement statement = {.text = operation->sql.text.pieces,
                                 .parameters = values,
                                 .parameter_count = operation->needs.count,
                                 .on_row = take_first_row,
                                 .context = &selection};
    uint64_t rows = 0;

    tenon_sql_status status = sql_execute(link, &statement, &rows);
    if (status != TENON_SQL_OK) {
        return status == TENON_SQL_BUSY || status == TENON_SQL_CONFLICT ||
                       status == TENON_SQL_DISCONNECTED
                   ? ACTION_RETRY
                   : ACTION_FAILED;
    }
    if (!selection.has_row) {
        for (size_t i = 0; selection.result == TENON_OK && i < operation->sets.count; i++) {
            selection.result = action_set(call, operation->sets.items[i], &(tenon_value){0});
        }
    }
    return selection.result == TENON_OK ? judge_rows(operation, rows)
                                        : action_result_of(selection.result);
}

static enum action_result run_sql(struct tenon_action *call, const struct operation *operation)
{
    tenon_value values[WORKFLOW_MAX_PARAMETERS];
    struct link *link;
    size_t count = 0;

    if (operation->sql.resource < 0) {
        return action_result_of(fail(TENON_ERESOURCE,
                                     "resource '%s' is no longer in the configuration; put it back",
                                     operation->sql.resource_name));
    }
    int code = unit_link(call->unit, (size_t)operation->sql.resource, &link);
    if (code == TENON_OK && link->resource->adapter->execute == NULL) {
        return action_result_of(
            fail(TENON_ECONFIG, "resource '%s' cannot run SQL", link_name(link)));
    }
    for (; code == TENON_OK && count < operation->needs.count; count++) {
        code = variable_get(call->variables, operation->needs.items[count], &values[count]);
    }
    enum action_result result =
        code == TENON_OK ? execute(call, operation, link, values) : action_result_of(code);
    while (count > 0) {
        free((void *)values[--count].data);
    }
    return result;
}

/* When a timeout strikes, the statement that it interrupts can fail in any way. */
static enum action_result blame_timeout(struct tenon_action *call, enum action_result result)
{
    bool is_doomed = result != ACTION_DONE && call->unit != NULL &&
                     transaction_check(&call->unit->transaction) != TENON_OK;
    return is_doomed ? ACTION_RETRY : result;
}

static void start_recording(struct tenon_action *call, struct recording *recording)
{
    *recording = (struct recording){
        .changes = call->is_settling || call->is_undone_by_name ? NULL : &call->changes,
        .run = call->key,
        .definitions = call->definitions,
        .is_compensation = call->is_settling};
    recording_begin(recording);
}

enum action_result action_run(struct tenon_action *call, const struct action *action)
{
    enum action_result result = ACTION_DONE;
    struct recording recording;
    start_recording(call, &recording);
    for (size_t i = 0; result == ACTION_DONE && i < action->operation_count; i++) {
        const struct operation *operation = &action->operations[i];
        switch (operation->kind) {
        case OPERATION_SQL:
            result = run_sql(call, operation);
            break;
        case OPERATION_HANDLER:
            result = handler_run(call, operation->handler, &operation->sets);
            break;
        case OPERATION_HTTP:
            result = http_run(call, action);
            break;
        case OPERATION_LONG:
            result = call_long(call, operation->long_call);
            break;
        case OPERATION_CHANGE:
            result = change_row(call, operation->change);
            break;
        }
    }
    recording_end(&recording);
    return blame_timeout(call, result);
}

enum action_result action_run_handler(struct tenon_action *call, const char *name)
{
    struct recording recording;
    start_recording(call, &recording);
    enum action_result result = handler_run(call, name, &(struct names){0});
    recording_end(&recording);
    return blame_timeout(call, result);
}
