#include "tests/simulation/history.h"

#include <stdio.h>
#include <string.h>
#include <tx.h>

#include "tests/simulation/decisions.h"
#include "tests/simulation/faults.h"
#include "tests/simulation/saga_history.h"
#include "tests/simulation/server.h"
#include "tm/commit/layer.h"
#include "xa/results.h"

static struct global *globals; /* newest first */
static int global_count;

void history_reset(void)
{
    globals = NULL;
    global_count = 0;
}

struct global *history_globals(void)
{
    return globals;
}

struct global *history_find(const char *id)
{
    struct global *global = globals;
    while (global != NULL && strncmp(global->text.text, id, TXID_LENGTH) != 0) {
        global = global->next;
    }
    return global;
}

const char *history_abbreviate(const char *text)
{
    const struct global *global = history_find(text);
    return global != NULL ? global->name : text;
}

/* Only the thread that began a transaction works in it here. */
static struct global *begun_here(const struct txid *id)
{
    struct txid_text text = txid_format(id);
    struct global *global = history_find(text.text);
    if (global == NULL) {
        global = world_allocate(sizeof *global);
        global->id = *id;
        global->text = text;
        global->thread = this_thread();
        global->next = globals;
        globals = global;
        (void)snprintf(global->name, sizeof global->name, "T%d", ++global_count % 10000);
        trace("%s is %s", global->name, text.text);
    }
    if (global->thread != this_thread() || global->is_decided) {
        violate(XIDS_ARE_UNIQUE, "the id of %s is used again", global->name);
    }
    return global;
}

struct global *history_current(void)
{
    return begun_here(&transaction_current()->id);
}

struct global *history_of_branch(const XID *xid, int server, bool is_start)
{
    char resource[MAXBQUALSIZE + 1];
    struct txid id;
    struct global *global = history_find(xid->data);
    if (is_start && xid_read(xid, &id, resource) && strcmp(resource, servers[server].name) == 0) {
        global = begun_here(&id);
        struct branch *branch = &global->branches[server];
        branch->global = global;
        branch->server = server;
        branch->xid = *xid;
    }
    if (global == NULL || memcmp(xid, &global->branches[server].xid, sizeof *xid) != 0) {
        violate(XIDS_ARE_UNIQUE, "'%s' is sent an XID that is not of its branches: %.128s",
                servers[server].name, xid->data);
    }
    return global;
}

void history_decide(struct global *global)
{
    if (global->is_decided) {
        return;
    }
    trace("== %s is decided", global->name);
    global->is_decided = true;
    if (global->is_aborted || global->was_refused) {
        violate(ABORT_NEEDS_PROOF, "%s is decided after it was %s", global->name,
                global->is_aborted ? "rolled back" : "refused");
    }
    for (int i = 0; i < SERVER_COUNT; i++) {
        const struct branch *branch = &global->branches[i];
        if (branch->has_work && (branch->status < PREPARED || branch->status == ROLLED_BACK)) {
            violate(DECIDED_FIRST, "%s is decided, but its work on '%s' is not prepared",
                    global->name, servers[i].name);
        }
    }
    if (global->deed != NULL) {
        saga_history_commit(global->deed);
    }
}

void history_check_delivery(struct branch *branch, bool commits, const struct sim_process *sender)
{
    struct global *global = branch->global;
    const char *server = servers[branch->server].name;
    if (commits != global->is_decided) {
        violate(DECIDED_FIRST,
                commits ? "%s commits on '%s' with no durable decision"
                        : "%s is rolled back on '%s' against its decision",
                global->name, server);
    }
    if (sender != global->thread->process) {
        tally(commits ? SEEN_RECOVERY_COMMIT : SEEN_RECOVERY_ROLLBACK);
        if (!commits && !decisions_prove_abort(global)) {
            violate(ABORT_NEEDS_PROOF, "%s rolls back %s on '%s', and has no proof", sender->name,
                    global->name, server);
        }
    }
    global->is_aborted = !commits;
}

void history_hear(struct branch *branch, int result)
{
    branch->was_confessed |= xa_is_heuristic(result) && branch->global->thread == this_thread();
}

