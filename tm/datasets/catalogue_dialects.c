/* Each database's catalogue queries and types. */
#include <stdlib.h>
#include <string.h>

#include "tm/datasets/catalogue.h"

struct known_type {
    const char *names; /* each between bars */
    struct field field;
};

#define INTEGER(cast_, least_, most_)                                             \
    {                                                                             \
        .type = FIELD_NUMBER, .cast = (cast_), .least = (least_), .most = (most_) \
    }

/* Without the casts MariaDB may compare a number with a bound string as floating point. */
static const struct known_type mariadb_types[] = {
    {"|tinyint|", INTEGER("SIGNED", "-128", "127")},
    {"|smallint|", INTEGER("SIGNED", "-32768", "32767")},
    {"|mediumint|", INTEGER("SIGNED", "-8388608", "8388607")},
    {"|int|", INTEGER("SIGNED", "-2147483648", "2147483647")},
    {"|bigint|", INTEGER("SIGNED", "-9223372036854775808", "9223372036854775807")},
    {"|tinyint unsigned|", INTEGER("UNSIGNED", "0", "255")},
    {"|smallint unsigned|", INTEGER("UNSIGNED", "0", "65535")},
    {"|mediumint unsigned|", INTEGER("UNSIGNED", "0", "16777215")},
    {"|int unsigned|", INTEGER("UNSIGNED", "0", "4294967295")},
    {"|bigint unsigned|bit|", INTEGER("UNSIGNED", "0", "18446744073709551615")},
    {"|decimal|decimal unsigned|", {.type = FIELD_NUMBER}},
    {"|char|", {.type = FIELD_TEXT, .is_padded = true}},
    {"|varchar|tinytext|text|mediumtext|longtext|enum|set|year|inet4|inet6|", {.type = FIELD_TEXT}},
    {"|binary|", {.type = FIELD_BINARY, .is_padded = true}},
    {"|varbinary|tinyblob|blob|mediumblob|longblob|", {.type = FIELD_BINARY}},
    {"|uuid|", {.type = FIELD_UUID}},
    {"|date|", {.type = FIELD_DATE}},
    {"|time|", {.type = FIELD_TIME}},
    {"|datetime|", {.type = FIELD_TIMESTAMP}},
    {"|timestamp|", {.type = FIELD_TIMESTAMP, .is_zoned = true}},
    {NULL, {0}},
};

static const struct known_type postgresql_types[] = {
    {"|smallint|", INTEGER(NULL, "-32768", "32767")},
    {"|integer|", INTEGER(NULL, "-2147483648", "2147483647")},
    {"|bigint|", INTEGER(NULL, "-9223372036854775808", "9223372036854775807")},
    {"|numeric|", {.type = FIELD_NUMBER}},
    {"|bpchar|", {.type = FIELD_TEXT, .is_padded = true}},
    {"|character varying|text|citext|json|jsonb|inet|cidr|macaddr|", {.type = FIELD_TEXT}},
    {"|bytea|", {.type = FIELD_BINARY}},
    {"|boolean|", {.type = FIELD_BOOLEAN}},
    {"|uuid|", {.type = FIELD_UUID}},
    {"|date|", {.type = FIELD_DATE}},
    {"|time without time zone|", {.type = FIELD_TIME}},
    {"|timestamp without time zone|", {.type = FIELD_TIMESTAMP}},
    {"|timestamp with time zone|", {.type = FIELD_TIMESTAMP, .is_zoned = true}},
    {NULL, {0}},
};

static bool classify_by(const struct known_type *known, const char *const *facts,
                        struct field *field)
{
    const char *type = facts[FACT_TYPE];
    for (; known->names != NULL && *type != '\0'; known++) {
        for (const char *at = known->names; (at = strstr(at + 1, type)) != NULL;) {
            if (at[-1] == '|' && at[strlen(type)] == '|') {
                *field = known->field;
                field->width = strtoul(facts[FACT_WIDTH], NULL, 10);
                field->scale =
                    *facts[FACT_SCALE] != '\0' ? (int)strtol(facts[FACT_SCALE], NULL, 10) : -1;
                return true;
            }
        }
    }
    return false;
}

