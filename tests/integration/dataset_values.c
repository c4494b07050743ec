/* Values of every supported type pass through reading, storing, writing and undoing unchanged. */
#include "tests/integration/dataset_rig.h"
#include "tests/support/sample.h"
#include "tm/commit/unit.h"
#include "tm/datasets/apply.h"
#include "tm/datasets/encoding.h"
#include "tm/datasets/rows.h"

#define SAMPLES "<dataset name='samples' resource='@' table='sample' key='k,t'/>"
#define WIDE "99999999999999999999999999999999999.999999999999999999999999999999"

/* Neighbouring keys that are one number in floating point. */
static const char *const tables[] = {
    "CREATE TABLE sample (k DECIMAL(30,0), t VARCHAR(9), i BIGINT, u BIGINT UNSIGNED, "
    "d DECIMAL(65,30), s TEXT, `o``d d` CHAR(4), b BLOB, f BIT(9), ts TIMESTAMP(6) NULL, "
    "dt DATETIME(6), dy DATE, tm TIME(6), e ENUM('2','1'), id UUID, z INT(5) ZEROFILL, y YEAR, "
    "g INT AS (i IS NULL), PRIMARY KEY (k, t)) CHARSET utf8mb4; "
    "INSERT INTO sample VALUES (100000000000000000000001, 'a,b', -9223372036854775808, "
    "18446744073709551615, " WIDE ", _utf8mb4 x'20000109220a0d5c4ec3a9f09f9880efbfbf3c2620', 'x', "
    "x'00ff275c', 257, '2030-01-01 05:30:00.000001', '9999-12-31 23:59:59.999999', '0000-00-00', "
    "'-838:59:59', '1', '123e4567-e89b-12d3-a456-426655440000', 7, 2030, DEFAULT); "
    "INSERT INTO sample (k, t, s, b) VALUES (100000000000000000000002, 'a,b', SPACE(0), x''); "
    "INSERT INTO sample (k, t) VALUES (100000000000000000000003, 'a,b')",
    "DROP TYPE IF EXISTS mood, amount; CREATE TYPE mood AS ENUM ('2', '1'); "
    "CREATE DOMAIN amount AS NUMERIC(65,30); "
    "CREATE TABLE sample (k NUMERIC(30), t VARCHAR(9), i BIGINT, u NUMERIC, d amount, s TEXT, "
    "\"o\"\"d d\" CHAR(4), b BYTEA, f BOOLEAN, ts TIMESTAMPTZ, dt TIMESTAMP, dy DATE, tm TIME, "
    "e mood, id UUID, j JSONB, n INT GENERATED ALWAYS AS IDENTITY, "
    "g BIGINT GENERATED ALWAYS AS (i) STORED, PRIMARY KEY (k, t)); "
    "INSERT INTO sample VALUES (100000000000000000000001, 'a,b', -9223372036854775808, 1.500, " WIDE
    ", E' \\x01\\t\"\\n\\r\\\\N\\u00e9\\U0001F600\\uFFFF<& ', 'x', '\\x00ff275c', true, "
    "'2030-01-01 05:30:00.000001', '0044-03-15 12:00:00.5 BC', '2030-02-01', '24:00:00', '1', "
    "'123e4567-e89b-12d3-a456-426655440000', '{\"a\": 1.10}'); "
    "INSERT INTO sample (k, t, u, s, b, ts) "
    "VALUES (100000000000000000000002, 'a,b', 'NaN', '', '', 'infinity'); "
    "INSERT INTO sample (k, t) VALUES (100000000000000000000003, 'a,b')"};

static const char *const keys[] = {"100000000000000000000001,a\\,b",
                                   "100000000000000000000002,a\\,b",
                                   "100000000000000000000003,a\\,b"};

static const char *const snapshots[] = {
    "SELECT k, t, i, u, d, HEX(s), `o``d d`, HEX(b), f + 0, ts, dt, dy, tm, e, id, z, y, "
    "s IS NULL, b IS NULL FROM sample ORDER BY k",
    "SELECT sample::text FROM sample ORDER BY k"};

enum {
    SAMPLE_COUNT = 3
};

static struct definitions *definitions;
static struct workspace *workspace;
static struct unit unit;
static struct access work;

static void begin(const char *dataset)
{
    char error[CONFIG_ERROR_SIZE];
    rig_define(dataset);
    assert_ok(tx_open());
    definitions = definitions_load(manager_of_thread()->installation->config, error);
    ck_assert_msg(definitions != NULL, "%s", error);
    assert_ok(workspace_acquire(manager_of_thread(), &workspace));
    assert_ok(unit_begin(&unit, workspace, 0));
    work = (struct access){.definitions = definitions, .transaction = &unit.transaction};
}

