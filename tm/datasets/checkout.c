#include "tm/datasets/checkout.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <utlist.h>

#include "tm/base/platform.h"

const char *const unit_kind_names[] = {"atomic", "compensated", "independent", NULL};
const char *const row_op_names[] = {"update", "insert", "delete", NULL};

int draw_random_id(char id[RANDOM_ID_SIZE])
{
    uint64_t high;
    uint64_t low;
    if (platform->random(&high) != 0 || platform->random(&low) != 0) {
        return fail_errno(TENON_ENOMEM, "cannot draw a random number");
    }
    (void)snprintf(id, RANDOM_ID_SIZE, "%016" PRIx64 "%016" PRIx64, high, low);
    return TENON_OK;
}

size_t name_position(const char *const *names, const char *name)
{
    size_t position = 0;
    while (names[position] != NULL && strcmp(names[position], name) != 0) {
        position++;
    }
    return position;
}

static int index_unit(tenon_checkout *checkout, struct checkout_unit *unit)
{
    unit->index = HASH_COUNT(checkout->units);
    HASH_ADD_KEYPTR(hh, checkout->units, unit->name, strlen(unit->name), unit);
    return unit->hh.tbl != NULL ? TENON_OK : fail_no_memory();
}

int tenon_checkout_new(tenon_checkout **checkout)
{
    if (checkout == NULL) {
        return fail(TENON_EINVAL, "there is nowhere to put the check-out");
    }
    tenon_checkout *created = *checkout = calloc(1, sizeof *created);
    if (created == NULL) {
        return fail_no_memory();
    }
    created->root = (struct checkout_unit){.name = ROOT_UNIT, .is_vital = true};
    int result = draw_random_id(created->id);
    result = result == TENON_OK ? index_unit(created, &created->root) : result;
    if (result != TENON_OK) {
        free(created);
        *checkout = NULL;
    }
    return result;
}

void tenon_checkout_free(tenon_checkout *checkout)
{
    if (checkout == NULL) {
        return;
    }
    for (struct checkout_table *table = checkout->tables; table != NULL; table = table->next) {
        HASH_CLEAR(hh, table->keys);
    }
    HASH_CLEAR(hh, checkout->units);
    arena_clear(&checkout->arena);
    arena_clear(&checkout->report_arena);
    free(checkout);
}

struct checkout_table *checkout_find_table(const tenon_checkout *checkout, const char *dataset)
{
    struct checkout_table *table = checkout->tables;
    while (table != NULL && strcmp(table->table.name, dataset) != 0) {
        table = table->next;
    }
    return table;
}

struct checkout_unit *checkout_find_unit(const tenon_checkout *checkout, const char *name)
{
    struct checkout_unit *unit;
    HASH_FIND_STR(checkout->units, name, unit);
    return unit;
}

struct checkout_table *checkout_add_table(tenon_checkout *checkout, const char *dataset)
{
    struct checkout_table *table = arena_array(&checkout->arena, 1, sizeof *table);
    if (table == NULL || (table->table.name = arena_string(&checkout->arena, dataset)) == NULL) {
        return NULL;
    }
    LL_APPEND(checkout->tables, table);
    return table;
}

int checkout_add_field(tenon_checkout *checkout, struct table *table, const struct field *field)
{
    struct field *fields =
        arena_grow(&checkout->arena, table->fields, table->field_count, sizeof *fields);
    const char *name = arena_string(&checkout->arena, field->name);
    if (fields == NULL || name == NULL) {
        return TENON_ENOMEM;
    }
    table->fields = fields;
    fields[table->field_count++] = (struct field){
        .name = name, .type = field->type, .scale = field->scale, .is_zoned = field->is_zoned};
    return TENON_OK;
}

int checkout_find_key(struct arena *scratch, const struct checkout_table *table,
                      const struct cell *key, struct checkout_key **entry)
{
    struct cell text = key_format(scratch, &table->table, key);
    *entry = NULL;
    if (text.text == NULL) {
        return TENON_ENOMEM;
    }
    HASH_FIND(hh, table->keys, text.text, text.length, *entry);
    return TENON_OK;
}

int checkout_add_row(tenon_checkout *checkout, struct checkout_table *table,
                     struct checkout_unit *unit, const struct change *change)
{
    struct arena *arena = &checkout->arena;
    struct checkout_row *row = arena_array(arena, 1, sizeof *row);
    struct cell text = key_format(arena, &table->table, change->original);
    struct checkout_key *entry;