static bool classify_mariadb(const char *const *facts, struct field *field)
{
    if (!classify_by(mariadb_types, facts, field)) {
        return false;
    }
    if (field->least != NULL) {
        field->scale = 0;
        field->width = 0;
    } else if (field->type == FIELD_NUMBER) {
        field->cast = facts[FACT_DECLARED];
    }
    field->is_bits = strcmp(facts[FACT_TYPE], "bit") == 0;
    return true;
}

static bool classify_postgresql(const char *const *facts, struct field *field)
{
    if (strcmp(facts[FACT_DECLARED], "enum") == 0) {
        *field = (struct field){.type = FIELD_TEXT, .scale = -1};
    } else if (!classify_by(postgresql_types, facts, field)) {
        return false;
    }
    /* A cast to a type with modifiers would cut and round silently. */
    field->cast = facts[FACT_TYPE];
    if (field->least != NULL) {
        field->scale = 0;
    }
    /* The server rounds to a negative scale, which it keeps as a large one. */
    return field->scale <= 1000;
}

const struct catalogue mariadb_catalogue = {
    .columns = "SELECT column_name, "
               "CONCAT(data_type, IF(column_type LIKE '%) unsigned%' AND numeric_precision > 0, "
               "' unsigned', SPACE(0))), "
               "IF(data_type = 'decimal', CONCAT('DECIMAL(65,', numeric_scale, ')'), column_type), "
               "COALESCE(numeric_precision - numeric_scale, character_maximum_length), "
               "COALESCE(numeric_scale, datetime_precision), is_generated <> 'NEVER', "
               "column_name IN (SELECT column_name FROM information_schema.key_column_usage "
               "WHERE table_schema = DATABASE() AND table_name = ? "
               "AND referenced_table_name IS NOT NULL), "
               "(SELECT MAX(engine = 'InnoDB') FROM information_schema.tables "
               "WHERE table_schema = DATABASE() AND table_name = ?) "
               "FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = ? "
               "ORDER BY ordinal_position",
    .unique_indexes = "SELECT index_name, column_name FROM information_schema.statistics "
                      "WHERE table_schema = DATABASE() AND table_name = ? AND non_unique = 0 "
                      "ORDER BY index_name <> 'PRIMARY', index_name",
    .classify = classify_mariadb,
};

const struct catalogue postgresql_catalogue = {
    .columns =
        "SELECT a.attname, format_type(b.oid, -1), "
        "CASE b.typtype WHEN 'e' THEN 'enum' ELSE format_type(a.atttypid, a.atttypmod) END, "
        "CASE WHEN m < 0 THEN NULL WHEN b.typname IN ('bpchar', 'varchar') THEN m - 4 "
        "WHEN b.typname = 'numeric' THEN greatest(((m - 4) >> 16) - ((m - 4) & 65535), 0) END, "
        "CASE WHEN b.typname = 'numeric' AND m >= 0 THEN (m - 4) & 65535 "
        "WHEN b.typcategory = 'D' THEN CASE WHEN m < 0 THEN 6 ELSE m END END, "
        "(a.attgenerated <> '')::int, "
        "EXISTS (SELECT 1 FROM pg_constraint k WHERE k.conrelid = c.oid AND k.contype = 'f' "
        "AND a.attnum = ANY (k.conkey))::int, (c.relkind IN ('r', 'p'))::int "
        "FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid "
        "JOIN pg_type t ON t.oid = a.atttypid "
        "JOIN pg_type b ON b.oid = CASE t.typtype WHEN 'd' THEN t.typbasetype ELSE t.oid END, "
        "greatest(a.atttypmod, t.typtypmod) m "
        "WHERE c.oid = to_regclass(?) AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum",
    .unique_indexes =
        "SELECT i.indexrelid, a.attname FROM pg_index i JOIN pg_attribute a "
        "ON a.attrelid = i.indrelid AND a.attnum = ANY (i.indkey[0 : i.indnkeyatts - 1]) "
        "WHERE i.indrelid = to_regclass(?) AND i.indisunique AND i.indisvalid "
        "AND i.indpred IS NULL AND i.indexprs IS NULL ORDER BY 1",
    .classify = classify_postgresql,
};
