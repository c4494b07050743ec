/* The transactions of a check-in. */
#include "tm/base/crash_point.h"
#include "tm/commit/unit.h"
#include "tm/datasets/checkin.h"
#include "tm/datasets/encoding.h"

/* One transaction, over the parts from `first` up to `end` in the sequence. */
struct turn {
    struct checkin *checkin;
    struct part **first, **end;
    bool records_undo;
    struct unit unit;
};

struct savepoints {
    struct link *links[CONFIG_MAX_RESOURCES]; /* by resource; NULL where there is none */
    uint64_t ids[CONFIG_MAX_RESOURCES];
};

static bool needs_are_met(const struct part *part)
{
    bool are_met = true;
    for (size_t i = 0; i < part->needs.count; i++) {
        are_met &= part->needs.items[i]->state == PART_DONE;
    }
    return are_met;
}

static struct turn turn_over(struct checkin *checkin, const struct part *part, bool is_whole)
{
    struct part **sequence = checkin->sequence.items;
    return (struct turn){.checkin = checkin,
                         .first = sequence + part->position,
                         .end = sequence + (is_whole ? part->end : part->position + 1)};
}

/* A deferred constraint would otherwise fail the commit, and look like a passing fault. */
static int check_deferred(struct turn *turn)
{
    struct transaction *transaction = &turn->unit.transaction;
    resource_set enlisted = transaction_enlisted(transaction);
    for (size_t i = 0; i < transaction->manager->installation->config->resource_count; i++) {
        struct link *link = &transaction->links[i];
        if ((enlisted & resource_bit(i)) == 0 ||
            link_describe(link)->dialect != TENON_DIALECT_POSTGRESQL) {
            continue;
        }
        tenon_sql_status status =
            sql_run(link, &(struct sql){.text = "SET CONSTRAINTS ALL IMMEDIATE"});
        if (status == TENON_SQL_CONSTRAINT || status == TENON_SQL_DUPLICATE) {
            return TENON_ECONFLICT;
        }
        if (status != TENON_SQL_OK) {
            return TENON_ERESOURCE;
        }
    }
    return TENON_OK;
}

/* A conflict may be the work of another check-in of the same file. */
static int confirm_conflict(struct checkin *checkin, size_t turns)
{
    struct access *access = &checkin->access;
    struct markers now = {.file = checkin->markers.file};
    struct link *state;
    int result = access_state(access, &state);
    result = result == TENON_OK ? markers_read(&access->arena, state, &now) : result;
    if (result != TENON_OK) {
        return result;
    }
    return now.turns == turns ? TENON_ECONFLICT : MARKERS_STALE;
}

/* `work` may be NULL. `mark` writes to the state store. */
static int transact(struct turn *turn, int (*work)(struct turn *turn),
                    int (*mark)(struct turn *turn, struct link *state))
{
    struct access *access = &turn->checkin->access;
    size_t turns = turn->checkin->markers.turns;
    struct link *state;

    int result = unit_begin(&turn->unit, access->workspace, 0);
    if (result != TENON_OK) {
        return result;
    }
    access->transaction = &turn->unit.transaction;
    result = work != NULL ? work(turn) : TENON_OK;
    if (result == TENON_OK) {
        result = unit_link(&turn->unit, access->workspace->manager->installation->state_resource,
                           &state);
        result = result == TENON_OK ? mark(turn, state) : result;
    }
    access->transaction = NULL;
    if (result != TENON_OK) {
        unit_roll_back(&turn->unit);
        return result == TENON_ECONFLICT ? confirm_conflict(turn->checkin, turns) : result;
    }
    tenon_outcome outcome = unit_commit(&turn->unit);
    crash_point("checkin.committed");
    if (outcome == TENON_OUTCOME_MIXED) {
        return TENON_ESTATE;
    }
    return outcome == TENON_OUTCOME_COMMITTED || outcome == TENON_OUTCOME_PENDING ? TENON_OK
                                                                                  : TENON_ERESOURCE;
}

static void count_progress(void *context, size_t count)
{
    struct checkin *checkin = context;
    checkin->rows_done += count;
    if (checkin->progress != NULL) {
        checkin->progress(checkin->context, checkin->rows_done, checkin->row_count);
    }
}

static int set_savepoints(const struct turn *within, struct savepoints *savepoints)
{
    int result = TENON_OK;
    for (struct part **part = within->first; part < within->end; part++) {
        for (size_t i = 0; result == TENON_OK && i < (*part)->changes.count; i++) {
            const struct dataset *dataset = (*part)->changes.items[i].table->dataset;
            struct link **link = &savepoints->links[dataset->resource];
            if (*link == NULL &&
                (result = access_link(&within->checkin->access, dataset, link)) == TENON_OK) {
                result = access_savepoint(*link, TENON_SAVEPOINT_SET,
                                          &savepoints->ids[dataset->resource]);
            }
        }
    }
    return result;
}

