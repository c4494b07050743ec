#include "tm/datasets/reservation.h"

#include <stdio.h>
#include <string.h>

#include "tm/datasets/exact.h"

enum {
    MOST_NAMED = 3, /* holders in one message */
    LABEL_LENGTH = 60
};

static const char *text_at(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

/* False if memory ran out, now or when `text` was made. */
static bool put_text(json_t *object, const char *key, const char *text)
{
    return text != NULL && json_object_set_new(object, key, json_string(text)) == 0;
}

static bool put_flag(json_t *object, const char *key, bool flag)
{
    return !flag || json_object_set_new(object, key, json_true()) == 0;
}

static const char *escape(struct arena *arena, const char *text, const char *kept)
{
    char *escaped = arena_array(arena, strlen(text) + 1, 3);
    for (char *end = escaped; end != NULL && *text != '\0'; text++) {
        unsigned char byte = (unsigned char)*text;
        if ((byte >= '0' && byte <= '9') || ((byte | 32) >= 'a' && (byte | 32) <= 'z') ||
            strchr(kept, byte) != NULL) {
            *end++ = *text;
        } else {
            end += snprintf(end, sizeof "%XX", "%%%02X", byte);
        }
    }
    return escaped;
}

const char *reservation_name(struct arena *arena, const char *column)
{
    return escape(arena, column, "_");
}

/* The holders that a rule takes into account. */
struct company {
    struct arena *arena;
    const json_t *claims;
    const char *except; /* or NULL */
};

static const json_t *claim_on(const json_t *holder, const char *column)
{
    return json_object_get(json_object_get(holder, "columns"), column);
}

/* The member after `at`, or the first if that is NULL, that claims the column, if one is given. */
static void *next_holder(const struct company *company, const char *column, void *at)
{
    json_t *holders = json_object_get(company->claims, "holders");
    at = at != NULL ? json_object_iter_next(holders, at) : json_object_iter(holders);
    while (at != NULL &&
           ((company->except != NULL && strcmp(json_object_iter_key(at), company->except) == 0) ||
            (column != NULL && claim_on(json_object_iter_value(at), column) == NULL))) {
        at = json_object_iter_next(holders, at);
    }
    return at;
}

static const char *explain(const struct company *company, const char *column, const char *demand,
                           const char *bound)
{
    const char *names = "";
    size_t count = 0;
    for (void *at = NULL; names != NULL && (at = next_holder(company, column, at)) != NULL;) {
        if (++count <= MOST_NAMED) {
            names = arena_format(company->arena, "%s%s%s", names, count > 1 ? ", " : "",
                                 json_object_iter_key(at));
        }
    }
    return names == NULL
               ? NULL
               : arena_format(company->arena, "%s is reserved by long transaction%s %s%s: %s %s%s",
                              text_at(company->claims, "row"), count > 1 ? "s" : "", names,
                              count > MOST_NAMED ? " and others" : "",
                              column != NULL ? column : "it", demand, bound);
}

static const struct side {
    const char *key, *message_key, *demand;
    int direction; /* in which a value leaves the bound */
} sides[] = {{"min", "low", "must stay at least ", -1}, {"max", "high", "must stay at most ", 1}};

static bool is_beyond(const struct side *side, const char *value, const char *bound)
{
    return exact_compare(value, bound) * side->direction > 0;
}

/* How far the claim's commit moves the value towards that side. */
static const char *push_of(const json_t *claim, const struct side *side)
{
    const char *adds = text_at(claim, "adds");
    return adds != NULL && is_beyond(side, adds, "0") ? adds : "0";
}

/* Each bound has to survive the pushes of all the others: bound - (total - own push). */
static bool put_bound(const struct company *company, const char *column, const struct side *side,
                      json_t *rule)
{
    struct arena *arena = company->arena;
    const char *total = "0";
    const char *tightest = NULL;

    for (void *at = NULL; (at = next_holder(company, column, at)) != NULL;) {
        const json_t *claim = claim_on(json_object_iter_value(at), column);
        const char *bound = text_at(claim, side->key);
        if ((total = exact_add(arena, total, push_of(claim, side))) == NULL ||
            (bound != NULL && (bound = exact_add(arena, bound, push_of(claim, side))) == NULL)) {
            return false;
        }
        if (bound != NULL && (tightest == NULL || is_beyond(side, tightest, bound))) {
            tightest = bound;
        }
    }
    if (tightest == NULL) {
        return true;
    }
    tightest = exact_subtract(arena, tightest, total);
    return put_text(rule, side->key, tightest) &&
           put_text(rule, side->message_key, explain(company, column, side->demand, tightest));
}

/* NULL if memory runs out. */
static json_t *rule_for(const struct company *company, const char *column)
{
    json_t *rule = json_object();
    bool stays = false;
    bool is_number = false;

    for (void *at = NULL; (at = next_holder(company, column, at)) != NULL;) {
        const json_t *claim = claim_on(json_object_iter_value(at), column);
        stays |= json_object_get(claim, "stays") != NULL;
        is_number |= json_object_get(claim, "number") != NULL;
    }
    if ((stays && !put_text(rule, "stays", explain(company, column, "must stay as it is", ""))) ||
        (is_number &&
         !put_text(rule, "number", explain(company, column, "must stay a number", ""))) ||
        !put_bound(company, column, &sides[0], rule) ||
        !put_bound(company, column, &sides[1], rule)) {
        json_decref(rule);
        return NULL;
    }
    return rule;
}

static const char *explain_existence(const struct company *company)
{
    return explain(company, NULL, "must go on existing under its key", "");
}

int claims_to_rules(struct arena *arena, const json_t *claims, json_t **rules)
{
    const struct company everyone = {.arena = arena, .claims = claims};
    *rules = NULL;
    if (next_holder(&everyone, NULL, NULL) == NULL) {
        return TENON_OK;
    }
    *rules = json_pack("{s{}}", "columns");
    json_t *columns = json_object_get(*rules, "columns");
    bool ok = put_text(*rules, "exists", explain_existence(&everyone));

    for (void *at = NULL; ok && (at = next_holder(&everyone, NULL, at)) != NULL;) {
        const char *column;
        json_t *claim;
        json_object_foreach(json_object_get(json_object_iter_value(at), "columns"), column, claim)
        {
            ok = ok && (json_object_get(columns, column) != NULL ||
                        json_object_set_new(columns, column, rule_for(&everyone, column)) == 0);
        }
    }
    return ok ? TENON_OK : fail_no_memory();
}

static int refuse(const char *message)
{
    return message != NULL ? fail(TENON_ECONFLICT, "%s", message) : TENON_ENOMEM;
}

/* What the triggers do. `number` is NULL for any other value. */
static int check_value(const struct company *company, const char *column, const char *number,
                       bool has_changed)
{
    json_t *rule = column != NULL ? rule_for(company, column) : NULL;
    if (rule == NULL) {
        return fail_no_memory();
    }
    const char *message = has_changed ? text_at(rule, "stays") : NULL;
    message = message == NULL && number == NULL ? text_at(rule, "number") : message;
    for (size_t i = 0; message == NULL && number != NULL && i < 2; i++) {
        const char *bound = text_at(rule, sides[i].key);
        if (bound != NULL && is_beyond(&sides[i], number, bound)) {
            message = text_at(rule, sides[i].message_key);
        }
    }
    int result = message != NULL ? refuse(message) : TENON_OK;
    json_decref(rule);
    return result;
}

static int check_removal(const struct company *company)
{
    return next_holder(company, NULL, NULL) != NULL ? refuse(explain_existence(company)) : TENON_OK;
}

int claims_allow(struct arena *arena, const json_t *claims, const struct table *table,
                 const struct cell *before, const struct cell *after)
{
    const struct company everyone = {.arena = arena, .claims = claims};
    int result = after == NULL ? check_removal(&everyone) : TENON_OK;

    for (size_t i = table->key_count; after != NULL && result == TENON_OK && i < table->field_count;
         i++) {
        const struct field *field = &table->fields[i];
        result = check_value(&everyone, reservation_name(arena, field->name),
                             cell_is_number(field, after[i]) ? after[i].text : NULL,
                             !cell_equal(field, before[i], after[i]));
    }
    return result;
}

/* What a holder deletes or overwrites does not depend on the row, so the triggers cannot keep it
 * safe. It is compared with the others' claims whenever a claim changes. */
static int check_overwrites(struct arena *arena, const json_t *claims, const char *name,
                            const json_t *holder)
{
    const struct company others = {.arena = arena, .claims = claims, .except = name};
    bool deletes = json_object_get(holder, "deletes") != NULL;
    int result = deletes ? check_removal(&others) : TENON_OK;
    const char *column;
    json_t *claim;

    json_object_foreach(json_object_get(holder, "columns"), column, claim)
    {
        if (result == TENON_OK && json_object_get(claim, "sets") != NULL) {
            result = check_value(&others, column, text_at(claim, "sets"), true);
        }
    }
    return result == TENON_ECONFLICT ? fail(result, "long transaction %s would %s it, but then %s",
                                            name, deletes ? "delete" : "set", tenon_last_error())
                                     : result;
}

static bool put_need(struct arena *arena, json_t *columns, const struct row_claim *claim,
                     size_t index)
{
    const struct need *need = &claim->needs[index];
    const struct field *field = &claim->table->fields[index];
    bool sets = need->is_set && claim->after != NULL;
    if (!need->stays && !need->is_number && !sets) {
        return true;
    }
    const char *name = reservation_name(arena, field->name);
    json_t *entry = json_object();
    return json_object_set_new(columns, name, entry) == 0 &&
           put_flag(entry, "stays", need->stays) && put_flag(entry, "number", need->is_number) &&
           (need->least == NULL || put_text(entry, "min", need->least)) &&
           (need->most == NULL || put_text(entry, "max", need->most)) &&
           (need->sum == NULL || need->is_set || put_text(entry, "adds", need->sum)) &&
           (sets && cell_is_number(field, claim->after[index])
                ? put_text(entry, "sets", claim->after[index].text)
                : put_flag(entry, "sets", sets));
}

static const char *label_of(struct arena *arena, const struct row_claim *claim)
{
    const char *key = key_format(arena, claim->table, claim->key).text;
    const char *label =
        key != NULL ? arena_format(arena, "row %.*s of %s", LABEL_LENGTH, key, claim->table->name)
                    : NULL;
    return label != NULL ? escape(arena, label, " _.,:-") : NULL;
}

int claims_put(struct arena *arena, json_t *claims, const char *holder,
               const struct row_claim *claim)
{
    json_t *holders = json_object_get(claims, "holders");
    json_t *entry = json_pack("{s{}}", "columns");
    bool ok = json_object_set_new(holders, holder, entry) == 0 &&
              put_text(claims, "row", label_of(arena, claim)) &&
              put_flag(entry, "deletes", claim->after == NULL);

    for (size_t i = claim->table->key_count; ok && i < claim->table->field_count; i++) {
        ok = put_need(arena, json_object_get(entry, "columns"), claim, i);
    }
    int result = ok ? TENON_OK : fail_no_memory();
    const char *name;
    json_object_foreach(holders, name, entry)
    {
        result = result == TENON_OK ? check_overwrites(arena, claims, name, entry) : result;
    }
    return result;
}

void claims_drop(json_t *claims, const char *holder)
{
    (void)json_object_del(json_object_get(claims, "holders"), holder);
}
