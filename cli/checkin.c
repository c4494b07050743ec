/* tenon checkin */
#include <stdio.h>
#include <string.h>
#include <tx.h>
#include <unistd.h>

#include "cli/dataset.h"
#include "cli/output.h"
#include "cli/saga.h"
#include "tm/base/platform.h"

enum {
    PROGRESS_INTERVAL_MS = 500,
    MOST_SHOWN_CONFLICTS = 50 /* --json has them all */
};

static const struct option options[] = {
    {.name = "--location", .value = "PLACE", .help = "where the work was done"},
    {.name = NULL},
};

struct progress_line {
    int64_t due;
    bool is_shown;
};

/* A quick check-in shows none. A terminal gets one line that is rewritten. */
static void show_progress(void *context, size_t done, size_t count)
{
    struct progress_line *line = context;
    int64_t now = platform->monotonic_ms();
    if (now >= line->due || (line->is_shown && done == count)) {
        bool rewrites = isatty(STDERR_FILENO);
        (void)fprintf(stderr, "%s%zu of %zu rows%s", rewrites ? "\r" : "", done, count,
                      rewrites ? "" : "\n");
        line->due = now + PROGRESS_INTERVAL_MS;
        line->is_shown = true;
    }
}

static json_t *view_of_conflict(const tenon_conflict *conflict)
{
    return json_pack("{so so so so so so so so}", "dataset", string_of(conflict->dataset), "key",
                     string_of(conflict->key), "column", string_of(conflict->column), "cause",
                     string_of(conflict->cause), "original", string_of(conflict->original),
                     "current", string_of(conflict->current), "wanted", string_of(conflict->wanted),
                     "message", string_of(conflict->message));
}

static void add_reports(const tenon_checkout *checkout, json_t *result)
{
    const tenon_unit_report *report;
    json_t *units = member_array(result, "units");
    json_t *conflicts = member_array(result, "conflicts");

    for (size_t i = 0; (report = tenon_checkin_report(checkout, i)) != NULL; i++) {
        json_t *view = json_pack("{ss sb sI}", "state", report->state, "vital", report->is_vital,
                                 "changed_rows", (json_int_t)report->changed_rows);
        if (report->name != NULL) {
            member_set(view, "name", string_of(report->name));
            (void)json_array_append_new(units, view);
        } else {
            (void)json_object_del(view, "vital");
            (void)json_object_update_new(result, view);
        }
        for (size_t j = 0; j < report->conflict_count; j++) {
            json_t *conflict = view_of_conflict(&report->conflicts[j]);
            member_set(conflict, "unit", string_of(report->name));
            (void)json_array_append_new(conflicts, conflict);
        }
    }
}

static enum outcome check_in(tenon_checkout *checkout, const struct arguments *arguments,
                             json_t *result)
{
    struct progress_line line = {.due = platform->monotonic_ms() + PROGRESS_INTERVAL_MS};
    int code =
        tenon_checkin(checkout, arguments_value(arguments, "--location", 0), show_progress, &line);
    if (line.is_shown && isatty(STDERR_FILENO)) {
        (void)fputc('\n', stderr);
    }
    add_reports(checkout, result);
    if (code == TENON_OK || outcome_of(code) == OUTCOME_BAD_INPUT || code == TENON_ECONFLICT) {
        return outcome_from_core(result, code);
    }
    return outcome_fail(result, OUTCOME_UNFINISHED, "%s%s", tenon_last_error(),
                        code == TENON_ESTATE ? "" : "; it is safe to check the file in again");
}

static enum outcome run(struct client *client, const struct arguments *arguments, json_t *result)
{
    tenon_checkout *checkout;
    member_set(result, "file", string_of(arguments->operands[0]));
    int code = tenon_checkout_load(&checkout, arguments->operands[0]);
    enum outcome outcome =
        outcome_from_core(result, code == TENON_OK ? saga_connect(client) : code);
    if (outcome == OUTCOME_DONE) {
        outcome = check_in(checkout, arguments, result);
        (void)tx_close();
    }
    tenon_checkout_free(checkout);
    return outcome;
}

static void print(const json_t *result)
{
    static const struct column columns[] = {
        {"UNIT", "name"}, {"STATE", "state"}, {"CHANGED ROWS", "changed_rows"}, {NULL, NULL}};
    const json_t *conflicts = json_object_get(result, "conflicts");
    size_t count = json_array_size(conflicts);

    if (json_object_get(result, "state") == NULL) {
        return;
    }
    say("%s: %s", member_text(result, "file"), member_text(result, "state"));
    say_table(NULL, columns, json_object_get(result, "units"));
    for (size_t i = 0; i < count && i < MOST_SHOWN_CONFLICTS; i++) {
        const json_t *conflict = json_array_get(conflicts, i);
        const char *unit = member_text(conflict, "unit");
        say("Conflict%s%s: %s", *unit != '\0' ? " in " : "", unit,
            member_text(conflict, "message"));
    }
    if (count > MOST_SHOWN_CONFLICTS) {
        say("There are %zu more; --json lists them all.", count - MOST_SHOWN_CONFLICTS);
    }
}

const struct command checkin_command = {
    .name = "checkin",
    .synopsis = "FILE [--location PLACE]",
    .summary = "validate a check-out file and write its edits",
    .description =
        "Applies each unit of the file once, however often it is run, so it is safe to\n"
        "repeat after any failure.\n\n"
        "Exit status: 1 if a vital unit is refused, 3 if the work is unfinished, else 0.\n",
    .options = options,
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
    .print = print,
};