    if (row == NULL || text.text == NULL) {
        return TENON_ENOMEM;
    }
    HASH_FIND(hh, table->keys, text.text, text.length, entry);
    if (entry == NULL) {
        if ((entry = arena_array(arena, 1, sizeof *entry)) == NULL) {
            return TENON_ENOMEM;
        }
        entry->text = text;
        HASH_ADD_KEYPTR(hh, table->keys, text.text, text.length, entry);
        if (entry->hh.tbl == NULL) {
            return fail_no_memory();
        }
    }
    for (const struct checkout_row *other = entry->latest; other != NULL; other = other->earlier) {
        if (other->unit == unit) {
            return fail(TENON_EINVAL, "dataset '%s': row %.80s is in this unit twice",
                        table->table.name, text.text);
        }
    }
    *row = (struct checkout_row){.change = *change, .unit = unit, .earlier = entry->latest};
    row->change.origin = ORIGIN_OFFLINE;
    entry->latest = row;
    DL_APPEND(unit->rows, row);
    return TENON_OK;
}

static int check_kind(const tenon_checkout *checkout, tenon_unit_kind kind)
{
    bool is_known = kind == TENON_ATOMIC || kind == TENON_COMPENSATED || kind == TENON_INDEPENDENT;
    if (checkout == NULL || !is_known) {
        (void)fail(TENON_EINVAL, "the check-out is NULL, or the kind is unknown");
        return TENON_EINVAL;
    }
    return TENON_OK;
}

static int refuse_nesting(const char *name, tenon_unit_kind kind)
{
    return fail(TENON_EINVAL,
                "unit '%s' is %s, which it cannot be inside one transaction; make what holds it "
                "compensated or independent",
                name, unit_kind_names[kind]);
}

int tenon_checkout_set_kind(tenon_checkout *checkout, tenon_unit_kind kind)
{
    if (check_kind(checkout, kind) != TENON_OK) {
        return TENON_EINVAL;
    }
    for (const struct checkout_unit *unit = checkout->root.children; unit != NULL;
         unit = unit->next) {
        if (kind == TENON_ATOMIC && unit->kind != TENON_ATOMIC) {
            return refuse_nesting(unit->name, unit->kind);
        }
    }
    checkout->root.kind = kind;
    return TENON_OK;
}

static int check_new_unit(const tenon_checkout *checkout, const char *name,
                          const struct checkout_unit *parent, tenon_unit_kind kind)
{
    static const char allowed[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-.";
    if (*name == '\0' || name[strspn(name, allowed)] != '\0' || strlen(name) > CONFIG_MAX_NAME) {
        return fail(
            TENON_EINVAL,
            "a unit's name is 1 to %d ASCII letters, digits, '_', '-' or '.', not \"%.80s\"",
            CONFIG_MAX_NAME, name);
    }
    if (checkout_find_unit(checkout, name) != NULL) {
        return fail(TENON_EINVAL, "there is already a unit called '%s'", name);
    }
    if (HASH_COUNT(checkout->units) > CHECKOUT_MAX_UNITS || parent->depth == CHECKOUT_MAX_DEPTH) {
        return fail(TENON_ELIMIT, "a check-out can have %d units, nested %d deep",
                    CHECKOUT_MAX_UNITS, CHECKOUT_MAX_DEPTH);
    }
    return parent->kind == TENON_ATOMIC && kind != TENON_ATOMIC ? refuse_nesting(name, kind)
                                                                : TENON_OK;
}

int tenon_checkout_add_unit(tenon_checkout *checkout, const char *name, const char *parent,
                            tenon_unit_kind kind, int is_vital, const char *after)
{
    if (check_kind(checkout, kind) != TENON_OK) {
        return TENON_EINVAL;
    }
    struct checkout_unit *holder =
        checkout_find_unit(checkout, parent != NULL ? parent : ROOT_UNIT);
    if (holder == NULL) {
        return fail(TENON_EINVAL, "there is no unit called '%.80s'", parent);
    }
    name = name != NULL ? name : "";
    int result = check_new_unit(checkout, name, holder, kind);
    if (result != TENON_OK) {
        return result;
    }
    struct checkout_unit *unit = arena_array(&checkout->arena, 1, sizeof *unit);
    if (unit == NULL || (unit->name = arena_string(&checkout->arena, name)) == NULL ||
        (after != NULL && (unit->after = arena_string(&checkout->arena, after)) == NULL) ||
        index_unit(checkout, unit) != TENON_OK) {
        return TENON_ENOMEM;
    }
    unit->kind = kind;
    unit->is_vital = is_vital != 0;
    unit->parent = holder;
    unit->depth = holder->depth + 1;
    DL_APPEND(holder->children, unit);
    return TENON_OK;
}