static void note_rollback(const struct turn *turn)
{
    for (struct part **part = turn->first; part < turn->end; part++) {
        if ((*part)->state == PART_DONE && !(*part)->is_marked) {
            (*part)->state = PART_ROLLED_BACK;
        }
        (*part)->is_written = false;
    }
}

static int apply_part(struct turn *turn, struct part *part);

/* As a closed child: its conflict undoes only itself. */
static int apply_optional(struct turn *turn, struct part *part)
{
    struct turn within = turn_over(turn->checkin, part, true);
    struct savepoints savepoints = {0};

    int result = set_savepoints(&within, &savepoints);
    result = result == TENON_OK ? apply_part(turn, part) : result;
    tenon_savepoint_call call = TENON_SAVEPOINT_RELEASE;
    if (result == TENON_ECONFLICT) {
        note_rollback(&within);
        call = TENON_SAVEPOINT_ROLLBACK;
        result = TENON_OK;
    }
    for (size_t i = 0; result == TENON_OK && i < CONFIG_MAX_RESOURCES; i++) {
        if (savepoints.links[i] != NULL) {
            result = access_savepoint(savepoints.links[i], call, &savepoints.ids[i]);
        }
    }
    return result;
}

static int apply_part(struct turn *turn, struct part *part)
{
    struct applying applying = {.undo = turn->records_undo ? &part->undo : NULL,
                                .on_progress = count_progress,
                                .context = turn->checkin};
    int result = TENON_OK;

    if (!needs_are_met(part) && !part->is_marked) {
        return TENON_ECONFLICT;
    }
    if (part->is_marked) {
        count_progress(turn->checkin, part->changes.count);
    } else {
        part->undo = (struct changes){0};
        result = changes_apply(&turn->checkin->access, &part->changes, &applying);
        part->conflicts = applying.conflicts;
        part->is_written = result == TENON_OK && part->changes.count > 0;
    }
    part->state = result == TENON_ECONFLICT ? PART_CONFLICT : PART_DONE;
    for (size_t i = 0;
         result == TENON_OK && part->unit->kind == TENON_ATOMIC && i < part->children.count; i++) {
        struct part *child = part->children.items[i];
        result = child->unit->is_vital ? apply_part(turn, child) : apply_optional(turn, child);
        if (result == TENON_ECONFLICT && part->is_marked) {
            part->state = PART_PARTIAL;
        }
    }
    return result;
}

/* Adds the conflict that a deferred constraint is, which names no row. */
static int blame_database(struct arena *arena, struct part *part)
{
    tenon_conflict *conflict = arena_array(arena, 1, sizeof *conflict);
    const char *message = arena_string(arena, tenon_last_error());
    if (conflict == NULL || message == NULL) {
        return TENON_ENOMEM;
    }
    *conflict = (tenon_conflict){.cause = "database", .message = message};
    part->conflicts = (struct conflicts){.items = conflict, .count = 1};
    part->state = PART_CONFLICT;
    return TENON_ECONFLICT;
}

static int apply_all(struct turn *turn)
{
    struct access *access = &turn->checkin->access;
    struct changes all = {0};
    int result = TENON_OK;

    for (struct part **part = turn->first; part < turn->end; part++) {
        for (size_t i = 0; result == TENON_OK && !(*part)->is_marked && i < (*part)->changes.count;
             i++) {
            result = changes_add(&access->arena, &all, &(*part)->changes.items[i]);
        }
    }
    result = result == TENON_OK ? changes_lock(access, &all) : result;
    result = result == TENON_OK ? apply_part(turn, *turn->first) : result;
    if (result == TENON_OK && (result = check_deferred(turn)) == TENON_ECONFLICT) {
        result = blame_database(&access->arena, *turn->first);
    }
    return result;
}

static int mark_applied(struct turn *turn, struct link *state)
{
    struct checkin *checkin = turn->checkin;
    int result = TENON_OK;
    for (struct part **at = turn->first; result == TENON_OK && at < turn->end; at++) {
        struct part *part = *at;
        if (!part->is_written || !checkin->has_edits) {
            continue;
        }
        result = markers_add(state, &checkin->markers, part->unit->name, part->digest);
        if (result == TENON_OK && turn->records_undo) {
            const char *text = changes_encode(&checkin->access.arena, &part->undo);
            result = text != NULL
                         ? markers_store_undo(state, checkin->markers.file, part->unit->name, text)
                         : TENON_ENOMEM;
        }
    }
    for (struct part **at = turn->first; result == TENON_OK && at < turn->end; at++) {
        (*at)->is_new |= (*at)->is_written;
    }
    return result;
}

