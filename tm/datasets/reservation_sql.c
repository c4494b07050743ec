/* The text of the triggers. Installed ones are compared with it, so a change here makes every
 * installation run `tenon init` again; and a change to slot_expression loses its reservations.
 *
 * They run after the write, with the row locked and as other triggers have left it, and with their
 * creator's rights. To see the latest rules, whatever the writer's snapshot, they insert the row's
 * slot unless it exists. InnoDB then locks that record alone, where a locking read of an absent one
 * would lock a gap. PostgreSQL raises a serialization failure if the slot is newer than the
 * snapshot; at READ COMMITTED each statement has a new snapshot, and reading is enough. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "tm/datasets/exact.h"
#include "tm/datasets/reservation.h"

enum {
    MOST_PLAIN_PARTS = 4, /* integers that fit in a slot's name */
    MARIADB_MOST_SCALE = 38
};

/* Text that grows. `text` is NULL once memory has run out. */
struct writer {
    struct arena *arena;
    const struct table *table;
    char *text;
};

static struct writer start(struct arena *arena, const struct table *table)
{
    return (struct writer){.arena = arena, .table = table, .text = calloc(1, 1)};
}

static void add(struct writer *writer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

static void add(struct writer *writer, const char *format, ...)
{
    char *piece;
    char *longer = NULL;
    va_list arguments;
    va_start(arguments, format);
    if (writer->text != NULL && vasprintf(&piece, format, arguments) >= 0) {
        if (asprintf(&longer, "%s%s", writer->text, piece) < 0) {
            longer = NULL;
        }
        free(piece);
    }
    va_end(arguments);
    free(writer->text);
    writer->text = longer;
}

static const char *finish(struct writer *writer)
{
    const char *text = writer->text != NULL ? arena_string(writer->arena, writer->text) : NULL;
    free(writer->text);
    if (text == NULL) {
        (void)fail_no_memory();
    }
    return text;
}

static uint64_t hash_of(const char *text)
{
    return XXH64(text, strlen(text), 0);
}

struct wrapper {
    const char *before, *after;
};

/* Gives text without commas that no session setting changes. */
static struct wrapper key_part_wrapper(const struct table *table, const struct field *field)
{
    if (table->is_postgresql) {
        switch (field->type) {
        case FIELD_TEXT:
            return (struct wrapper){"encode(convert_to(CAST(", " AS text), 'UTF8'), 'hex')"};
        case FIELD_BINARY:
            return (struct wrapper){"encode(", ", 'hex')"};
        case FIELD_DATE:
        case FIELD_TIMESTAMP:
            return (struct wrapper){
                "CAST(to_json(", field->is_zoned ? " AT TIME ZONE 'UTC') AS text)" : ") AS text)"};
        default:
            return (struct wrapper){"CAST(", " AS text)"};
        }
    }
    if (field->type == FIELD_NUMBER) {
        return (struct wrapper){"(", " + 0)"};
    }
    if (field->type == FIELD_BINARY) {
        return (struct wrapper){"HEX(", ")"};
    }
    if (field->is_zoned) {
        return (struct wrapper){"UNIX_TIMESTAMP(", ")"};
    }
    return field->is_padded ? (struct wrapper){"HEX(RTRIM(CONVERT(", " USING utf8mb4)))"}
                            : (struct wrapper){"HEX(CONVERT(", " USING utf8mb4))"};
}

static void add_slot(struct writer *writer, const char *record)
{
    const struct table *table = writer->table;
    bool is_plain = table->key_count <= MOST_PLAIN_PARTS;
    for (size_t i = 0; i < table->key_count; i++) {
        is_plain &= table->fields[i].least != NULL;
    }
    struct wrapper digest =
        table->is_postgresql ? (struct wrapper){"encode(sha256(convert_to(", ", 'UTF8')), 'hex')"}
                             : (struct wrapper){"SHA2(CONVERT(CONCAT(", ") USING ascii), 256)"};
    const char *joint = table->is_postgresql ? " || " : ", ";

    add(writer, "%s('%016" PRIx64 ":'%s%s", table->is_postgresql ? "" : "CONCAT",
        hash_of(table->dataset->table), joint, is_plain ? "" : digest.before);
    for (size_t i = 0; i < table->key_count; i++) {
        struct wrapper part = key_part_wrapper(table, &table->fields[i]);
        if (i > 0) {
            add(writer, "%s','%s", joint, joint);
        }
        add(writer, "%s%s%s%s", part.before, record, table->fields[i].quoted, part.after);
    }
    add(writer, "%s)", is_plain ? "" : digest.after);
}

const char *slot_expression(struct arena *arena, const struct table *table, const char *record)
{
    struct writer writer = start(arena, table);
    add_slot(&writer, record);
    return finish(&writer);
}

static void add_rule(struct writer *writer, const struct field *field, const char *member)
{
    const char *name = reservation_name(writer->arena, field->name);
    if (name == NULL) {
        free(writer->text);
        writer->text = NULL;
    } else if (writer->table->is_postgresql) {
        add(writer, "v_rules #>> '{columns,\"%s\",%s}'", name, member);
    } else {
        add(writer, "JSON_VALUE(v_rules, '$.columns.\"%s\".%s')", name, member);
    }
}

/* A bound is as fine as the column, or as the dataset's min and max. */
static size_t bound_scale(const struct field *field)
{
    const char *const limits[] = {field->rule.min, field->rule.max};
    size_t scale = field->scale > 0 ? (size_t)field->scale : 0;
    for (size_t i = 0; i < 2; i++) {
        size_t digits = limits[i] != NULL ? exact_fraction_digits(limits[i]) : 0;
        scale = digits > scale ? digits : scale;
    }
    return scale < MARIADB_MOST_SCALE ? scale : MARIADB_MOST_SCALE;
}

static void add_bound_test(struct writer *writer, const struct field *field, const char *relation,
                           const char *bound, const char *message)
{
    add(writer, " WHEN NEW.%s %s CAST(", field->quoted, relation);
    add_rule(writer, field, bound);
    if (writer->table->is_postgresql) {
        add(writer, " AS numeric) THEN ");
    } else {
        add(writer, " AS DECIMAL(65, %zu)) THEN ", bound_scale(field));
    }
    add_rule(writer, field, message);
}

/* Arguments of COALESCE: the message of a rule that the column breaks, or NULL. */
static void add_column_tests(struct writer *writer, const struct field *field)
{
    const char *name = field->quoted;
    bool is_postgresql = writer->table->is_postgresql;
    if (is_postgresql) {
        add(writer,
            ", CASE WHEN CAST(OLD.%s AS text) COLLATE \"C\" IS DISTINCT FROM "
            "CAST(NEW.%s AS text) THEN ",
            name, name);
    } else {
        add(writer,
            ", CASE WHEN NOT (OLD.%s <=> NEW.%s AND CAST(OLD.%s AS BINARY) <=> "
            "CAST(NEW.%s AS BINARY)) THEN ",
            name, name, name, name);
    }
    add_rule(writer, field, "stays");
    if (field->type == FIELD_NUMBER) {
        add(writer, " END, CASE WHEN NEW.%s IS NULL", name);
        if (is_postgresql) {
            add(writer, " OR CAST(NEW.%s AS text) IN ('NaN', 'Infinity', '-Infinity')", name);
        }
        add(writer, " THEN ");
        add_rule(writer, field, "number");
        add_bound_test(writer, field, "<", "min", "low");
        add_bound_test(writer, field, ">", "max", "high");
    }
    add(writer, " END");
}

static void add_update_verdict(struct writer *writer, const char *existence)
{
    add(writer, "COALESCE(CASE WHEN v_slot = ");
    add_slot(writer, "NEW.");
    add(writer, " THEN NULL ELSE %s END", existence);
    for (size_t i = writer->table->key_count; i < writer->table->field_count; i++) {
        add_column_tests(writer, &writer->table->fields[i]);
    }
    add(writer, ")");
}

static const char *mariadb_body(struct arena *arena, const struct table *table, bool is_delete)
{
    static const char existence[] = "JSON_VALUE(v_rules, '$.exists')";
    struct writer writer = start(arena, table);

    add(&writer,
        "BEGIN DECLARE v_slot VARCHAR(128) CHARACTER SET ascii COLLATE ascii_bin DEFAULT ");
    add_slot(&writer, "OLD.");
    add(&writer, "; DECLARE v_rules, v_why LONGTEXT CHARACTER SET ascii; "
                 "IF v_slot IS NOT NULL THEN "
                 "INSERT INTO tenon_reservation (slot) VALUES (v_slot) "
                 "ON DUPLICATE KEY UPDATE slot = slot; "
                 "SELECT rules INTO v_rules FROM tenon_reservation WHERE slot = v_slot FOR UPDATE; "
                 "IF v_rules IS NOT NULL THEN SET v_why = LEFT(");
    if (is_delete) {
        add(&writer, "%s", existence);
    } else {
        add_update_verdict(&writer, existence);
    }
    add(&writer,
        ", 500); IF v_why IS NOT NULL THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = v_why; "
        "END IF; END IF; %sEND IF; END",
        is_delete ? "DELETE FROM tenon_reservation WHERE slot = v_slot; " : "");
    return finish(&writer);
}

static const char *postgresql_body(struct arena *arena, const struct table *table,
                                   const char *schema)
{
    static const char existence[] = "v_rules ->> 'exists'";
    struct writer writer = start(arena, table);

    add(&writer, "DECLARE v_slot text COLLATE \"C\" := ");
    add_slot(&writer, "OLD.");
    add(&writer,
        "; v_rules jsonb; v_why text; BEGIN "
        "IF v_slot IS NOT NULL AND current_setting('transaction_isolation') <> 'read committed' "
        "THEN INSERT INTO %s.tenon_reservation (slot) VALUES (v_slot) ON CONFLICT DO NOTHING; "
        "IF FOUND AND TG_OP = 'UPDATE' THEN RETURN NULL; END IF; END IF; "
        "SELECT CAST(rules AS jsonb) INTO v_rules FROM %s.tenon_reservation WHERE slot = v_slot; "
        "IF v_rules IS NOT NULL THEN IF TG_OP = 'DELETE' THEN v_why := %s; ELSE v_why := ",
        schema, schema, existence);
    add_update_verdict(&writer, existence);
    add(&writer,
        "; END IF; IF v_why IS NOT NULL THEN RAISE check_violation USING MESSAGE = v_why; END IF; "
        "ELSIF TG_OP = 'DELETE' THEN DELETE FROM %s.tenon_reservation WHERE slot = v_slot; "
        "END IF; RETURN NULL; END",
        schema);
    return finish(&writer);
}

static void build_mariadb(struct arena *arena, const struct table *table, struct trigger_sql *sql)
{
    sql->body_count = sql->statement_count = 2;
    for (size_t i = 0; i < 2 && (sql->bodies[i] = mariadb_body(arena, table, i == 1)) != NULL;
         i++) {
        sql->statements[i] = arena_format(
            arena, "CREATE OR REPLACE TRIGGER %s_%s ON %s FOR EACH ROW %s", sql->name,
            i == 1 ? "delete AFTER DELETE" : "update AFTER UPDATE", table->quoted, sql->bodies[i]);
    }
}

/* A session keeps its plans, and one made while tenon_reservation was empty would scan it. */
static void build_postgresql(struct arena *arena, const struct table *table, const char *schema,
                             struct trigger_sql *sql)
{
    const char *body = sql->bodies[0] = postgresql_body(arena, table, schema);
    sql->body_count = 1;
    sql->statement_count = 4;
    if (body == NULL) {
        return;
    }
    sql->statements[0] = arena_format(
        arena,
        "CREATE OR REPLACE FUNCTION %s.%s() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER "
        "SET search_path = pg_catalog, pg_temp SET enable_seqscan = off "
        "AS $t%" PRIx64 "$%s$t%" PRIx64 "$",
        schema, sql->name, hash_of(body), body, hash_of(body));
    sql->statements[1] =
        arena_format(arena, "REVOKE ALL ON FUNCTION %s.%s() FROM PUBLIC", schema, sql->name);
    sql->statements[2] = arena_format(arena,
                                      "CREATE OR REPLACE TRIGGER %s AFTER UPDATE OR DELETE ON %s "
                                      "FOR EACH ROW EXECUTE FUNCTION %s.%s()",
                                      sql->name, table->quoted, schema, sql->name);
    sql->statements[3] =
        arena_format(arena, "ALTER TABLE %s ENABLE TRIGGER %s", table->quoted, sql->name);
}

int trigger_sql_build(struct arena *arena, const struct table *table, const char *schema,
                      struct trigger_sql *sql)
{
    *sql = (struct trigger_sql){
        .name = arena_format(arena, "tenon_reserve_%016" PRIx64, hash_of(table->dataset->table))};
    bool ok = sql->name != NULL;
    if (ok && table->is_postgresql) {
        build_postgresql(arena, table, schema, sql);
    } else if (ok) {
        build_mariadb(arena, table, sql);
    }
    for (size_t i = 0; i < sql->statement_count; i++) {
        ok &= sql->statements[i] != NULL;
    }
    return ok ? TENON_OK : TENON_ENOMEM;
}
