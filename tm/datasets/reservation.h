/* Reservations: what long transactions claim of a row, and the rules that follow for its writers.
 *
 * tenon_reservation, in the row's own database, has at most one slot for each guarded row. Its
 * `claims` are what each transaction needs and will do:
 *
 *     {"row": label, "holders": {id: {"deletes": true, "columns": {name: claim}}}}
 *     claim = {"stays": true, "number": true, "min": n, "max": n, "adds": n, "sets": n or true}
 *
 * Its `rules`, which are NULL while nobody holds the row, are what the triggers enforce:
 *
 *     {"exists": message, "columns": {name: rule}}
 *     rule = {"stays": message, "number": message, "min": n, "low": message, "max": n, "high": ...}
 *
 * Numbers are strings, and any member of a claim or a rule may be absent.
 *
 *   1. While a row obeys its rules, the holders can commit in any order, and any of them can
 *      roll back. So each one's bounds are tightened by the worst that all the others may add.
 *   2. Rules get stricter only in a transaction that has locked the row, and has checked it.
 *   3. Claims and rules change together, and only with the slot locked.
 *
 * Calls that return int give TENON_OK or an error code, and set the last error. */
#ifndef TENON_DATASETS_RESERVATION_H
#define TENON_DATASETS_RESERVATION_H

#include <jansson.h>

#include "tm/datasets/table.h"
#include "tm/log/schema.h"

/* What one transaction needs of a column's committed value, and what it does to it. */
struct need {
    bool stays;
    bool is_number;
    const char *least, *most; /* or NULL */
    const char *sum;          /* of its differences, or NULL */
    bool is_set;              /* from then on the committed value does not matter */
};

struct row_claim {
    const struct table *table;
    const struct cell *key;
    const struct need *needs; /* one for each field */
    const struct cell *after; /* NULL if it deletes the row */
};

/* reservation.c, which does no I/O */

/* A column's name in claims and rules: %XX for all but letters, digits and '_'. */
const char *reservation_name(struct arena *arena, const char *column);

/* Replaces the holder's claim. TENON_ECONFLICT if it, or another, could then fail to commit. */
int claims_put(struct arena *arena, json_t *claims, const char *holder,
               const struct row_claim *claim);

void claims_drop(json_t *claims, const char *holder);

/* TENON_ECONFLICT unless the claims allow the row `before` to become `after`, or go if NULL. */
int claims_allow(struct arena *arena, const json_t *claims, const struct table *table,
                 const struct cell *before, const struct cell *after);

/* `*rules` is NULL if there are no holders. */
int claims_to_rules(struct arena *arena, const json_t *claims, json_t **rules);

/* reservation_slot.c */

const struct schema *reservation_schema(const struct link *link);

/* Locks the slot, and lifts its rules for this transaction, which has to close it or roll back.
 * The caller owns `*claims`. */
int slot_open(struct link *link, const char *slot, json_t **claims);
int slot_close(struct arena *arena, struct link *link, const char *slot, const json_t *claims);

/* The slot of a row that exists. */
int slot_of_row(struct arena *arena, struct link *link, const struct table *table,
                const struct cell *key, const char **slot);

/* reservation_sql.c */

struct trigger_sql {
    const char *name; /* of PostgreSQL's function and trigger; MariaDB's two add a suffix */
    const char *bodies[2];
    size_t body_count;
    const char *statements[4];
    size_t statement_count;
};

/* The expression for a row's slot. `record` is "OLD.", "NEW." or "". NULL if memory runs out. */
const char *slot_expression(struct arena *arena, const struct table *table, const char *record);

/* `schema` is the quoted one that holds tenon_reservation, on PostgreSQL. */
int trigger_sql_build(struct arena *arena, const struct table *table, const char *schema,
                      struct trigger_sql *sql);

/* reservation_guard.c */

/* TENON_ECONFIG if another dataset reserves rows of the same table. */
int guard_plan(struct arena *arena, struct link *link, const struct definitions *definitions,
               const struct table *table, struct trigger_sql *sql);

/* TENON_ECONFIG unless exactly these triggers are at work. */
int guard_verify(struct link *link, const struct table *table, const struct trigger_sql *sql);
int guard_install(struct link *link, const struct trigger_sql *sql);

/* What the catalogue says beyond the table's description. */
struct guard_facts {
    bool *is_unique, *is_unsigned; /* by field */
};

int guard_read_facts(struct arena *arena, struct link *link, const struct table *table,
                     struct guard_facts *facts);

/* Whether a foreign key points at the table. */
int guard_is_referenced(struct link *link, const struct table *table, bool *is_referenced);

/* Whether it has CHECK constraints or triggers of its own, which no reservation covers. */
int guard_has_other_rules(struct link *link, const struct table *table, bool *has_them);

#endif
