/* The validation rules. */
#include <stdio.h>
#include <string.h>

#include "tm/datasets/change.h"
#include "tm/datasets/exact.h"

enum {
    SHOWN_LENGTH = 80,
    SHOWN_SIZE = SHOWN_LENGTH + sizeof "\"...\""
};

/* One column of one change. */
struct trial {
    struct arena *arena;
    const struct change *change;
    const struct field *field;
    struct cell original, current;
    struct cell wanted; /* what the change asked for, as its author saw it */
    struct conflicts *conflicts;
};

static int add_conflict(struct arena *arena, struct conflicts *conflicts,
                        const struct change *change, tenon_conflict conflict,
                        const char *explanation)
{
    tenon_conflict *items = arena_grow(arena, conflicts->items, conflicts->count, sizeof *items);
    conflict.dataset = arena_string(arena, change->table->name);
    conflict.key = key_format(arena, change->table, change->original).text;
    if (items == NULL || conflict.dataset == NULL || conflict.key == NULL || explanation == NULL) {
        return TENON_ENOMEM;
    }
    conflict.message = arena_format(arena, "dataset '%s', row %.200s: %s", conflict.dataset,
                                    conflict.key, explanation);
    if (conflict.message == NULL) {
        return TENON_ENOMEM;
    }
    conflicts->items = items;
    items[conflicts->count++] = conflict;
    return fail(TENON_ECONFLICT, "%s", conflict.message);
}

int conflicts_add_row(struct arena *arena, struct conflicts *conflicts, const struct change *change,
                      const char *cause, const char *explanation)
{
    return add_conflict(arena, conflicts, change, (tenon_conflict){.cause = cause}, explanation);
}

int conflicts_fail(const struct conflicts *conflicts)
{
    (void)fail(TENON_ECONFLICT, "%s", conflicts->count > 0 ? conflicts->items[0].message : "");
    for (size_t i = 1; i < conflicts->count; i++) {
        const char *message = conflicts->items[i].message;
        if (strlen(tenon_last_error()) + strlen(message) > ERROR_SIZE * 3 / 4) {
            return fail(TENON_ECONFLICT, "%s; and %zu more", tenon_last_error(),
                        conflicts->count - i);
        }
        (void)fail(TENON_ECONFLICT, "%s; %s", tenon_last_error(), message);
    }
    return TENON_ECONFLICT;
}

static const char *show(const struct field *field, struct cell cell, char text[SHOWN_SIZE])
{
    const char *quote = field->type == FIELD_TEXT ? "\"" : "";
    if (cell.text == NULL) {
        return cell.is_given ? "NULL" : "none";
    }
    int length = cell.length < SHOWN_LENGTH ? (int)cell.length : SHOWN_LENGTH;
    while ((cell.text[length] & 0xC0) == 0x80) {
        length--;
    }
    (void)snprintf(text, SHOWN_SIZE, "%s%.*s%s%s", quote, length, cell.text,
                   (size_t)length < cell.length ? "..." : "", quote);
    return text;
}

static int refuse(const struct trial *trial, const char *cause, const char *what)
{
    char texts[3][SHOWN_SIZE];
    const struct field *field = trial->field;
    tenon_conflict conflict = {.column = field->name,
                               .cause = cause,
                               .original = trial->original.text,
                               .current = trial->current.text,
                               .wanted = trial->wanted.text};
    if (what == NULL) {
        return TENON_ENOMEM;
    }
    return add_conflict(trial->arena, trial->conflicts, trial->change, conflict,
                        arena_format(trial->arena, "%s %s (original %s, current %s, wanted %s)",
                                     field->name, what, show(field, trial->original, texts[0]),
                                     show(field, trial->current, texts[1]),
                                     show(field, trial->wanted, texts[2])));
}

/* The one edited field whose name is in `reason`; 0 if there are none or several. */
static size_t find_suspect(const struct change *change, const char *reason)
{
    size_t suspect = 0;
    size_t count = 0;
    for (size_t i = 0; i < change->table->field_count; i++) {
        if (change->edits[i].value.is_given &&
            (reason == NULL || strstr(reason, change->table->fields[i].name) != NULL)) {
            suspect = i;
            count++;
        }
    }
    return count == 1 ? suspect : 0;
}

