#include "tm/recovery/settle.h"

#include <stdio.h>

#include "tm/base/crash_point.h"
#include "tm/commit/completion.h"
#include "tm/commit/counters.h"

static bool may_belong_to_unread_store(const struct recovery_case *found,
                                       const struct inquiry *inquiry, const struct survey *survey)
{
    for (size_t i = 0; i < inquiry->visit_count; i++) {
        const struct store *store = inquiry->visits[i].store;
        if (survey->is_unread[i] && store->place == found->id.place &&
            (store->identity == 0 || store_owns(store, &found->id))) {
            return true;
        }
    }
    return false;
}

/* The companion is listed all through a transaction, and says nothing of how far it has got. */
static bool has_prepared(const struct recovery_case *found, const struct inquiry *inquiry)
{
    return found->branch_count > 1 ||
           (found->branch_count == 1 &&
            (size_t)found->branches[0].resource != inquiry->installation->companion);
}

void case_assess(struct recovery_case *found, struct inquiry *inquiry, const struct survey *survey)
{
    static const enum case_state states[] = {[STANDING_LIVE] = CASE_RUNNING,
                                             [STANDING_LEASED] = CASE_LEASED,
                                             [STANDING_ORPHANED] = CASE_SUSPECT,
                                             [STANDING_BUSY] = CASE_BLOCKED,
                                             [STANDING_UNKNOWN] = CASE_UNREADABLE};
    struct visit *visit = inquiry_visit_for(inquiry, &found->id);

    if (may_belong_to_unread_store(found, inquiry, survey)) {
        (void)fail(TENON_ELOG, "the log cannot be read");
        case_set_state(found, CASE_UNREADABLE, true);
    } else if (visit == NULL) {
        case_set_state(found, CASE_OTHER_LOG, false);
    } else {
        enum standing standing =
            visit->store->ops->standing(visit, &found->id, has_prepared(found, inquiry));
        case_set_state(found, states[standing],
                       standing == STANDING_BUSY || standing == STANDING_UNKNOWN);
    }
}

static int fail_as_unconfigured(const char *name)
{
    return fail(TENON_ECONFIG,
                "resource '%s' is no longer in the configuration; put it back, or use "
                "'tenon resolve'",
                name);
}

/* Whether the survey scanned every resource that the decision names. The last error says why not.
 */
static bool scanned_all(const struct recovery_case *found, const struct inquiry *inquiry,
                        const struct survey *survey)
{
    char name[MAXBQUALSIZE + 1];
    for (const char *rest = found->decided; rest != NULL && *rest != '\0';) {
        size_t length = strcspn(rest, ",");
        (void)snprintf(name, sizeof name, "%.*s", (int)length, rest);
        rest += length + (rest[length] == ',');

        int index = installation_find(inquiry->installation, name);
        if (index < 0) {
            (void)fail_as_unconfigured(name);
            return false;
        }
        if (survey->unreachable[index] != NULL) {
            (void)fail(TENON_ERESOURCE, "%s", survey->unreachable[index]);
            return false;
        }
    }
    return true;
}

void case_judge(struct recovery_case *found, struct inquiry *inquiry, const struct survey *survey)
{
    if (found->branch_count == 0) {
        bool is_finished = scanned_all(found, inquiry, survey);
        case_set_state(found, is_finished ? CASE_FINISHED : CASE_PENDING, !is_finished);
        return;
    }
    struct visit *visit = inquiry_visit_for(inquiry, &found->id);
    enum verdict verdict = visit->store->ops->judge(visit, &found->id);
    if (verdict == VERDICT_BLOCKED) {
        (void)fail(TENON_ETIMEOUT,
                   "its coordinator's session still holds the decision's row; it is settled when "
                   "that session commits or ends");
        case_set_state(found, CASE_BLOCKED, true);
    } else if (verdict == VERDICT_UNKNOWN) {
        case_set_state(found, CASE_UNREADABLE, true);
    } else {
        case_set_state(found, verdict == VERDICT_COMMIT ? CASE_PENDING : CASE_UNDECIDED, false);
    }
}

static bool show_heuristics(const struct completion *completion, struct survey *survey)
{
    for (size_t i = 0; i < completion->machine.count; i++) {
        if (completion->machine.branches[i].heuristic != 0) {
            struct note note = completion_note(completion, i);
            if (survey_put_note(survey, &note) != TENON_OK) {
                return false;
            }
        }
    }
    return true;
}

static bool found_any_branch(const struct machine *machine)
{
    bool any = false;
    for (size_t i = 0; i < machine->count; i++) {
        any |= machine->branches[i].result != XAER_NOTA || machine->branches[i].heuristic != 0;
    }
    return any;
}

/* Returns what the case has become, or its present state if a branch is left. The last error then
 * says why. */
static enum case_state finish_branches(const struct recovery_case *found, struct inquiry *inquiry,
                                       struct survey *survey, bool by_operator)
{
    const struct visit *visit = inquiry_visit_for(inquiry, &found->id);
    bool commits = found->state == CASE_PENDING;
    struct saved_error left_out = {""};
    struct completion completion;
    size_t count = 0;

    completion_init(&completion,
                    visit != NULL ? visit->store : installation_store(inquiry->installation),
                    &found->id, 0);
    for (size_t i = 0; i < found->branch_count; i++) {
        const struct sighting *branch = &found->branches[i];
        const struct link *link = &inquiry->links[branch->resource];
        if (count == CONFIG_MAX_RESOURCES ||
            (commits && !by_operator &&
             installation_find(inquiry->installation, branch->name) < 0)) {
            (void)fail_as_unconfigured(branch->name);
            error_save(&left_out);
        } else if (!link->is_open) {
            /* It was lost in this pass. To reconnect for each case would take for ever. */
            left_out = link->error;
        } else {
            completion.branches[count++] =
                (struct completion_branch){.resource = branch->resource, .xid = branch->xid};
        }
    }
    machine_recover(&completion.machine, count, commits ? DECISION_COMMIT : DECISION_ABORT);
    completion_finish(&completion, inquiry->links);
    error_restore(completion.machine.is_finished ? &left_out : &completion.cause);
    if (!show_heuristics(&completion, survey) || !completion.machine.is_finished ||
        count != found->branch_count) {
        return found->state;
    }
    if (commits) {
        return CASE_COMMITTED;
    }
    /* A coordinator that has committed everything since the scan leaves no decision either. */
    return found_any_branch(&completion.machine) ? CASE_ROLLED_BACK : CASE_FINISHED;
}

void case_deliver(struct recovery_case *found, struct inquiry *inquiry, struct survey *survey,
                  bool by_operator)
{
    struct visit *visit = inquiry_visit_for(inquiry, &found->id);
    enum case_state settled = found->state;

    if (found->state == CASE_PENDING || found->state == CASE_UNDECIDED) {
        crash_point("recovery.judged");
        settled = finish_branches(found, inquiry, survey, by_operator);
        if (settled == found->state || !scanned_all(found, inquiry, survey)) {
            case_set_state(found, found->state, true);
            return;
        }
        crash_point("recovery.delivered");
    } else if (found->state != CASE_FINISHED) {
        return;
    }
    /* A decision that turned up only after the scan waits for the next one. */
    if (found->decided != NULL && visit != NULL && found->state != CASE_UNDECIDED) {
        if (visit->store->ops->retire(visit, &found->id) != TENON_OK) {
            case_set_state(found, CASE_PENDING, true);
            return;
        }
        crash_point("recovery.retired");
    }
    if (settled != CASE_FINISHED) {
        count_recovered(settled == CASE_COMMITTED);
    }
    case_set_state(found, settled, false);
}