static void commit(void)
{
    ck_assert_int_eq(unit_commit(&unit), TENON_OUTCOME_COMMITTED);
    arena_clear(&work.arena);
    workspace_release(workspace);
    definitions_free(definitions);
    assert_ok(tx_close());
}

/* Applies the changes, and then their inverses after a trip through the stored format. */
static void apply_and_undo(const struct changes *changes)
{
    struct changes undo = {0};
    struct changes decoded = {0};
    assert_ok(changes_lock(&work, changes));
    assert_ok(changes_apply(&work, changes, &(struct applying){.undo = &undo}));
    ck_assert_uint_eq(undo.count, changes->count);
    assert_ok(changes_decode(&work, changes_encode(&work.arena, &undo), &decoded));
    assert_ok(changes_undo(&work, &decoded, &(struct applying){0}));
}

START_TEST(values_survive_being_swapped_deleted_and_restored)
{
    char before[4096];
    const struct table *table;
    struct row_request rows[SAMPLE_COUNT];
    struct changes changes = {0};
    struct change change;

    rig_use(_i);
    observer_sql(rig.observer, "%s", tables[_i]);
    (void)stpcpy(before, rig_rows(snapshots[_i]));
    begin(SAMPLES);
    assert_ok(access_table(&work, "samples", &table));
    for (size_t i = 0; i < SAMPLE_COUNT; i++) {
        assert_ok(change_build(&work.arena, table, keys[i], TENON_DELETE, NULL, 0, &change));
        rows[i] = (struct row_request){.table = table, .key = change.original};
        assert_ok(changes_add(&work.arena, &changes, &change));
    }
    assert_ok(rows_read(&work, rows, SAMPLE_COUNT, false));
    ck_assert_str_eq(rows[0].row[table_find(table, "d")].text, WIDE);
    ck_assert_str_eq(rows[0].row[table_find(table, "ts")].text, "2030-01-01 00:00:00.000001");
    ck_assert_str_eq(rows[0].row[table_find(table, "b")].text, "00ff275c");
    ck_assert_str_eq(rows[1].row[table_find(table, "s")].text, "");
    ck_assert_ptr_null(rows[2].row[table_find(table, "s")].text);
    apply_and_undo(&changes);

    /* The first row is left out of some columns, so that the batch has to keep them. */
    changes = (struct changes){0};
    for (size_t i = 0; i < SAMPLE_COUNT; i++) {
        assert_ok(change_build(&work.arena, table, keys[i], TENON_UPDATE, NULL, 0, &change));
        for (size_t j = table->key_count; j < table->field_count; j++) {
            if (strcmp(table->fields[j].name, "n") != 0 && (i > 0 || j % 2 == 1)) {
                change.edits[j].value = rows[(i + 1) % SAMPLE_COUNT].row[j];
            }
        }
        assert_ok(changes_add(&work.arena, &changes, &change));
    }
    apply_and_undo(&changes);
    commit();
    ck_assert_str_eq(rig_rows(snapshots[_i]), before);
}
END_TEST

START_TEST(values_survive_the_file)
{
    char before[4096];

    rig_use(_i);
    observer_sql(rig.observer, "%s", tables[_i]);
    (void)stpcpy(before, rig_rows(snapshots[_i]));
    rig_define(SAMPLES);
    tenon_checkout *checkout = rig_check_out("samples", keys[0], keys[1], keys[2], NULL);
    assert_ok(tenon_checkout_save(checkout, rig.work.text));
    tenon_checkout_free(checkout);

    /* Every original still equals the row; and as inserts, the edited values give it back. */
    assert_ok(tenon_checkout_load(&checkout, rig.work.text));
    assert_ok(tenon_checkin(checkout, NULL, NULL, NULL));
    tenon_checkout_free(checkout);
    observer_sql(rig.observer, "DELETE FROM sample");
    rig_rewrite("s/ original=\"[^\"]*\"//; s/<row /<row op=\"insert\" /");
    assert_ok(tenon_checkout_load(&checkout, rig.work.text));
    assert_ok(tenon_checkin(checkout, NULL, NULL, NULL));
    tenon_checkout_free(checkout);
    ck_assert_str_eq(rig_rows(snapshots[_i]), before);
}
END_TEST

