/* The companion branch (tm/resource/companion.h): a transaction's run counts as prepared for as
 * long as it is undecided, and phase two decides it with one statement. */
#include <stdlib.h>

#include "tm/base/array.h"
#include "tm/resource/companion.h"
#include "tm/saga/journal.h"
#include "tm/saga/open_dossier.h"
#include "tm/saga/open_guard.h"

enum {
    MOST_CONFLICTS = 10
};

/* SAGA_CONFLICT, TENON_EROLLEDBACK if the run has ended the other way, or as journal_write. */
static int record_end(struct journal *journal, struct link *state, bool commits)
{
    struct run *run = &journal->run;
    struct plan plan;

    if (run->outcome != RUN_UNDECIDED) {
        return (run->outcome == RUN_COMPLETED) == commits
                   ? TENON_OK
                   : fail(TENON_EROLLEDBACK, "recovery has taken this process for dead");
    }
    json_t *event = commits ? event_new(EVENT_COMPLETED, NULL, NULL)
                            : event_new(EVENT_ABORTED, NULL, "rolled back");
    int result = run_record(run, event, saga_now());
    result = result == TENON_OK ? plan_next(run, saga_now(), &plan) : result;
    if (result != TENON_OK) {
        return result;
    }
    /* A transaction that commits and leaves nothing to do needs no history. */
    if (commits && state_is_final(plan.state) && journal->row.pages == 0) {
        return journal_delete(state, &journal->row);
    }
    result = journal_write(journal, state, &plan, "", saga_now(), false);
    if (result == TENON_OK && commits) {
        guards_lift_all(state, run->id);
    }
    return result;
}

static int end_run(struct link *state, const struct txid *id, bool commits, bool must_exist)
{
    struct journal journal = {0};
    int result = SAGA_CONFLICT;
    for (int attempt = 0; attempt < MOST_CONFLICTS && result == SAGA_CONFLICT; attempt++) {
        result = journal_read(&journal, NULL, state, txid_format(id).text);
        if (result == TENON_OK && journal_is_stored(&journal)) {
            result = record_end(&journal, state, commits);
        } else if (result == TENON_OK && must_exist) {
            result = fail(TENON_EROLLEDBACK, "the state store has no run for this transaction; "
                                             "recovery may have compensated it");
        }
    }
    journal_clear(&journal);
    return result;
}

/* A process can freeze for so long that its run is compensated and purged. With other branches, the
 * refusal of its decision tells it so; without, only the missing run does. */
static int commit(struct link *state, const struct txid *id, bool is_decision)
{
    int result = end_run(state, id, true, is_decision);
    if (result == TENON_OK) {
        return XA_OK;
    }
    return result == TENON_EROLLEDBACK ? XA_RBROLLBACK : XAER_RMFAIL;
}

int open_companion_roll_back(struct link *state, const struct txid *id)
{
    int result = end_run(state, id, false, true);
    if (result == TENON_OK) {
        return XA_OK;
    }
    /* A run that is missing or has completed may have committed since recovery's scan. */
    return result == TENON_EROLLEDBACK ? XAER_NOTA : XAER_RMFAIL;
}

static int add_ids(const struct run_list *list, struct txid **ids, size_t *count)
{
    for (size_t i = 0; i < list->count; i++) {
        struct txid *grown = array_grow(*ids, *count, sizeof *grown);
        if (grown == NULL) {
            return fail_no_memory();
        }
        *ids = grown;
        *count += txid_parse(list->rows[i].id, &grown[*count]);
    }
    return TENON_OK;
}

static int scan(struct link *state, struct txid **ids, size_t *count)
{
    bool is_installed;
    int result = schema_is_installed(&saga_schema, state, &is_installed);
    if (result != TENON_OK || !is_installed) {
        return result == TENON_OK ? XA_OK : XAER_RMFAIL;
    }
    struct run_list *list = calloc(1, sizeof *list);
    if (list == NULL) {
        return fail(XAER_RMERR, "out of memory");
    }
    do {
        result = runs_list_due(state, DUE_ON_DECISION, DUE_ON_DECISION, list);
        result = result == TENON_OK ? add_ids(list, ids, count) : result;
    } while (result == TENON_OK && list->count > 0);
    free(list);
    return result == TENON_OK ? XA_OK : XAER_RMFAIL;
}

__attribute__((constructor)) static void register_companion(void)
{
    static const struct companion companion = {
        .commit = commit, .roll_back = open_companion_roll_back, .scan = scan};
    companion_register(&companion);
}
