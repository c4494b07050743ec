/* /metrics. docs/metrics.md has the same list. A figure that is not known is left out. */
#include <stdlib.h>
#include <string.h>

#include "cli/serve/station.h"
#include "tm/commit/counters.h"
#include "tm/saga/plan.h"

#define OWN " Covers this process only."
#define ALL " Covers all processes."

static const struct {
    const char *counter, *name, *help;
} counters[] = {
    {"commits", "commits_total", "Transactions committed." OWN},
    {"rollbacks", "rollbacks_total", "Transactions rolled back." OWN},
    {"mixed", "mixed_total", "Transactions that ended partly committed." OWN},
    {"unknown_outcomes", "unknown_outcomes_total",
     "Transactions that ended with no known outcome." OWN},
    {"heuristics", "heuristics_total", "Branches that a resource had ended by itself." OWN},
    {"recovered_commits", "recovered_commits_total", "Orphans that recovery committed." OWN},
    {"recovered_rollbacks", "recovered_rollbacks_total", "Orphans that recovery rolled back." OWN},
};

static void declare(FILE *out, const char *name, const char *type, const char *help)
{
    (void)fprintf(out, "# HELP tenon_%s %s\n# TYPE tenon_%s %s\n", name, help, name, type);
}

static void write_gauge(FILE *out, const char *name, const char *help, long long value)
{
    declare(out, name, "gauge", help);
    (void)fprintf(out, "tenon_%s %lld\n", name, value);
}

/* Labels are Tenon's own words and resources' names, neither of which needs escaping. */
static void write_labelled(FILE *out, const char *name, const char *label, const char *text,
                           long long value)
{
    (void)fprintf(out, "tenon_%s{%s=\"%s\"} %lld\n", name, label, text, value);
}

static unsigned long long counter_called(const char *wanted)
{
    unsigned long long value = 0;
    const char *name;
    for (unsigned i = 0; (name = tenon_counter(i, &value)) != NULL; i++) {
        if (strcmp(name, wanted) == 0) {
            return value;
        }
    }
    return 0;
}

/* The buckets are read in rising order and the total last, so none exceeds the next. */
static void write_latency(FILE *out)
{
    static const char metric[] = "tenon_commit_duration_seconds";
    size_t skipped = strlen(COUNTER_BUCKET_PREFIX);
    unsigned long long value = 0;
    const char *name;

    declare(out, "commit_duration_seconds", "histogram", "How long commits took." OWN);
    for (unsigned i = 0; (name = tenon_counter(i, &value)) != NULL; i++) {
        if (strncmp(name, COUNTER_BUCKET_PREFIX, skipped) == 0) {
            (void)fprintf(out, "%s_bucket{le=\"%g\"} %llu\n", metric,
                          strtod(name + skipped, NULL) / 1e6, value);
        }
    }
    value = counter_called("commits");
    (void)fprintf(out, "%s_bucket{le=\"+Inf\"} %llu\n%s_sum %.6f\n%s_count %llu\n", metric, value,
                  metric, (double)counter_called("commit_microseconds") / 1e6, metric, value);
}

