/* An operator's verdict on one transaction. */
#include "tm/base/platform.h"
#include "tm/base/report.h"
#include "tm/recovery/recovery.h"
#include "tm/recovery/settle.h"

enum {
    PATIENCE_MS = 5000
};

struct request {
    struct inquiry inquiry;
    struct survey survey;
    const struct txid *id;
    struct recovery_case *found; /* NULL if it has neither branches nor an open decision */
    bool commit;
    bool force;
    bool has_commit_record;
};

static const char *detail_of(const struct recovery_case *found)
{
    return found->detail != NULL ? found->detail : "out of memory";
}

static int refuse_to_contradict(bool is_committed)
{
    return fail(
        TENON_ESTATE,
        is_committed
            ? "the recorded decision is to commit, and other branches may have committed"
            : "the log holds no decision to commit, so other branches may have rolled back");
}

static int refuse_unless_orphan(const struct recovery_case *found)
{
    if (found->state == CASE_RUNNING) {
        return fail(TENON_ESTATE, "its coordinator is alive and will finish it; stop that first");
    }
    return found->state == CASE_BLOCKED ? fail(TENON_ERESOURCE, "%s", detail_of(found)) : TENON_OK;
}

static void notice_commit_record(void *context, const struct store_record *record)
{
    struct request *request = context;
    request->has_commit_record |=
        txid_equal(&record->id, request->id) && strcmp(record->kind, "refused") != 0;
}

/* The log is damaged, lost or another installation's. Whatever is left of it still binds the
 * operator, and so does an earlier verdict, which is why this one is recorded before it is used. */
static int decide_for_lost_log(struct request *request)
{
    struct visit *visit = inquiry_visit_for(&request->inquiry, request->id);
    struct store *store = installation_store(request->inquiry.installation);
    struct note verdict = {.id = *request->id,
                           .resource = NOTE_BY_OPERATOR,
                           .outcome = request->commit ? XA_HEURCOM : XA_HEURRB,
                           .time = platform->wall_us() / 1000000};

    if (visit != NULL) {
        (void)visit->store->ops->dump(visit, notice_commit_record, request);
    }
    /* The record may have been only in the page cache. A dump syncs first, so one that is seen a
     * second time is on the disk. */
    if (visit != NULL && request->has_commit_record && request->commit) {
        request->has_commit_record = false;
        (void)visit->store->ops->dump(visit, notice_commit_record, request);
    }
    if (request->has_commit_record) {
        return request->commit ? TENON_OK : refuse_to_contradict(true);
    }
    for (size_t i = 0; i < request->survey.note_count; i++) {
        const struct note *note = &request->survey.notes[i];
        if (txid_equal(&note->id, request->id) && note_is_verdict(note)) {
            return note->outcome == verdict.outcome
                       ? TENON_OK
                       : fail(TENON_ESTATE, "an operator has already decided the other way");
        }
    }
    if (!request->force) {
        return fail(TENON_ESTATE,
                    "its decision cannot be read here. Find out from the data whether any branch "
                    "has committed, then repeat with --force");
    }
    /* Of two operators who have both seen no verdict, only one may act. */
    int result = store->ops->write_note(store, request->inquiry.links, &verdict);
    return result == TENON_ESTATE ? fail(result, "another verdict is on record; 'tenon status' "
                                                 "shows it, or why it cannot be read")
                                  : result;
}

static int settle(struct request *request)
{
    struct recovery_case *found = request->found;
    if (found == NULL) {
        return fail(TENON_EINVAL, "it has no prepared branch and no open decision");
    }
    if (found->state == CASE_SUSPECT || found->state == CASE_LEASED) {
        case_judge(found, &request->inquiry, &request->survey);
    }
    int result = refuse_unless_orphan(found);
    if (result != TENON_OK) {
        return result;
    }
    if (found->state == CASE_UNREADABLE || found->state == CASE_OTHER_LOG) {
        result = decide_for_lost_log(request);
        found->state = request->commit ? CASE_PENDING : CASE_UNDECIDED;
    } else if (request->commit != (found->state != CASE_UNDECIDED)) {
        result = refuse_to_contradict(!request->commit);
    }
    if (result != TENON_OK) {
        return result;
    }
    case_deliver(found, &request->inquiry, &request->survey, true);
    if (!request->commit && found->state == CASE_FINISHED) {
        return fail(TENON_ESTATE,
                    "another process finished it meanwhile, and may have committed it");
    }
    return case_is_unfinished(found)
               ? fail(TENON_ERESOURCE, "it is not finished: %s", detail_of(found))
               : TENON_OK;
}