static bool has_gone_against(const struct branch *branch, bool commits)
{
    return branch->heuristic != 0 && branch->heuristic != (commits ? XA_HEURCOM : XA_HEURRB);
}

/* A branch that could not be reached may yet be decided heuristically, or have been. That goes to
 * the operator's notes, and only "committed" rules it out. */
static bool belies(const struct branch *branch, tenon_outcome outcome)
{
    switch (outcome) {
    case TENON_OUTCOME_COMMITTED:
        return branch->has_work &&
               (branch->heuristic != 0 ? has_gone_against(branch, true)
                                       : !branch->was_finished && branch->status != COMMITTED);
    case TENON_OUTCOME_PENDING:
        return branch->was_confessed && has_gone_against(branch, true);
    case TENON_OUTCOME_ROLLED_BACK:
    case TENON_OUTCOME_COMPENSATING:
        return branch->was_confessed && has_gone_against(branch, false);
    default:
        return false;
    }
}

static bool agrees(int result, tenon_outcome outcome, bool asked_to_commit)
{
    switch (outcome) {
    case TENON_OUTCOME_COMMITTED:
        return result == (asked_to_commit ? TX_OK : TX_COMMITTED);
    case TENON_OUTCOME_PENDING:
        return asked_to_commit && (result == TX_OK || result == TX_HAZARD);
    case TENON_OUTCOME_MIXED:
        return result == TX_MIXED;
    case TENON_OUTCOME_IN_DOUBT:
        return result == TX_HAZARD;
    default:
        return result == (asked_to_commit ? TX_ROLLBACK : TX_OK);
    }
}

void history_check_answer(struct global *global, bool asked_to_commit, int result,
                          tenon_outcome outcome)
{
    const char *answer = tally_name(SEEN_COMMITTED + outcome - TENON_OUTCOME_COMMITTED);
    bool has_heuristic = false;
    trace("%s %s gives %d %s", asked_to_commit ? "tx_commit" : "tx_rollback", global->name, result,
          tenon_last_error());
    if (outcome == TENON_OUTCOME_NONE || !agrees(result, outcome, asked_to_commit)) {
        violate(ANSWERS_ARE_TRUE, "%s ends with result %d and outcome %d: %s", global->name, result,
                outcome, tenon_last_error());
    }
    tally(SEEN_COMMITTED + outcome - TENON_OUTCOME_COMMITTED);
    for (int i = 0; i < SERVER_COUNT; i++) {
        has_heuristic |= global->branches[i].heuristic != 0;
        if (belies(&global->branches[i], outcome)) {
            violate(ANSWERS_ARE_TRUE, "%s gets the %s, which is false on '%s'", global->name,
                    answer, servers[i].name);
        }
    }
    bool says_aborted =
        outcome == TENON_OUTCOME_ROLLED_BACK || outcome == TENON_OUTCOME_COMPENSATING;
    if ((says_aborted && global->is_decided && !has_heuristic) ||
        (outcome == TENON_OUTCOME_PENDING && !global->is_decided) ||
        (outcome == TENON_OUTCOME_MIXED && !has_heuristic) ||
        (outcome == TENON_OUTCOME_IN_DOUBT && faults_last_time() < 0)) {
        violate(ANSWERS_ARE_TRUE, "%s gets the %s, which is false", global->name, answer);
    }
    global->is_aborted |= says_aborted && !global->is_decided;
}

static bool is_unfinished(const struct branch *branch)
{
    return branch->status >= ACTIVE && branch->status <= MISLAID;
}

void history_check(void)
{
    decisions_read_disk();
    for (const struct global *global = globals; global != NULL; global = global->next) {
        for (int i = 0; global->is_decided && !global->is_recorded && i < SERVER_COUNT; i++) {
            if (global->branches[i].status >= PREPARED && is_unfinished(&global->branches[i])) {
                violate(DECISION_KEPT,
                        "the log has no decision for %s, which is unfinished on '%s'", global->name,
                        servers[i].name);
            }
        }
    }
}

const struct branch *history_unfinished_branch(void)
{
    for (const struct global *global = globals; global != NULL; global = global->next) {
        for (int i = 0; i < SERVER_COUNT; i++) {
            if (is_unfinished(&global->branches[i])) {
                return &global->branches[i];
            }
        }
    }
    return NULL;
}