static long long number_at(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

static void write_counts(FILE *out, const char *name, const json_t *list, const char *key,
                         const char *const *texts)
{
    for (; *texts != NULL; texts++) {
        long long count = 0;
        for (size_t i = 0; i < json_array_size(list); i++) {
            count += strcmp(member_text(json_array_get(list, i), key), *texts) == 0;
        }
        write_labelled(out, name, key, *texts, count);
    }
}

static void write_transactions(FILE *out, const json_t *status)
{
    const json_t *transactions = json_object_get(status, "transactions");
    long long others = 0;
    long long oldest = 0;

    for (size_t i = 0; i < json_array_size(transactions); i++) {
        const json_t *transaction = json_array_get(transactions, i);
        if (strcmp(member_text(transaction, "state"), "other-log") == 0) {
            others++;
        } else if (number_at(transaction, "age_seconds") > oldest) {
            oldest = number_at(transaction, "age_seconds");
        }
    }
    write_gauge(out, "in_doubt_transactions",
                "Transactions of this log that have not finished." ALL,
                (long long)json_array_size(transactions) - others);
    write_gauge(out, "in_doubt_oldest_age_seconds",
                "Time since the oldest of those began, or 0." ALL, oldest);
    write_gauge(out, "other_log_transactions", "Prepared transactions of other Tenon logs." ALL,
                others);
    declare(out, "heuristic_notes", "gauge",
            "Heuristic outcomes and forced verdicts that are not forgotten yet." ALL);
    write_counts(out, "heuristic_notes", json_object_get(status, "notes"), "kind",
                 (const char *[]){"heuristic", "damage", "operator", NULL});
}

/* The status has no counts if there is no table of runs, or if it cannot be read. Only in the first
 * case is `ended` fresh and has nothing but zeros. */
static void write_stored_work(FILE *out, const json_t *status, const struct sight *counted)
{
    const json_t *unfinished = json_object_get(status, "run_counts");
    const json_t *ended = counted->seen;
    const char *completed = state_name(TENON_RUN_COMPLETED);
    const char *compensated = state_name(TENON_RUN_COMPENSATED);
    bool has_ended = json_object_get(ended, compensated) != NULL;

    if (unfinished == NULL && (!has_ended || counted->is_late ||
                               number_at(ended, completed) + number_at(ended, compensated) > 0)) {
        return;
    }
    declare(out, "runs", "gauge", "Stored runs of workflows." ALL);
    for (tenon_run_state state = TENON_RUN_COMPLETED; state <= TENON_RUN_NEEDS_ATTENTION; state++) {
        if (has_ended || !state_is_final(state)) {
            write_labelled(
                out, "runs", "state", state_name(state),
                number_at(state_is_final(state) ? ended : unfinished, state_name(state)));
        }
    }
    declare(out, "long_transactions", "gauge", "Long transactions that have not ended." ALL);
    write_counts(out, "long_transactions", json_object_get(status, "long_transactions"), "state",
                 (const char *[]){"open", "overdue", NULL});
}

static void write_health(FILE *out, const json_t *status)
{
    const json_t *service = json_object_get(status, "service");
    const json_t *resources = json_object_get(status, "resources");

    declare(out, "resource_up", "gauge", "Whether the resource answers a scan." OWN);
    for (size_t i = 0; i < json_array_size(resources); i++) {
        const json_t *resource = json_array_get(resources, i);
        write_labelled(out, "resource_up", "resource", member_text(resource, "name"),
                       strcmp(member_text(resource, "state"), "ok") == 0);
    }
    write_gauge(out, "recovering", "Whether recovery and timers have started." OWN,
                json_is_true(json_object_get(service, "recovering")));
    write_gauge(out, "status_errors", "Errors in the last look at the log and resources." OWN,
                (long long)json_array_size(json_object_get(status, "errors")));
    write_gauge(out, "status_age_seconds", "Time since that look began." OWN,
                number_at(service, "age_seconds"));
}

char *metrics_render(struct station *station)
{
    char *text = NULL;
    size_t length;
    FILE *out = open_memstream(&text, &length);
    if (out == NULL) {
        return NULL;
    }
    json_t *status = json_object();
    uint64_t ticket = lookout_ask(&station->ended_runs);
    overview_gather(station, status);
    struct sight ended = lookout_read(&station->ended_runs, ticket);

    for (size_t i = 0; i < sizeof counters / sizeof *counters; i++) {
        declare(out, counters[i].name, "counter", counters[i].help);
        (void)fprintf(out, "tenon_%s %llu\n", counters[i].name,
                      counter_called(counters[i].counter));
    }
    write_latency(out);
    if (json_object_get(status, "transactions") != NULL) {
        write_transactions(out, status);
        write_stored_work(out, status, &ended);
    }
    write_health(out, status);
    json_decref(ended.seen);
    json_decref(status);
    return stream_finish(out, &text, TENON_OK) == TENON_OK ? text : NULL;
}