START_TEST(a_value_that_would_be_rounded_or_cut_is_refused)
{
    static const tenon_edit bad[] = {{"balance", TENON_SET, "1.005", 0},
                                     {"balance", TENON_ADD, "0.001", 0},
                                     {"balance", TENON_SET, "1e3", 0},
                                     {"balance", TENON_SET, "1,000", 0},
                                     {"balance", TENON_SET, "12345678901", 0},
                                     {"turnover", TENON_SET, "9223372036854775808", 0},
                                     {"turnover", TENON_SET, "NaN", 0},
                                     {"owner", TENON_SET, "123456789012345678901", 0},
                                     {"owner", TENON_SET, "\xff", 0},
                                     {"owner", TENON_ADD, "1", 0},
                                     {"id", TENON_SET, "11", 0},
                                     {"balanse", TENON_SET, "1", 0}};
    const struct table *table;
    struct change change;

    rig_use(_i);
    rig_create_accounts(rig.server);
    begin(RIG_ACCOUNTS);
    assert_ok(access_table(&work, "accounts", &table));
    for (size_t i = 0; i < sizeof bad / sizeof bad[0]; i++) {
        assert_code(change_build(&work.arena, table, "10", TENON_UPDATE, &bad[i], 1, &change),
                    TENON_EINVAL);
        assert_contains(tenon_last_error(), bad[i].column);
    }
    assert_code(change_build(&work.arena, table, "10 OR 1=1", TENON_DELETE, NULL, 0, &change),
                TENON_EINVAL);
    commit();
}
END_TEST

START_TEST(a_table_that_cannot_be_handled_is_refused)
{
    static const char *const causes[][2] = {{"inexact", "cannot carry exactly"},
                                            {"loose", "no primary key or unique index"},
                                            {"absent", "has no table"},
                                            {"misspelt", "has no column \"wieght\""},
                                            {"textual", "is not a number"}};
    const struct table *table;

    rig_use(_i);
    observer_sql(rig.observer,
                 "CREATE TABLE sample (k INT PRIMARY KEY, s VARCHAR(9), weight FLOAT)");
    begin("<dataset name='inexact' resource='@' table='sample' key='k'/>"
          "<dataset name='absent' resource='@' table='sample; --' key='k'/>"
          "<dataset name='misspelt' resource='@' table='sample' key='k'>"
          "<column name='wieght' omit='true'/></dataset>"
          "<dataset name='textual' resource='@' table='sample' key='k'>"
          "<column name='s' on-change='aware'/></dataset>"
          "<dataset name='loose' resource='@' table='sample' key='s'>"
          "<column name='weight' omit='true'/></dataset>"
          "<dataset name='good' resource='@' table='sample' key='k'>"
          "<column name='weight' omit='true'/></dataset>");
    for (size_t i = 0; i < sizeof causes / sizeof causes[0]; i++) {
        assert_code(access_table(&work, causes[i][0], &table), TENON_ECONFIG);
        assert_contains(tenon_last_error(), causes[i][1]);
    }
    assert_ok(access_table(&work, "good", &table));
    ck_assert_uint_eq(table->field_count, 2);
    commit();
}
END_TEST

START_TEST(a_key_that_only_the_collation_finds_names_no_row)
{
    const struct table *table;
    struct change change;
    struct applying applying = {0};

    rig_use(SERVER_MARIADB);
    observer_sql(rig.observer, "CREATE TABLE sample (k VARCHAR(9) COLLATE utf8mb4_general_ci "
                               "PRIMARY KEY, n INT); INSERT INTO sample VALUES ('abc', 1)");
    begin("<dataset name='samples' resource='@' table='sample' key='k'/>");
    assert_ok(access_table(&work, "samples", &table));
    struct changes changes = {.items = &change, .count = 1};
    assert_ok(change_build(&work.arena, table, "ABC ", TENON_DELETE, NULL, 0, &change));
    assert_code(changes_apply(&work, &changes, &applying), TENON_ECONFLICT);
    ck_assert_str_eq(applying.conflicts.items[0].cause, "missing");
    assert_ok(change_build(&work.arena, table, "ABC", TENON_INSERT, NULL, 0, &change));
    assert_code(changes_apply(&work, &changes, &applying), TENON_ECONFLICT);
    ck_assert_str_eq(applying.conflicts.items[0].cause, "database");
    commit();
    ck_assert_str_eq(rig_rows("SELECT * FROM sample"), "abc\t1");
}
END_TEST

void add_value_tests(TCase *tests)
{
    sample_add_loop(tests, values_survive_being_swapped_deleted_and_restored, 0, RIG_SERVERS);
    sample_add_loop(tests, values_survive_the_file, 0, RIG_SERVERS);
    sample_add_loop(tests, a_value_that_would_be_rounded_or_cut_is_refused, 0, RIG_SERVERS);
    sample_add_loop(tests, a_table_that_cannot_be_handled_is_refused, 0, RIG_SERVERS);
    tcase_add_test(tests, a_key_that_only_the_collation_finds_names_no_row);
}