int checkin_apply(struct checkin *checkin, struct part *part, bool records_undo)
{
    struct turn turn = turn_over(checkin, part, part->unit->kind == TENON_ATOMIC);
    turn.records_undo = records_undo && checkin->has_edits;
    checkin->access.marks_pending = turn.records_undo;

    int result = transact(&turn, apply_all, mark_applied);
    if (result != TENON_OK) {
        note_rollback(&turn);
        return result == TENON_ECONFLICT ? TENON_OK : result;
    }
    for (struct part **at = turn.first; at < turn.end; at++) {
        (*at)->is_marked |= (*at)->is_written;
        (*at)->has_undo |= (*at)->is_written && turn.records_undo;
        (*at)->is_written = false;
    }
    return TENON_OK;
}

static bool has_undo(const struct turn *turn)
{
    bool found = false;
    for (struct part **part = turn->first; part < turn->end; part++) {
        found |= (*part)->has_undo;
    }
    return found;
}

static int read_undo(struct turn *turn, struct part *part)
{
    struct access *access = &turn->checkin->access;
    const char *text = NULL;
    struct link *state;

    int result = access_state(access, &state);
    if (result == TENON_OK) {
        result = markers_read_undo(&access->arena, state, turn->checkin->markers.file,
                                   part->unit->name, &text);
    }
    return result == TENON_OK ? changes_decode(access, text, &(*turn->first)->undo) : result;
}

static int undo_all(struct turn *turn)
{
    struct access *access = &turn->checkin->access;
    struct part *first = *turn->first;
    struct applying applying = {0};

    int result = changes_undo(access, &first->undo, &applying);
    first->conflicts = applying.conflicts;
    if (result == TENON_OK && (result = check_deferred(turn)) == TENON_ECONFLICT) {
        result = blame_database(&access->arena, first);
    }
    return result;
}

static int drop_undo(struct turn *turn, struct link *state)
{
    int result = TENON_OK;
    for (struct part **part = turn->first; result == TENON_OK && part < turn->end; part++) {
        if ((*part)->has_undo) {
            result = markers_drop_undo(state, turn->checkin->markers.file, (*part)->unit->name);
            (*part)->has_undo = false;
        }
    }
    return result;
}

static int mark_undone(struct turn *turn, struct link *state)
{
    struct markers *markers = &turn->checkin->markers;
    int result = markers_add(state, markers, (*turn->first)->unit->name, MARKER_VOID);
    for (struct part **part = turn->first; result == TENON_OK && part < turn->end; part++) {
        if ((*part)->has_undo) {
            result = markers_void(state, markers->file, (*part)->unit->name);
            (*part)->is_marked = false;
        }
    }
    return result == TENON_OK ? drop_undo(turn, state) : result;
}

int checkin_undo(struct checkin *checkin, struct part *part)
{
    struct turn turn = turn_over(checkin, part, part->unit->kind == TENON_ATOMIC);
    int result = TENON_OK;

    part->undo = (struct changes){0};
    for (struct part **at = turn.first; result == TENON_OK && at < turn.end; at++) {
        result = (*at)->has_undo ? read_undo(&turn, *at) : TENON_OK;
    }
    if (result == TENON_OK && has_undo(&turn)) {
        result = transact(&turn, undo_all, mark_undone);
    }
    if (result == TENON_ECONFLICT) {
        part->state = PART_STUCK;
        (void)conflicts_fail(&part->conflicts);
        return fail(TENON_ESTATE,
                    "unit '%s' cannot be undone: %s. Put that right and check the file in again",
                    part->unit->name, tenon_last_error());
    }
    for (struct part **at = turn.first; result == TENON_OK && at < turn.end; at++) {
        if ((*at)->state == PART_DONE && !(*at)->is_marked) {
            (*at)->state = PART_COMPENSATED;
        }
    }
    return result;
}

static int mark_closed(struct turn *turn, struct link *state)
{
    int result =
        markers_add(state, &turn->checkin->markers, (*turn->first)->unit->name, MARKER_VOID);
    return result == TENON_OK ? drop_undo(turn, state) : result;
}

int checkin_close(struct checkin *checkin, struct part *part)
{
    struct turn turn = turn_over(checkin, part, true);
    return has_undo(&turn) ? transact(&turn, NULL, mark_closed) : TENON_OK;
}
