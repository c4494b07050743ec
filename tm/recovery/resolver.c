#include "tm/recovery/resolver.h"

#include <xxhash.h>

#include "tm/base/report.h"
#include "tm/recovery/recovery.h"

enum {
    SHORTEST_PAUSE_MS = 50,
    LONGEST_WAIT_FOR_SERVER_MS = 1000,
    MOST_COMPLAINTS = 20
};

static void report_settled(void *context, const struct recovery_case *settled)
{
    (void)context;
    report(TENON_LOG_INFO, "recovery %s transaction %s",
           settled->state == CASE_COMMITTED ? "committed" : "rolled back",
           txid_format(&settled->id).text);
}

struct complaints {
    bool aloud;
    size_t count;
    uint64_t hash;
};

static void complain(struct complaints *complaints, tenon_log_level level, const char *subject,
                     const char *text)
{
    complaints->hash = XXH3_64bits_withSeed(subject, strlen(subject), complaints->hash);
    complaints->hash = XXH3_64bits_withSeed(text, strlen(text), complaints->hash);
    if (complaints->aloud && complaints->count++ < MOST_COMPLAINTS) {
        report(level, "%s: %s", subject, text);
    }
}

static uint64_t list_complaints(const struct survey *survey, bool aloud)
{
    struct complaints complaints = {.aloud = aloud};
    for (size_t i = 0; i < survey->problem_count; i++) {
        complain(&complaints, TENON_LOG_ERROR, "recovery", survey->problems[i]);
    }
    for (size_t i = 0; i < CONFIG_MAX_RESOURCES; i++) {
        if (survey->unreachable[i] != NULL) {
            complain(&complaints, TENON_LOG_WARNING, "recovery", survey->unreachable[i]);
        }
    }
    for (const struct recovery_case *found = survey->cases; found != NULL; found = found->hh.next) {
        if (case_is_unfinished(found) && found->detail != NULL) {
            complain(&complaints,
                     found->state == CASE_UNREADABLE ? TENON_LOG_ERROR : TENON_LOG_WARNING,
                     txid_format(&found->id).text, found->detail);
        }
    }
    return complaints.hash;
}

/* Backs off from what is stuck, but stays alert for a server that is coming back. */
static long next_pause(const struct resolver *resolver, const struct survey *survey)
{
    long longest = resolver->installation->config->recovery_interval_ms;
    bool has_suspect = false; /* seen once only, so the next pass can settle it */
    for (const struct recovery_case *found = survey->cases; found != NULL; found = found->hh.next) {
        has_suspect |= found->state == CASE_SUSPECT;
    }
    if (!has_suspect && !survey_is_unfinished(survey)) {
        return longest;
    }
    for (size_t i = 0; i < CONFIG_MAX_RESOURCES; i++) {
        if (survey->unreachable[i] != NULL && longest > LONGEST_WAIT_FOR_SERVER_MS) {
            longest = LONGEST_WAIT_FOR_SERVER_MS;
        }
    }
    return resolver->pause_ms * 2 < longest ? resolver->pause_ms * 2 : longest;
}

static void run_pass(struct resolver *resolver, struct link *links, bool reconnect)
{
    const struct recovery_options options = {.reconnect = reconnect, .on_settled = report_settled};
    struct survey survey;

    if (recovery_pass(resolver->installation, links, &options, &survey) != TENON_OK) {
        report(TENON_LOG_ERROR, "recovery: %s", tenon_last_error());
    } else {
        if (list_complaints(&survey, false) != resolver->last_complaints) {
            resolver->last_complaints = list_complaints(&survey, true);
        }
        resolver->pause_ms = next_pause(resolver, &survey);
        error_clear();
        if (survey.problem_count > 0) {
            (void)fail(TENON_ELOG, "%s", survey.problems[0]);
        }
    }
    survey_clear(&survey);
}

static void *run(void *argument)
{
    struct resolver *resolver = argument;
    struct link links[CONFIG_MAX_RESOURCES];
    enum worker_event event;

    installation_init_links(resolver->installation, links);
    while ((event = worker_wait(&resolver->worker, resolver->pause_ms)) != WORKER_STOP) {
        if (event == WORKER_WOKEN) {
            resolver->pause_ms = SHORTEST_PAUSE_MS;
        }
        run_pass(resolver, links, true);
    }
    (void)installation_close_links(resolver->installation, links);
    return NULL;
}

void resolver_init(struct resolver *resolver, struct installation *installation)
{
    *resolver = (struct resolver){.installation = installation, .pause_ms = SHORTEST_PAUSE_MS};
    worker_init(&resolver->worker);
}

int resolver_start(struct resolver *resolver, struct link *links)
{
    run_pass(resolver, links, false);
    return worker_start(&resolver->worker, run, resolver);
}

void resolver_wake(struct resolver *resolver)
{
    worker_wake(&resolver->worker);
}

void resolver_finish(struct resolver *resolver)
{
    worker_finish(&resolver->worker);
}
