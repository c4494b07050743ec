/* What the saga layer calls: an action's <change>, and the undoing of recorded changes. */
#include "tm/datasets/step.h"

#include <stdlib.h>
#include <string.h>

#include "tm/datasets/apply.h"
#include "tm/datasets/encoding.h"

static int write_plain(FILE *stream, const char *name, const tenon_value *value)
{
    if (value->data == NULL) {
        return fail(TENON_EINVAL, ":%s is null", name);
    }
    for (size_t i = 0; value->binary && i < value->length; i++) {
        (void)fprintf(stream, "%02x", (unsigned char)value->data[i]);
    }
    if (!value->binary && strlen(value->data) != value->length) {
        return fail(TENON_EINVAL, ":%s holds a NUL byte", name);
    }
    (void)fputs(value->binary ? "" : value->data, stream);
    return TENON_OK;
}

/* A comma in a variable is part of its value. */
static int write_key_part(FILE *stream, const char *name, const tenon_value *value)
{
    if (value->data == NULL || value->binary || strlen(value->data) != value->length) {
        return write_plain(stream, name, value);
    }
    for (const char *at = value->data; *at != '\0'; at++) {
        (void)fputs(*at == ',' || *at == '\\' ? "\\" : "", stream);
        (void)fputc(*at, stream);
    }
    return TENON_OK;
}

static bool is_null(const struct pattern *value, const json_t *variables)
{
    if (value->pieces == NULL) {
        return true;
    }
    bool is_one_parameter =
        value->parameters.count == 1 && *value->pieces[0] == '\0' && *value->pieces[1] == '\0';
    const json_t *variable =
        is_one_parameter ? json_object_get(variables, value->parameters.items[0]) : NULL;
    return is_one_parameter && (variable == NULL || json_is_null(variable));
}

static int fill(struct arena *arena, const struct pattern *pattern, const json_t *variables,
                value_writer *write, const char **filled)
{
    char *text = NULL;
    int result = pattern_fill(pattern, variables, write, &text);
    if (result == TENON_OK && (*filled = arena_string(arena, text)) == NULL) {
        result = TENON_ENOMEM;
    }
    free(text);
    return result;
}

int step_fill_change(struct arena *arena, const json_t *variables,
                     const struct declared_change *change, const char **key,
                     const tenon_edit **edits)
{
    tenon_edit *filled = arena_array(arena, change->part_count, sizeof *filled);
    if (filled == NULL) {
        return TENON_ENOMEM;
    }
    int result = fill(arena, &change->key, variables,
                      change->dataset->key.count > 1 ? write_key_part : write_plain, key);
    for (size_t i = 0; result == TENON_OK && i < change->part_count; i++) {
        const struct change_part *part = &change->parts[i];
        filled[i] = (tenon_edit){.column = part->column, .op = part->op};
        if (!is_null(&part->value, variables)) {
            result = fill(arena, &part->value, variables, write_plain, &filled[i].value);
        }
    }
    *edits = filled;
    return result;
}

static enum action_result run_change(struct tenon_action *call,
                                     const struct declared_change *change)
{
    struct arena arena = {0};
    const tenon_edit *edits = NULL;
    const char *key = NULL;

    int result = step_fill_change(&arena, call->variables, change, &key, &edits);
    if (result == TENON_OK) {
        result = tenon_row_write(change->dataset->name, key, change->op, edits, change->part_count);
    }
    arena_clear(&arena);
    return action_result_of(result);
}

static enum action_result undo_changes(struct tenon_action *call, const json_t *changes)
{
    struct access access = {.definitions = call->definitions,
                            .transaction = &call->unit->transaction};
    struct changes undo = {0};

    int result = access.definitions == NULL ? current_definitions(&access.definitions) : TENON_OK;
    for (size_t i = 0; result == TENON_OK && i < json_array_size(changes); i++) {
        const char *text = json_string_value(json_array_get(changes, i));
        result = changes_decode(&access, text != NULL ? text : "?", &undo);
    }
    result = result == TENON_OK ? changes_undo(&access, &undo, &(struct applying){0}) : result;
    access_close(&access);
    return action_result_of(result);
}

__attribute__((constructor)) static void register_with_sagas(void)
{
    action_set_changer(run_change);
    action_set_undoer(undo_changes);
}
