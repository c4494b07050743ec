#include "tm/recovery/survey.h"

#include "tm/base/array.h"
#include "tm/base/crash_point.h"
#include "tm/base/report.h"
#include "tm/log/state.h"

void inquiry_begin(struct inquiry *inquiry, struct installation *installation, struct link *links,
                   bool reconnect, bool read_only, long patience_ms)
{
    *inquiry = (struct inquiry){.installation = installation, .links = links};
    for (size_t i = 0; reconnect && i < installation->config->resource_count; i++) {
        (void)installation_open_link(installation, &links[i]);
    }
    if (installation->files != NULL && state_open_existing(installation, links) != TENON_OK &&
        installation->state == NULL) {
        error_save(&inquiry->state_error);
    }
    /* After the links, which may have revealed a row store. */
    struct store *stores[MOST_STORES] = {installation->files, installation->rows,
                                         installation->files != NULL ? installation->state : NULL};
    for (size_t i = 0; i < MOST_STORES; i++) {
        if (stores[i] != NULL) {
            inquiry->visits[inquiry->visit_count++] = (struct visit){.store = stores[i],
                                                                     .links = links,
                                                                     .read_only = read_only,
                                                                     .patience_ms = patience_ms};
        }
    }
}

static int add_problem(void *context, const char *message)
{
    struct survey *survey = context;
    char **grown = array_grow(survey->problems, survey->problem_count, sizeof *grown);
    if (grown == NULL) {
        return fail_no_memory();
    }
    survey->problems = grown;
    grown[survey->problem_count] = strdup(message);
    if (grown[survey->problem_count] == NULL) {
        return fail_no_memory();
    }
    survey->problem_count++;
    return TENON_OK;
}

void inquiry_end(struct inquiry *inquiry, struct survey *survey)
{
    for (size_t i = 0; i < inquiry->visit_count; i++) {
        struct visit *visit = &inquiry->visits[i];
        visit->read_only |= survey->is_unread[i];
        if (visit->store->ops->leave(visit) != TENON_OK) {
            (void)add_problem(survey, tenon_last_error());
        }
    }
}

struct visit *inquiry_visit_for(struct inquiry *inquiry, const struct txid *id)
{
    for (size_t i = 0; i < inquiry->visit_count; i++) {
        if (store_owns(inquiry->visits[i].store, id)) {
            return &inquiry->visits[i];
        }
    }
    return NULL;
}

struct recovery_case *survey_find(const struct survey *survey, const struct txid *id)
{
    struct recovery_case *found;
    HASH_FIND(hh, survey->cases, id, sizeof *id, found);
    return found;
}

static struct recovery_case *case_for(struct survey *survey, const struct txid *id)
{
    struct recovery_case *found = survey_find(survey, id);
    if (found != NULL) {
        return found;
    }
    found = calloc(1, sizeof *found);
    if (found == NULL) {
        return NULL;
    }
    found->id = *id;
    HASH_ADD(hh, survey->cases, id, sizeof found->id, found);
    if (found->hh.tbl == NULL) {
        free(found);
        return NULL;
    }
    return found;
}

static int add_decision(void *context, const struct txid *id, const char *resources)
{
    struct recovery_case *found = case_for(context, id);
    if (found != NULL && found->decided == NULL) {
        found->decided = strdup(resources);
    }
    return found != NULL && found->decided != NULL ? TENON_OK : fail_no_memory();
}

static int add_note(void *context, const struct note *note)
{
    struct survey *survey = context;
    struct note *grown = array_grow(survey->notes, survey->note_count, sizeof *grown);
    if (grown == NULL) {
        return fail_no_memory();
    }
    survey->notes = grown;
    grown[survey->note_count++] = *note;
    return TENON_OK;
}

int survey_put_note(struct survey *survey, const struct note *note)
{
    for (size_t i = 0; i < survey->note_count; i++) {
        struct note *known = &survey->notes[i];
        if (txid_equal(&known->id, &note->id) && strcmp(known->resource, note->resource) == 0) {
            *known = *note;
            return TENON_OK;
        }
    }
    return add_note(survey, note);
}

static int add_foreign(struct survey *survey, int resource, const XID *xid)
{
    struct foreign_branch *grown =
        array_grow(survey->foreign, survey->foreign_count, sizeof *grown);
    if (grown == NULL) {
        return fail_no_memory();
    }
    survey->foreign = grown;
    grown[survey->foreign_count++] = (struct foreign_branch){.resource = resource, .xid = *xid};
    return TENON_OK;
}

