/* Going through the units of a check-in, and reporting on them. */
#include "tm/datasets/checkin.h"

#include <string.h>

#include "tm/base/platform.h"
#include "tm/commit/context.h"
#include "tm/commit/layer.h"

enum {
    MOST_FAULTS = 5, /* deadlocks and lost connections */
    MOST_RACES = 1000,
    FAULT_PAUSE_MS = 40
};

static int refuse_other_content(const char *unit)
{
    bool is_root = strcmp(unit, ROOT_UNIT) == 0;
    return fail(TENON_ECONFLICT,
                "this file, or a copy of it, has been checked in with other content%s%s%s. Nothing "
                "was written now; check the rows out again, and repeat the later edits",
                is_root ? "" : " in unit '", is_root ? "" : unit, is_root ? "" : "'");
}

static int take_markers(struct checkin *checkin)
{
    for (size_t i = 0; i < checkin->markers.count; i++) {
        const struct marker *marker = &checkin->markers.items[i];
        const struct checkout_unit *unit = checkout_find_unit(checkin->checkout, marker->unit);
        struct part *part = unit != NULL ? &checkin->parts[unit->index] : NULL;
        if (strcmp(marker->digest, MARKER_VOID) == 0) {
            continue;
        }
        if (part == NULL || strcmp(part->digest, marker->digest) != 0) {
            return refuse_other_content(marker->unit);
        }
        part->is_marked = true;
        part->has_undo = marker->has_undo;
    }
    return TENON_OK;
}

static int start_over(struct checkin *checkin)
{
    struct link *state;
    checkin->rows_done = 0;
    for (size_t i = 0; i < checkin->sequence.count; i++) {
        struct part *part = checkin->sequence.items[i];
        part->is_marked = part->has_undo = false;
        part->state = PART_SKIPPED;
        part->conflicts = (struct conflicts){0};
    }
    int result = access_state(&checkin->access, &state);
    if (result == TENON_OK) {
        result = markers_read(&checkin->access.arena, state, &checkin->markers);
    }
    return result == TENON_OK ? take_markers(checkin) : result;
}

/* Last to first. What an independent unit has committed stays. */
static int compensate(struct checkin *checkin, struct part *part)
{
    int result = TENON_OK;
    if (part->unit->kind == TENON_INDEPENDENT) {
        return TENON_OK;
    }
    for (size_t i = part->children.count;
         result == TENON_OK && part->unit->kind == TENON_COMPENSATED && i-- > 0;) {
        result = compensate(checkin, part->children.items[i]);
    }
    return result == TENON_OK ? checkin_undo(checkin, part) : result;
}

static bool has_failed(const struct part *part)
{
    return part->state != PART_DONE && part->state != PART_PARTIAL;
}

static int run_part(struct checkin *checkin, struct part *part, bool is_in_saga)
{
    tenon_unit_kind kind = part->unit->kind;
    bool is_saga = kind == TENON_COMPENSATED;
    bool is_partial = false;

    int result = checkin_apply(checkin, part, kind == TENON_ATOMIC ? is_in_saga : is_saga);
    if (result != TENON_OK || kind == TENON_ATOMIC) {
        return result;
    }
    bool must_stop = has_failed(part);
    for (size_t i = 0; result == TENON_OK && !must_stop && i < part->children.count; i++) {
        struct part *child = part->children.items[i];
        result = run_part(checkin, child, is_saga);
        must_stop = is_saga && child->unit->is_vital && has_failed(child);
        is_partial |= child->unit->is_vital && child->state != PART_DONE;
    }
    if (result == TENON_OK && must_stop) {
        result = compensate(checkin, part);
    } else if (result == TENON_OK && is_saga && !is_in_saga) {
        result = checkin_close(checkin, part);
    }
    if (part->state == PART_DONE && (is_partial || result != TENON_OK)) {
        part->state = PART_PARTIAL;
    }
    return result;
}

