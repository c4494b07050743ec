#include "tm/datasets/long_work.h"

#include <stdlib.h>
#include <string.h>

#include "tm/base/crash_point.h"
#include "tm/base/platform.h"
#include "tm/commit/context.h"
#include "tm/datasets/pending.h"
#include "tm/saga/saga.h"

/* A run's id fits in. */
#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-:#@+=/"

enum {
    MOST_RACES = 200,  /* lost races and deadlocks, in which somebody else got on */
    MOST_FAILURES = 3, /* lock waits that ran out, and lost connections */
    LONGEST_PAUSE_MS = 50,
    GROUP_DIGITS = 16
};

int long_check_name(const char *what, const char *name)
{
    size_t length = name != NULL ? strlen(name) : 0;
    if (length == 0 || length >= LONG_ID_SIZE || strspn(name, NAME_CHARACTERS) != length) {
        return fail(TENON_EINVAL,
                    "%s must have 1 to %d letters, digits and characters of ._-:#@+=/", what,
                    LONG_ID_SIZE - 1);
    }
    return TENON_OK;
}

int long_await_pending(struct long_work *work, const struct long_parts *parts)
{
    int result = TENON_OK;
    for (size_t i = 0; result == TENON_OK && i < parts->count; i++) {
        result = pending_await(&work->access, &parts->items[i].change, 1);
    }
    return result;
}

int long_begin_unit(struct long_work *work)
{
    int result = unit_begin(&work->unit, work->access.workspace, 0);
    work->access.transaction = result == TENON_OK ? &work->unit.transaction : NULL;
    return result;
}

int long_commit_unit(struct long_work *work)
{
    crash_point("long.recorded");
    work->access.transaction = NULL;
    tenon_outcome outcome = unit_commit(&work->unit);
    work->is_damaged = outcome == TENON_OUTCOME_MIXED;
    if (outcome == TENON_OUTCOME_COMMITTED || outcome == TENON_OUTCOME_PENDING) {
        return TENON_OK;
    }
    /* The next attempt learns from the record what became of one that is in doubt. */
    return TENON_ERESOURCE;
}

static int compare_slots(const void *left, const void *right)
{
    const struct held_slot *first = left;
    const struct held_slot *second = right;
    int order = strcmp(first->resource, second->resource);
    return order != 0 ? order : strcmp(first->name, second->name);
}

static int open_slot(struct long_work *work, struct held_slot *slot)
{
    const struct config *config = work->access.workspace->manager->installation->config;
    int resource = config_find_resource(config, slot->resource);
    if (resource < 0) {
        return fail(TENON_ECONFIG,
                    "long transaction %s has reservations in resource '%s', which is no longer in "
                    "the configuration; put it back",
                    work->record.id, slot->resource);
    }
    int result = unit_link(&work->unit, (size_t)resource, &slot->link);
    /* The slots are sorted by resource. */
    if (result == TENON_OK && (slot == work->slots || slot[-1].link != slot->link)) {
        uint64_t identity;
        result = schema_read_identity(reservation_schema(slot->link), slot->link, &identity);
    }
    return result == TENON_OK ? slot_open(slot->link, slot->name, &slot->claims) : result;
}

static struct held_slot slot_for(const struct long_part *part)
{
    return (struct held_slot){.resource = part->resource, .name = part->slot};
}

int long_open_slots(struct long_work *work, const struct long_parts *parts)
{
    struct held_slot *slots = arena_array(&work->access.arena, parts->count, sizeof *slots);
    size_t count = 0;
    int result = TENON_OK;
    if (slots == NULL) {
        return TENON_ENOMEM;
    }
    for (size_t i = 0; i < parts->count; i++) {
        if (parts->items[i].slot != NULL) {
            slots[count++] = slot_for(&parts->items[i]);
        }
    }
    qsort(slots, count, sizeof *slots, compare_slots);
    work->slots = slots;
    for (size_t i = 0; result == TENON_OK && i < count; i++) {
        if (work->slot_count == 0 || compare_slots(&slots[work->slot_count - 1], &slots[i]) != 0) {
            slots[work->slot_count] = slots[i];
            result = open_slot(work, &slots[work->slot_count++]);
        }
    }
    for (size_t i = 0; result == TENON_OK && i < parts->count; i++) {
        struct held_slot wanted = slot_for(&parts->items[i]);
        if (wanted.name != NULL && parts->items[i].row != NULL) {
            parts->items[i].row->slot =
                bsearch(&wanted, slots, work->slot_count, sizeof *slots, compare_slots);
        }
    }
    return result;
}