static int give_up_decision(struct request *request)
{
    struct recovery_case *found = request->found;
    if (found->branch_count > 0) {
        return fail(TENON_ESTATE, "it still has a prepared branch on '%s'",
                    found->branches[0].name);
    }
    if (found->state != CASE_SUSPECT) {
        return TENON_OK; /* its coordinator drops it */
    }
    case_judge(found, &request->inquiry, &request->survey);
    if (found->state != CASE_FINISHED && !request->force) {
        return fail(TENON_ESTATE, "%s. If that resource is gone for good, repeat with --force",
                    detail_of(found));
    }
    found->state = CASE_FINISHED;
    case_deliver(found, &request->inquiry, &request->survey, true);
    return found->state == CASE_FINISHED ? TENON_OK : TENON_ELOG;
}

/* An operator's verdict is all that binds the branches that are out of sight. */
static int check_verdict_is_spent(const struct request *request)
{
    const struct survey *survey = &request->survey;
    bool has_verdict = false;
    for (size_t i = 0; i < survey->note_count; i++) {
        has_verdict |=
            txid_equal(&survey->notes[i].id, request->id) && note_is_verdict(&survey->notes[i]);
    }
    for (size_t i = 0; has_verdict && !request->force && i < CONFIG_MAX_RESOURCES; i++) {
        if (survey->unreachable[i] != NULL) {
            return fail(TENON_ESTATE,
                        "%.800s. It may hold a branch that needs this verdict; if it is gone for "
                        "good, repeat with --force",
                        survey->unreachable[i]);
        }
    }
    return TENON_OK;
}

static int forget(struct request *request)
{
    bool did_anything = request->found != NULL && request->found->state == CASE_SUSPECT;
    int result = check_verdict_is_spent(request);
    result = result == TENON_OK && request->found != NULL ? give_up_decision(request) : result;

    for (size_t i = 0; i < request->survey.note_count && result == TENON_OK; i++) {
        const struct note *note = &request->survey.notes[i];
        if (!txid_equal(&note->id, request->id)) {
            continue;
        }
        did_anything = true;
        for (size_t v = 0; v < request->inquiry.visit_count && result == TENON_OK; v++) {
            struct store *store = request->inquiry.visits[v].store;
            if (store->identity != 0) {
                result = store->ops->drop_note(store, request->inquiry.links, note);
            }
        }
    }
    if (result != TENON_OK || did_anything) {
        return result;
    }
    result = request->found != NULL ? refuse_unless_orphan(request->found) : TENON_OK;
    return result != TENON_OK ? result : fail(TENON_EINVAL, "there is nothing to forget of it");
}

int recovery_resolve(struct installation *installation, struct link *links, const struct txid *id,
                     enum resolution resolution, bool force)
{
    struct request request = {.id = id, .commit = resolution == RESOLVE_COMMIT, .force = force};
    struct saved_error error;

    inquiry_begin(&request.inquiry, installation, links, true, false, PATIENCE_MS);
    int result = survey_take(&request.survey, &request.inquiry);
    if (result == TENON_OK) {
        request.found = survey_find(&request.survey, id);
        if (request.found != NULL) {
            case_assess(request.found, &request.inquiry, &request.survey);
        }
        result = resolution == RESOLVE_FORGET ? forget(&request) : settle(&request);
    }
    error_save(&error);
    size_t problems = request.survey.problem_count;
    inquiry_end(&request.inquiry, &request.survey);
    if (result == TENON_OK && request.survey.problem_count > problems) {
        result = fail(TENON_ELOG, "%s", request.survey.problems[problems]);
    } else {
        error_restore(&error);
    }
    survey_clear(&request.survey);
    return result;
}