static int run(struct checkin *checkin)
{
    for (int faults = 0, races = 0;;) {
        int result = start_over(checkin);
        result = result == TENON_OK ? run_part(checkin, &checkin->parts[0], false) : result;
        if (result == TENON_OK && checkin->parts[0].state == PART_DONE) {
            /* A unit that was interrupted as a saga may have been given another kind since. */
            result = checkin_close(checkin, &checkin->parts[0]);
        }
        if (result == MARKERS_STALE) {
            if (++races == MOST_RACES) {
                return fail(TENON_ETIMEOUT, "another process keeps checking in the same file");
            }
            continue;
        }
        bool may_pass =
            result == TENON_EDEADLOCK || result == TENON_ERESOURCE || result == TENON_EROLLEDBACK;
        if (!may_pass || ++faults == MOST_FAULTS) {
            return result;
        }
        platform->sleep_ms((long)faults * FAULT_PAUSE_MS);
    }
}

static const char *describe_state(const struct checkin *checkin, const struct part *part,
                                  int result)
{
    static const char *const names[] = {
        [PART_SKIPPED] = "skipped",         [PART_PARTIAL] = "partial",
        [PART_CONFLICT] = "conflict",       [PART_ROLLED_BACK] = "rolled-back",
        [PART_COMPENSATED] = "compensated", [PART_STUCK] = "needs-attention"};
    bool is_new = false;
    bool is_old = false;
    for (size_t i = part->position; i < part->end; i++) {
        is_new |= checkin->sequence.items[i]->is_new;
        is_old |= checkin->sequence.items[i]->is_marked;
    }
    if (part->state == PART_DONE || (part->state == PART_SKIPPED && part->is_marked)) {
        return is_new || !is_old ? "applied" : "already-applied";
    }
    /* After an error, a unit that looks rolled back may have committed. */
    bool is_open = part->state == PART_SKIPPED || part->state == PART_PARTIAL ||
                   part->state == PART_ROLLED_BACK;
    return result != TENON_OK && is_open ? "unfinished" : names[part->state];
}

static int make_reports(struct checkin *checkin, int result)
{
    tenon_checkout *checkout = checkin->checkout;
    size_t count = checkin->sequence.count;
    checkout->reports = arena_array(&checkin->access.arena, count, sizeof *checkout->reports);
    if (checkout->reports == NULL) {
        return TENON_ENOMEM;
    }
    for (size_t i = 0; i < count; i++) {
        const struct part *part = checkin->sequence.items[i];
        checkout->reports[i] = (tenon_unit_report){.name = i > 0 ? part->unit->name : NULL,
                                                   .state = describe_state(checkin, part, result),
                                                   .is_vital = part->unit->is_vital,
                                                   .changed_rows = part->changed_rows,
                                                   .conflicts = part->conflicts.items,
                                                   .conflict_count = part->conflicts.count};
    }
    checkout->report_count = count;
    checkout->report_arena = checkin->access.arena;
    checkin->access.arena = (struct arena){0};
    return result;
}

/* The last conflict is the one that stopped a saga or an atomic unit. */
static int explain_failure(const struct checkin *checkin)
{
    for (size_t i = checkin->sequence.count; i-- > 0;) {
        if (checkin->sequence.items[i]->conflicts.count > 0) {
            return conflicts_fail(&checkin->sequence.items[i]->conflicts);
        }
    }
    return fail(TENON_ECONFLICT, "a vital unit could not be applied");
}

int tenon_checkin(tenon_checkout *checkout, const char *location, tenon_progress progress,
                  void *context)
{
    struct checkin checkin = {.checkout = checkout, .progress = progress, .context = context};
    if (checkout == NULL) {
        return fail(TENON_EINVAL, "the check-out is NULL");
    }
    checkout->report_count = 0;
    arena_clear(&checkout->report_arena);
    if (transaction_current() != NULL) {
        return fail(TENON_ESTATE, "a check-in runs its own transactions; end this one first");
    }
    int cancellation = defer_cancellation();
    int result = access_open(&checkin.access);
    checkin.access.location = location;
    checkin.access.saga = checkin.markers.file = checkout->id;
    result = result == TENON_OK ? checkin_plan(&checkin) : result;
    if (result == TENON_OK && (result = run(&checkin)) != TENON_ECONFLICT) {
        result = make_reports(&checkin, result);
    }
    if (result == TENON_OK && checkin.parts[0].state != PART_DONE) {
        result = explain_failure(&checkin);
    }
    access_close(&checkin.access);
    restore_cancellation(cancellation);
    return result;
}

const tenon_unit_report *tenon_checkin_report(const tenon_checkout *checkout, size_t index)
{
    return checkout != NULL && index < checkout->report_count ? &checkout->reports[index] : NULL;
}
