#include "tm/recovery/recovery.h"

#include "tm/base/platform.h"
#include "tm/recovery/settle.h"

enum {
    REPEAT_AFTER_MS = 200,
    LEASE_MARGIN_MS = 2000
};

/* Sets `grace_ms` to the longest that a suspect's store asks for, or -1 if there is no suspect.
 * One that is decided needs none: if its coordinator lives, both deliver the same. */
static int take_and_assess(struct survey *survey, struct inquiry *inquiry, long *grace_ms)
{
    int result = survey_take(survey, inquiry);
    *grace_ms = -1;
    for (struct recovery_case *found = survey->cases; found != NULL && result == TENON_OK;
         found = found->hh.next) {
        case_assess(found, inquiry, survey);
        if (found->state == CASE_SUSPECT) {
            const struct store *store = inquiry_visit_for(inquiry, &found->id)->store;
            long grace = found->decided == NULL ? store->ops->grace_ms : 0;
            *grace_ms = grace > *grace_ms ? grace : *grace_ms;
        }
    }
    return result;
}

/* A coordinator forgets its decisions lazily, so one that has no branches left is nobody's work. */
static void notice_if_finished(struct recovery_case *found, struct inquiry *inquiry,
                               const struct survey *survey)
{
    enum case_state state = found->state;
    if (found->branch_count == 0) {
        case_judge(found, inquiry, survey);
        found->state = found->state == CASE_FINISHED ? CASE_FINISHED : state;
    }
}

int recovery_inspect(struct installation *installation, struct link *links, struct survey *survey)
{
    struct inquiry inquiry;
    long grace_ms;

    inquiry_begin(&inquiry, installation, links, true, true, 0);
    int result = take_and_assess(survey, &inquiry, &grace_ms);
    for (struct recovery_case *found = survey->cases; found != NULL && result == TENON_OK;
         found = found->hh.next) {
        if (found->state == CASE_SUSPECT) {
            case_judge(found, &inquiry, survey);
        } else if (found->state == CASE_RUNNING || found->state == CASE_LEASED) {
            notice_if_finished(found, &inquiry, survey);
        }
    }
    inquiry_end(&inquiry, survey);
    return result;
}

static bool is_orphan(const struct recovery_case *found, const struct survey *earlier)
{
    const struct recovery_case *before = survey_find(earlier, &found->id);
    return found->state == CASE_SUSPECT && before != NULL && before->state == CASE_SUSPECT;
}

/* Tells the stores of the next orphans that have a decision to deliver. Returns the first case
 * that it did not get to. */
static struct recovery_case *announce_from(struct recovery_case *found,
                                           const struct survey *earlier, struct inquiry *inquiry)
{
    struct txid ids[MOST_EXPECTED];
    size_t count = 0;
    for (; found != NULL && count < MOST_EXPECTED; found = found->hh.next) {
        if (is_orphan(found, earlier) && found->decided != NULL && found->branch_count > 0) {
            ids[count++] = found->id;
        }
    }
    for (size_t i = 0; i < inquiry->visit_count; i++) {
        struct visit *visit = &inquiry->visits[i];
        if (visit->store->ops->expect != NULL) {
            visit->store->ops->expect(visit, ids, count);
        }
    }
    return found;
}

static void settle_orphans(struct survey *survey, const struct survey *earlier,
                           struct inquiry *inquiry, const struct recovery_options *options)
{
    struct recovery_case *unannounced = survey->cases;
    for (struct recovery_case *found = survey->cases; found != NULL; found = found->hh.next) {
        if (found == unannounced) {
            unannounced = announce_from(found, earlier, inquiry);
        }
        if (!is_orphan(found, earlier)) {
            continue;
        }
        case_judge(found, inquiry, survey);
        case_deliver(found, inquiry, survey, false);
        if (options->on_settled != NULL &&
            (found->state == CASE_COMMITTED || found->state == CASE_ROLLED_BACK)) {
            options->on_settled(options->context, found);
        }
    }
}

int recovery_pass(struct installation *installation, struct link *links,
                  const struct recovery_options *options, struct survey *survey)
{
    struct inquiry inquiry;
    long grace_ms;

    inquiry_begin(&inquiry, installation, links, options->reconnect, false, options->patience_ms);
    int result = take_and_assess(survey, &inquiry, &grace_ms);
    /* The scan may have caught a transaction that then ended normally. An orphan is one that is
     * still there in a scan made after its coordinator has let go. */
    if (result == TENON_OK && grace_ms >= 0) {
        struct survey earlier = *survey;
        platform->sleep_ms(grace_ms);
        result = take_and_assess(survey, &inquiry, &grace_ms);
        if (result == TENON_OK) {
            settle_orphans(survey, &earlier, &inquiry, options);
        }
        survey_clear(&earlier);
    }
    for (struct recovery_case *found = survey->cases; found != NULL && result == TENON_OK;
         found = found->hh.next) {
        if (found->state == CASE_LEASED) {
            notice_if_finished(found, &inquiry, survey);
        }
    }
    inquiry_end(&inquiry, survey);
    return result;
}

/* After the first pass (`earlier` is NULL) any prepared branch deserves a second look: a server
 * takes a moment to notice that a process has died. Later, only what has stayed uncertain does. */
static bool is_worth_repeating(const struct survey *survey, const struct survey *earlier)
{
    for (const struct recovery_case *found = survey->cases; found != NULL; found = found->hh.next) {
        bool has_branches = found->branch_count > 0;
        bool is_uncertain =
            found->state == CASE_SUSPECT || (found->state == CASE_LEASED && has_branches);
        if (earlier == NULL ? is_uncertain || (has_branches && found->state <= CASE_BLOCKED)
                            : is_uncertain && survey_find(earlier, &found->id) != NULL) {
            return true;
        }
    }
    return false;
}

int recovery_run_to_end(struct installation *installation, struct link *links,
                        const struct recovery_options *options, struct survey *survey)
{
    int result = recovery_pass(installation, links, options, survey);
    int64_t deadline = platform->monotonic_ms() + installation->config->lease_ms + LEASE_MARGIN_MS;
    bool repeat = is_worth_repeating(survey, NULL);

    while (result == TENON_OK && repeat && platform->monotonic_ms() < deadline) {
        struct survey earlier = *survey;
        platform->sleep_ms(REPEAT_AFTER_MS);
        result = recovery_pass(installation, links, options, survey);
        repeat = is_worth_repeating(survey, &earlier);
        survey_clear(&earlier);
    }
    return result;
}