int conflicts_add_refusal(struct arena *arena, struct conflicts *conflicts,
                          const struct change *change, const struct cell *before,
                          const struct cell *after, const char *reason)
{
    size_t index = find_suspect(change, reason);
    index = index == 0 && change->op == TENON_UPDATE ? find_suspect(change, NULL) : index;
    if (index == 0 || after == NULL) {
        return conflicts_add_row(arena, conflicts, change, "database", reason);
    }
    const struct edit *edit = &change->edits[index];
    struct trial trial = {.arena = arena,
                          .change = change,
                          .field = &change->table->fields[index],
                          .original = change->original[index],
                          .current = before != NULL ? before[index] : (struct cell){0},
                          .wanted = edit->is_difference ? after[index] : edit->value,
                          .conflicts = conflicts};
    return refuse(&trial, "database", arena_format(arena, "was refused by %s", reason));
}

static bool is_expiry(const struct field *field)
{
    return field->rule.on_change == ON_CHANGE_LOCATION_TIME &&
           (field->type == FIELD_DATE || field->type == FIELD_TIMESTAMP);
}

bool table_has_expiry(const struct table *table)
{
    bool found = false;
    for (size_t i = 0; i < table->field_count; i++) {
        found |= is_expiry(&table->fields[i]);
    }
    return found;
}

/* Canonical times sort as text, but for years before 1 and after 9999. A date lasts all day. */
static bool has_passed(const struct field *field, const char *limit, const char *now)
{
    if (strstr(limit, "BC") != NULL) {
        return true;
    }
    return strspn(limit, "0123456789") <= 4 &&
           (field->type == FIELD_DATE ? strncmp(limit, now, strlen(limit)) : strcmp(limit, now)) <
               0;
}

static int check_location_time(const struct trial *trial, struct cell value,
                               const struct circumstances *circumstances)
{
    const char *location = circumstances->location;
    struct cell here;

    if (value.text == NULL) {
        return TENON_OK;
    }
    if (is_expiry(trial->field)) {
        return has_passed(trial->field, value.text, circumstances->now)
                   ? refuse(trial, "expired",
                            arena_format(trial->arena, "has passed; it is now %s UTC",
                                         circumstances->now))
                   : TENON_OK;
    }
    if (location == NULL) {
        return refuse(trial, "location", "ties the work to a location, and none was given");
    }
    if (cell_parse(trial->arena, trial->field, cell_of(location), &here) == TENON_OK &&
        cell_equal(trial->field, value, here)) {
        return TENON_OK;
    }
    return refuse(trial, "location",
                  arena_format(trial->arena, "does not allow work at \"%.80s\"", location));
}

static int check_bounds(const struct trial *trial, struct cell value)
{
    const struct column_rule *rule = &trial->field->rule;
    bool is_number = cell_is_number(trial->field, value);
    if (value.text == NULL) {
        return TENON_OK;
    }
    bool is_low = rule->min != NULL && (!is_number || exact_compare(value.text, rule->min) < 0);
    bool is_high = rule->max != NULL && (!is_number || exact_compare(value.text, rule->max) > 0);
    if (is_low || is_high) {
        return refuse(trial, "bounds",
                      arena_format(trial->arena, "would be %.80s, %s %s", value.text,
                                   is_low ? "below its min of" : "above its max of",
                                   is_low ? rule->min : rule->max));
    }
    if (is_number && cell_check_number(trial->field, value.text) != TENON_OK) {
        return refuse(
            trial, "bounds",
            arena_format(trial->arena, "would be %.80s, which its type cannot hold", value.text));
    }
    return TENON_OK;
}

/* Whether it matters that the column no longer has its original value. */
static bool minds_change(const struct trial *trial, struct edit edit)
{
    if (trial->change->origin != ORIGIN_OFFLINE) {
        return true;
    }
    switch (trial->field->rule.on_change) {
    case ON_CHANGE_REJECT:
        return true;
    case ON_CHANGE_AWARE:
    case ON_CHANGE_PASS:
        /* Where there is no difference to add, writing would wipe out what others have added. */
        return trial->change->op == TENON_DELETE || (edit.value.is_given && !edit.is_difference);
    default:
        return false;
    }
}

