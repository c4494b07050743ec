/* Commit, rollback and expiry. */
#include "tm/base/crash_point.h"
#include "tm/base/platform.h"
#include "tm/datasets/apply.h"
#include "tm/datasets/long_work.h"

int long_require_record(const struct long_work *work)
{
    return work->exists ? TENON_OK
                        : fail(TENON_EINVAL, "there is no long transaction %s", work->record.id);
}

int long_require_open(struct long_work *work)
{
    const struct long_record *record = &work->record;
    int result = long_require_record(work);
    if (result == TENON_OK && long_is_overdue(record)) {
        result = long_release(work, TENON_LONG_EXPIRED);
    }
    if (result != TENON_OK || record->state == TENON_LONG_OPEN) {
        return result;
    }
    return fail(record->state == TENON_LONG_COMMITTED ? TENON_ESTATE : TENON_EROLLEDBACK,
                "long transaction %s has %s", record->id,
                record->state == TENON_LONG_ROLLED_BACK ? "been rolled back"
                                                        : long_state_names[record->state]);
}

static int drop_claims(struct long_work *work)
{
    int result = long_open_slots(work, &work->parts);
    for (size_t i = 0; result == TENON_OK && i < work->slot_count; i++) {
        claims_drop(work->slots[i].claims, work->record.id);
    }
    return result;
}

static int finish(struct long_work *work, tenon_long_state state, const struct changes *undo)
{
    int result = long_close_slots(work);
    result = result == TENON_OK ? long_store_end(work, state, undo) : result;
    result = result == TENON_OK ? long_commit_unit(work) : result;
    work->record.state = result == TENON_OK ? state : work->record.state;
    return result;
}

int long_release(struct long_work *work, tenon_long_state state)
{
    int result = long_load(work);
    result = result == TENON_OK ? long_begin_unit(work) : result;
    result = result == TENON_OK ? drop_claims(work) : result;
    return result == TENON_OK ? finish(work, state, NULL) : result;
}

static int replay(struct long_work *work, struct changes *undo)
{
    struct applying applying = {.undo = undo};
    struct changes changes = {0};
    int result = TENON_OK;

    for (size_t i = 0; result == TENON_OK && i < work->parts.count; i++) {
        struct change change = work->parts.items[i].change;
        if (change_writes(&change)) {
            result = changes_add(&work->access.arena, &changes, &change);
        }
    }
    /* What has been promised does not give way to a saga's pending mark. */
    work->access.ignores_pending = work->record.mode == TENON_LONG_RESERVING;
    result = result == TENON_OK ? changes_apply(&work->access, &changes, &applying) : result;
    crash_point("long.replayed");
    return result;
}

/* The rules were lifted for the replay, because only its end result has to obey them. */
static int check_other_claims(struct long_work *work, struct view *view)
{
    struct arena *arena = &work->access.arena;
    const struct cell **before = arena_array(arena, view->count, sizeof(struct cell *));
    if (before == NULL) {
        return TENON_ENOMEM;
    }
    for (size_t i = 0; i < view->count; i++) {
        before[i] = view->rows[i]->committed;
    }
    int result = view_read(&work->access, view, true);
    for (size_t i = 0; result == TENON_OK && i < view->count; i++) {
        const struct viewed_row *row = view->rows[i];
        result = claims_allow(arena, row->slot->claims, row->table, before[i], row->committed);
    }
    return result;
}

static int perform(struct long_work *work)
{
    struct arena *arena = &work->access.arena;
    struct changes undo = {0};
    struct view view = {0};

    int result = long_load(work);
    result = result == TENON_OK ? long_decode(work) : result;
    result = result == TENON_OK ? view_add(arena, &view, &work->parts, true) : result;
    if (result == TENON_OK && work->record.mode == TENON_LONG_OPTIMISTIC) {
        result = long_await_pending(work, &work->parts);
    }
    result = result == TENON_OK ? long_begin_unit(work) : result;
    result = result == TENON_OK ? view_read(&work->access, &view, true) : result;
    result = result == TENON_OK ? view_play(arena, &work->parts, true) : result;
    result = result == TENON_OK ? drop_claims(work) : result;
    result = result == TENON_OK ? replay(work, *work->run != '\0' ? &undo : NULL) : result;
    if (result == TENON_OK && work->slot_count > 0) {
        result = check_other_claims(work, &view);
    }
    return result == TENON_OK ? finish(work, TENON_LONG_COMMITTED, &undo) : result;
}

/* An optimistic transaction has no slots to release. */
static int give_up(struct long_work *work)
{
    struct saved_error cause;
    error_save(&cause);
    if (work->access.transaction != NULL) {
        unit_roll_back(&work->unit);
    }
    int result = long_begin_unit(work);
    result = result == TENON_OK ? finish(work, TENON_LONG_ROLLED_BACK, NULL) : result;
    return result == TENON_OK ? fail(TENON_ECONFLICT, "long transaction %s is rolled back: %s",
                                     work->record.id, cause.text)
                              : result;
}

int long_attempt_commit(struct long_work *work, void *context)
{
    (void)context;
    if (work->record.state == TENON_LONG_COMMITTED) {
        return TENON_OK;
    }
    int result = long_require_open(work);
    result = result == TENON_OK ? perform(work) : result;
    if (result != TENON_ECONFLICT) {
        return result;
    }
    return work->record.mode == TENON_LONG_OPTIMISTIC
               ? give_up(work)
               : fail(result,
                      "long transaction %s stays open, because something that no reservation "
                      "covers is in its way: %s",
                      work->record.id, tenon_last_error());
}

static int undo_commit(struct long_work *work)
{
    struct applying applying = {0};
    struct changes undo = {0};

    work->access.ignores_pending = true;
    int result = long_load_undo(work, &undo);
    result = result == TENON_OK ? long_begin_unit(work) : result;
    result = result == TENON_OK ? changes_undo(&work->access, &undo, &applying) : result;
    return result == TENON_OK ? finish(work, TENON_LONG_ROLLED_BACK, NULL) : result;
}

int long_attempt_abandon(struct long_work *work, void *context)
{
    (void)context;
    if (!work->exists) {
        /* The record keeps a step that is still on its way from beginning it. */
        work->record.state = TENON_LONG_ROLLED_BACK;
        work->record.started = platform->wall_us() / 1000;
        int result = long_begin_unit(work);
        result = result == TENON_OK ? long_insert_record(work) : result;
        return result == TENON_OK ? long_commit_unit(work) : result;
    }
    if (work->record.state == TENON_LONG_OPEN) {
        return long_release(work, TENON_LONG_ROLLED_BACK);
    }
    return work->record.state == TENON_LONG_COMMITTED ? undo_commit(work) : TENON_OK;
}