int long_close_slots(struct long_work *work)
{
    int result = TENON_OK;
    for (size_t i = 0; result == TENON_OK && i < work->slot_count; i++) {
        const struct held_slot *slot = &work->slots[i];
        result = slot_close(&work->access.arena, slot->link, slot->name, slot->claims);
    }
    crash_point("long.reserved");
    return result;
}

/* A refusal that rests on steps which have been added to or ended meanwhile means nothing. */
static int confirm_refusal(struct long_work *work, const char *id)
{
    struct long_record before = work->record;
    struct saved_error cause;
    error_save(&cause);
    bool has_moved = long_read_record(work, id) == TENON_OK &&
                     (work->record.state != before.state || work->record.steps != before.steps);
    error_restore(&cause);
    return has_moved ? LONG_AGAIN : TENON_ECONFLICT;
}

/* A group's id is its run's, '#' and a random number. It works as that run, for pending marks. */
static void find_run(struct long_work *work, const char *id)
{
    size_t length = strcspn(id, "#");
    const char *number = id + length + (id[length] == '#');
    if (length > 0 && strlen(number) == GROUP_DIGITS &&
        strspn(number, "0123456789abcdef") == GROUP_DIGITS) {
        memcpy(work->run, id, length);
        work->access.saga = work->run;
        work->access.marks_pending = true;
    }
}

static int attempt_once(struct long_work *work, const char *id, long_attempt *attempt,
                        void *context)
{
    struct workspace *workspace = work->access.workspace;
    struct installation *installation = workspace->manager->installation;

    find_run(work, id);
    int result = state_require(installation, workspace->links, &long_schema);
    work->state = state_link(installation, workspace->links);
    result = result == TENON_OK ? long_read_record(work, id) : result;
    result = result == TENON_OK ? attempt(work, context) : result;
    if (work->access.transaction != NULL) {
        unit_roll_back(&work->unit);
    }
    for (size_t i = 0; i < work->slot_count; i++) {
        json_decref(work->slots[i].claims);
    }
    arena_clear(&work->access.arena);
    return result == TENON_ECONFLICT ? confirm_refusal(work, id) : result;
}

static int keep_attempting(const struct access *access, const char *id, long_attempt *attempt,
                           void *context)
{
    for (int races = 0, failures = 0;;) {
        struct long_work work = {.access = *access};
        uint64_t chance = 0;
        int result = attempt_once(&work, id, attempt, context);
        if (result == LONG_AGAIN || result == TENON_EDEADLOCK) {
            if (++races == MOST_RACES) {
                return fail(TENON_ETIMEOUT, "long transaction %s kept losing to others; try again",
                            id);
            }
        } else if ((result != TENON_ETIMEOUT && result != TENON_ERESOURCE) || work.is_damaged ||
                   ++failures == MOST_FAILURES) {
            return result;
        }
        (void)platform->random(&chance);
        platform->sleep_ms(
            (long)(chance % (uint64_t)(races < LONGEST_PAUSE_MS ? races + 1 : LONGEST_PAUSE_MS)));
    }
}

int long_run_in(struct saga *saga, const char *id, const struct definitions *definitions,
                long_attempt *attempt, void *context)
{
    struct access access = {.definitions = definitions};
    struct edition *edition;

    int result = long_check_name("the id of a long transaction", id);
    if (result != TENON_OK) {
        return result;
    }
    int before = defer_cancellation();
    if (definitions == NULL && (result = catalog_current(&saga->catalog, &edition)) == TENON_OK) {
        access.definitions = edition->definitions;
    }
    result = result == TENON_OK ? workspace_acquire(saga->manager, &access.workspace) : result;
    result = result == TENON_OK ? keep_attempting(&access, id, attempt, context) : result;
    workspace_release(access.workspace);
    restore_cancellation(before);
    return result;
}

int long_run(const char *id, const struct definitions *definitions, long_attempt *attempt,
             void *context)
{
    struct saga *saga;
    int result = saga_of_thread(&saga);
    return result == TENON_OK ? long_run_in(saga, id, definitions, attempt, context) : result;
}