/* Resources on one server list each other's branches. */
static int add_branch(struct survey *survey, const struct link *link, const XID *xid)
{
    struct sighting sighting = {.xid = *xid, .resource = link->resource->index};
    struct txid id;

    if (!xid_read(xid, &id, sighting.name)) {
        return add_foreign(survey, sighting.resource, xid);
    }
    struct recovery_case *found = case_for(survey, &id);
    if (found == NULL) {
        return fail_no_memory();
    }
    for (size_t i = 0; i < found->branch_count; i++) {
        if (strcmp(found->branches[i].name, sighting.name) == 0) {
            if (strcmp(sighting.name, link_name(link)) == 0) {
                found->branches[i] = sighting;
            }
            return TENON_OK;
        }
    }
    struct sighting *grown = array_grow(found->branches, found->branch_count, sizeof *grown);
    if (grown == NULL) {
        return fail_no_memory();
    }
    found->branches = grown;
    grown[found->branch_count++] = sighting;
    return TENON_OK;
}

static int scan(struct survey *survey, struct link *link)
{
    char **unreachable = &survey->unreachable[link->resource->index];
    XID *xids = NULL;
    size_t count = 0;
    int result = TENON_OK;

    if (link_scan(link, &xids, &count) != XA_OK) {
        *unreachable = strdup(tenon_last_error());
        return *unreachable != NULL ? TENON_OK : fail_no_memory();
    }
    for (size_t i = 0; i < count && result == TENON_OK; i++) {
        result = add_branch(survey, link, &xids[i]);
    }
    free(xids);
    return result;
}

static int scan_companion(struct survey *survey, struct inquiry *inquiry)
{
    const struct installation *installation = inquiry->installation;
    struct link *link = &inquiry->links[installation->companion];
    char **unreachable = &survey->unreachable[installation->companion];
    const struct link *state = state_link(installation, inquiry->links);

    if (installation->state == NULL && inquiry->state_error.text[0] == '\0') {
        return TENON_OK; /* nothing has ever been registered */
    }
    if (installation->state != NULL && state->is_open) {
        (void)link_open(link);
        return scan(survey, link);
    }
    *unreachable =
        strdup(installation->state == NULL ? inquiry->state_error.text : state->error.text);
    return *unreachable != NULL ? TENON_OK : fail_no_memory();
}

static int by_id(const struct recovery_case *left, const struct recovery_case *right)
{
    return strcmp(txid_format(&left->id).text, txid_format(&right->id).text);
}

int survey_take(struct survey *survey, struct inquiry *inquiry)
{
    const struct store_reader reader = {.on_decision = add_decision,
                                        .on_note = add_note,
                                        .on_problem = add_problem,
                                        .context = survey};
    int result = TENON_OK;

    *survey = (struct survey){.cases = NULL};
    for (size_t i = 0; i < inquiry->visit_count && result == TENON_OK; i++) {
        struct visit *visit = &inquiry->visits[i];
        survey->is_unread[i] = visit->store->ops->read(visit, &reader) != TENON_OK;
        if (survey->is_unread[i]) {
            result = add_problem(survey, tenon_last_error());
        }
    }
    for (size_t i = 0; i < inquiry->installation->config->resource_count && result == TENON_OK;
         i++) {
        result = scan(survey, &inquiry->links[i]);
    }
    result = result == TENON_OK ? scan_companion(survey, inquiry) : result;
    HASH_SORT(survey->cases, by_id);
    crash_point("recovery.scanned");
    return result;
}

void survey_clear(struct survey *survey)
{
    struct recovery_case *found = survey->cases;
    HASH_CLEAR(hh, survey->cases);
    while (found != NULL) {
        struct recovery_case *next = found->hh.next;
        free(found->decided);
        free(found->branches);
        free(found->detail);
        free(found);
        found = next;
    }
    for (size_t i = 0; i < survey->problem_count; i++) {
        free(survey->problems[i]);
    }
    for (size_t i = 0; i < CONFIG_MAX_RESOURCES; i++) {
        free(survey->unreachable[i]);
    }
    free(survey->problems);
    free(survey->foreign);
    free(survey->notes);
    *survey = (struct survey){.cases = NULL};
}

void case_set_state(struct recovery_case *found, enum case_state state, bool with_error)
{
    free(found->detail);
    found->state = state;
    found->detail = with_error ? strdup(tenon_last_error()) : NULL;
}

bool case_is_unfinished(const struct recovery_case *found)
{
    return found->state >= CASE_PENDING && found->state <= CASE_UNREADABLE;
}

bool survey_is_unfinished(const struct survey *survey)
{
    bool is_unfinished = survey->problem_count > 0;
    for (size_t i = 0; i < CONFIG_MAX_RESOURCES; i++) {
        is_unfinished |= survey->unreachable[i] != NULL;
    }
    for (const struct recovery_case *found = survey->cases; found != NULL; found = found->hh.next) {
        is_unfinished |= case_is_unfinished(found);
    }
    return is_unfinished;
}
