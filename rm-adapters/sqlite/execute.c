/* Bound statements. */
#include <stdlib.h>
#include <string.h>

#include "rm-adapters/common/sql_text.h"
#include "rm-adapters/sqlite/engine.h"

enum {
    REAL_SIZE = 32
};

/* Room for one row. */
struct row {
    int count;
    const char **names;
    tenon_value *values;
    char (*reals)[REAL_SIZE];
};

static tenon_sql_status refuse(const char *reason)
{
    (void)driver_fail(XAER_RMERR, "%s", reason);
    return TENON_SQL_FAILED;
}

static tenon_sql_status fail(sqlite3 *db)
{
    int error = sqlite3_extended_errcode(db);
    const char *message = sqlite3_errmsg(db);
    (void)driver_fail(XAER_RMERR, "%s", message);
    if (error == SQLITE_CONSTRAINT_PRIMARYKEY || error == SQLITE_CONSTRAINT_UNIQUE ||
        error == SQLITE_CONSTRAINT_ROWID) {
        return TENON_SQL_DUPLICATE;
    }
    if (error == SQLITE_BUSY_SNAPSHOT) {
        return TENON_SQL_CONFLICT;
    }
    switch (error & 0xff) {
    case SQLITE_CONSTRAINT:
        return TENON_SQL_CONSTRAINT;
    case SQLITE_BUSY:
        return TENON_SQL_BUSY;
    default:
        return strncmp(message, "no such table", 13) == 0 ? TENON_SQL_NO_TABLE : TENON_SQL_FAILED;
    }
}

static tenon_sql_status bind_values(sqlite3_stmt *prepared, const tenon_statement *statement)
{
    if ((size_t)sqlite3_bind_parameter_count(prepared) != statement->parameter_count) {
        return refuse("the statement's markers do not match its parameters");
    }
    for (size_t i = 0; i < statement->parameter_count; i++) {
        const tenon_value *value = &statement->parameters[i];
        int index = (int)i + 1;
        int error = value->binary ? sqlite3_bind_blob64(prepared, index, value->data, value->length,
                                                        SQLITE_STATIC)
                                  : sqlite3_bind_text64(prepared, index, value->data, value->length,
                                                        SQLITE_STATIC, SQLITE_UTF8);
        if (error != SQLITE_OK) {
            return refuse(sqlite3_errstr(error));
        }
    }
    return TENON_SQL_OK;
}

static tenon_sql_status prepare(sqlite3 *db, const char *sql, sqlite3_stmt **prepared)
{
    const char *rest = NULL;
    if (sqlite3_prepare_v2(db, sql, -1, prepared, &rest) != SQLITE_OK) {
        return fail(db);
    }
    sqlite3_stmt *second = NULL;
    bool alone = *rest == '\0' ||
                 (sqlite3_prepare_v2(db, rest, -1, &second, NULL) == SQLITE_OK && second == NULL);
    (void)sqlite3_finalize(second);
    return *prepared != NULL && alone ? TENON_SQL_OK
                                      : refuse("the text must be exactly one statement");
}

/* SQLite's own 15 digits do not always lead back to the same number. */
static void write_real(char text[REAL_SIZE], double number)
{
    int digits = 15;
    do {
        (void)sqlite3_snprintf(REAL_SIZE, text, "%!.*g", digits, number);
    } while (strtod(text, NULL) != number && ++digits <= 17);
}

static bool read_row(sqlite3_stmt *prepared, const struct row *row)
{
    for (int i = 0; i < row->count; i++) {
        int type = sqlite3_column_type(prepared, i);
        tenon_value *value = &row->values[i];
        *value = (tenon_value){.binary = type == SQLITE_BLOB};
        if (type == SQLITE_FLOAT) {
            write_real(row->reals[i], sqlite3_column_double(prepared, i));
            value->data = row->reals[i];
            value->length = strlen(value->data);
        } else if (type != SQLITE_NULL) {
            /* Asking for text is what puts a NUL after a blob. */
            value->data = (const char *)sqlite3_column_text(prepared, i);
            value->length = (size_t)sqlite3_column_bytes(prepared, i);
        }
        row->names[i] = sqlite3_column_name(prepared, i);
        if (row->names[i] == NULL || (value->data == NULL && type != SQLITE_NULL)) {
            return false;
        }
    }
    return true;
}