static bool merges(const struct trial *trial, struct edit edit)
{
    enum on_change rule = trial->field->rule.on_change;
    return trial->change->origin == ORIGIN_OFFLINE && !edit.is_difference &&
           (rule == ON_CHANGE_AWARE || rule == ON_CHANGE_PASS) &&
           cell_is_number(trial->field, trial->original) &&
           cell_is_number(trial->field, edit.value);
}

static int resolve_field(struct trial *trial, struct edit edit,
                         const struct circumstances *circumstances, struct cell *result)
{
    const struct field *field = trial->field;
    *result = trial->wanted = edit.value.is_given ? edit.value : trial->current;

    if (merges(trial, edit)) {
        edit.value = cell_of(exact_subtract(trial->arena, edit.value.text, trial->original.text));
        edit.is_difference = true;
        if (edit.value.text == NULL) {
            return TENON_ENOMEM;
        }
    } else if (edit.is_difference || trial->change->op == TENON_DELETE) {
        trial->wanted = (struct cell){0};
    } else if (!edit.value.is_given) {
        trial->wanted = trial->original;
    }
    if (trial->original.is_given && minds_change(trial, edit) &&
        !cell_equal(field, trial->original, trial->current)) {
        return refuse(trial, "changed", "was changed by someone else");
    }
    if (edit.is_difference) {
        if (!cell_is_number(field, trial->current)) {
            return refuse(trial, "null", "holds no number to add a difference to");
        }
        *result = cell_of(exact_add(trial->arena, trial->current.text, edit.value.text));
        if (result->text == NULL) {
            return TENON_ENOMEM;
        }
        trial->wanted = trial->wanted.is_given ? trial->wanted : *result;
    }
    if (trial->change->origin == ORIGIN_OFFLINE &&
        field->rule.on_change == ON_CHANGE_LOCATION_TIME) {
        return check_location_time(trial, *result, circumstances);
    }
    /* A deleted row comes back as it was, even if that was out of bounds. */
    bool is_restored = trial->change->origin == ORIGIN_UNDO && !edit.is_difference;
    return edit.value.is_given && !is_restored ? check_bounds(trial, *result) : TENON_OK;
}

/* A row that was only read matters if some rule would look at it. */
static bool needs_row(const struct change *change)
{
    bool needed = change->origin != ORIGIN_OFFLINE || change_writes(change);
    for (size_t i = change->table->key_count; i < change->table->field_count; i++) {
        enum on_change rule = change->table->fields[i].rule.on_change;
        needed |= rule == ON_CHANGE_REJECT || rule == ON_CHANGE_LOCATION_TIME;
    }
    return needed;
}

int change_resolve(struct arena *arena, const struct change *change, const struct cell *current,
                   const struct circumstances *circumstances, struct cell **result,
                   struct conflicts *conflicts)
{
    const struct table *table = change->table;
    *result = NULL;
    if (change->op == TENON_INSERT && current != NULL) {
        return conflicts_add_row(arena, conflicts, change, "exists", "the key is already taken");
    }
    if (change->op != TENON_INSERT && current == NULL) {
        return needs_row(change) ? conflicts_add_row(arena, conflicts, change, "missing",
                                                     "no row has exactly this key")
                                 : TENON_OK;
    }
    struct cell *row = arena_array(arena, table->field_count, sizeof *row);
    if (row == NULL) {
        return TENON_ENOMEM;
    }
    memcpy(row, change->original, table->key_count * sizeof *row);

    int verdict = TENON_OK;
    for (size_t i = table->key_count; i < table->field_count; i++) {
        struct trial trial = {.arena = arena,
                              .change = change,
                              .field = &table->fields[i],
                              .original = change->original[i],
                              .current = current != NULL ? current[i] : (struct cell){0},
                              .conflicts = conflicts};
        int code = resolve_field(&trial, change->edits[i], circumstances, &row[i]);
        if (code != TENON_OK && code != TENON_ECONFLICT) {
            return code;
        }
        verdict = code != TENON_OK ? code : verdict;
    }
    *result = verdict == TENON_OK && change->op != TENON_DELETE ? row : NULL;
    return verdict;
}