static bool deliver_row(sqlite3_stmt *prepared, const tenon_statement *statement, struct row *row)
{
    if (row->count == 0) {
        row->count = sqlite3_column_count(prepared);
        row->names = calloc((size_t)row->count, sizeof *row->names);
        row->values = calloc((size_t)row->count, sizeof *row->values);
        row->reals = calloc((size_t)row->count, sizeof *row->reals);
    }
    if (row->names == NULL || row->values == NULL || row->reals == NULL ||
        !read_row(prepared, row)) {
        return false;
    }
    statement->on_row(statement->context, (size_t)row->count, row->names, row->values);
    return true;
}

static tenon_sql_status step(sqlite3 *db, sqlite3_stmt *prepared, const tenon_statement *statement,
                             uint64_t *rows)
{
    struct row row = {.count = 0};
    sqlite3_int64 changes_before = sqlite3_total_changes64(db);
    int result = SQLITE_OK;
    while ((result = sqlite3_step(prepared)) == SQLITE_ROW &&
           (statement->on_row == NULL || deliver_row(prepared, statement, &row))) {
        (*rows)++;
    }
    free(row.names);
    free(row.values);
    free(row.reals);
    if (result != SQLITE_DONE) {
        return result == SQLITE_ROW ? refuse("out of memory") : fail(db);
    }
    /* After DDL, the count of changes is still the previous statement's. */
    if (sqlite3_column_count(prepared) == 0 && sqlite3_total_changes64(db) != changes_before) {
        *rows = (uint64_t)sqlite3_changes64(db);
    }
    return TENON_SQL_OK;
}

static tenon_sql_status run(struct sqlite_engine *engine, const tenon_statement *statement,
                            uint64_t *rows)
{
    if (engine->in_branch && sqlite_engine_check_branch(engine) != XA_OK) {
        return TENON_SQL_FAILED;
    }
    if (sqlite_engine_clear_up(engine) != XA_OK) {
        return TENON_SQL_FAILED;
    }
    if (!engine->in_branch && !sqlite3_get_autocommit(engine->db)) {
        return refuse("the connection has a local transaction; finish it first");
    }
    char *sql = sql_text_join(statement, false);
    sqlite3_stmt *prepared = NULL;
    tenon_sql_status status = sql != NULL ? prepare(engine->db, sql, &prepared) : TENON_SQL_FAILED;
    if (status == TENON_SQL_OK) {
        status = bind_values(prepared, statement);
    }
    if (status == TENON_SQL_OK) {
        if (!engine->in_branch && !sqlite3_stmt_readonly(prepared)) {
            sqlite_take_turn(engine);
        }
        status = step(engine->db, prepared, statement, rows);
    }
    (void)sqlite3_finalize(prepared);
    free(sql);
    return status;
}

tenon_sql_status sqlite_engine_execute(struct sqlite_engine *engine,
                                       const tenon_statement *statement, uint64_t *rows)
{
    sqlite3_mutex_enter(sqlite3_db_mutex(engine->db));
    long usual_wait_ms = engine->busy_timeout_ms;
    if (statement->lock_wait_ms > 0) {
        engine->busy_timeout_ms = statement->lock_wait_ms;
    }
    engine->deadline = deadline_after(statement->timeout_ms);

    tenon_sql_status status = run(engine, statement, rows);

    engine->last_active = monotonic_ms();
    bool late = status == TENON_SQL_FAILED && engine->last_active >= engine->deadline;
    engine->deadline = NO_DEADLINE;
    engine->busy_timeout_ms = usual_wait_ms;
    if (late) {
        /* As near as a file comes to a dropped connection. */
        (void)sqlite_engine_roll_back(engine);
        (void)driver_fail(XAER_RMFAIL, "the statement did not finish in time");
        status = TENON_SQL_DISCONNECTED;
    }
    sqlite3_mutex_leave(sqlite3_db_mutex(engine->db));
    return status;
}
