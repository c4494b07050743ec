#include "tm/resource/sql.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/report.h"

tenon_sql_status sql_execute(struct link *link, const tenon_statement *statement, uint64_t *rows)
{
    const tenon_adapter *adapter = link->resource->adapter;
    errno = 0;
    tenon_sql_status status = adapter->execute(link->session, statement, rows);
    bool lacks_memory = status == TENON_SQL_FAILED && errno == ENOMEM;
    if (status != TENON_SQL_OK) {
        (void)fail(TENON_ERESOURCE, "resource '%s': %s", link_name(link), adapter->last_error());
    }
    return lacks_memory ? TENON_SQL_DISCONNECTED : status;
}

/* MariaDB can be set to take an empty parameter for NULL, and '' too. */
static const char empty_text[] = "SPACE(0)";

/* Cuts the statement at its parameters into `text`, and gives how many it has left. */
static size_t split(const struct sql *sql, bool spells_empty, char *text, const char **pieces,
                    tenon_value *values)
{
    const char *rest = sql->text;
    size_t count = 0;
    pieces[0] = text;
    for (size_t i = 0;; i++) {
        size_t length = strcspn(rest, "?");
        text = mempcpy(text, rest, length);
        *text = '\0';
        if (rest[length] == '\0' || i == SQL_MAX_PARAMETERS) {
            return count;
        }
        rest += length + 1;
        const char *value = sql->parameters[i];
        if (spells_empty && value != NULL && *value == '\0') {
            text = stpcpy(text, empty_text);
        } else {
            values[count++] =
                (tenon_value){.data = value, .length = value != NULL ? strlen(value) : 0};
            pieces[count] = ++text;
        }
    }
}

tenon_sql_status sql_run(struct link *link, struct sql *sql)
{
    const char *pieces[SQL_MAX_PARAMETERS + 1];
    tenon_value values[SQL_MAX_PARAMETERS];
    tenon_statement statement = {.text = pieces,
                                 .parameters = values,
                                 .lock_wait_ms = sql->lock_wait_ms,
                                 .timeout_ms = link->resource->reply_timeout_ms,
                                 .on_row = sql->on_row,
                                 .context = sql->context};

    sql->rows = 0;
    if (!link->is_open) {
        (void)link_fail_as_closed(link);
        return TENON_SQL_DISCONNECTED;
    }
    char *text = malloc(strlen(sql->text) + SQL_MAX_PARAMETERS * sizeof empty_text);
    if (text == NULL) {
        (void)fail_no_memory();
        return TENON_SQL_DISCONNECTED; /* as in sql_execute */
    }
    bool is_mariadb = link_describe(link)->dialect == TENON_DIALECT_MARIADB;
    statement.parameter_count = split(sql, is_mariadb, text, pieces, values);
    tenon_sql_status status = sql_execute(link, &statement, &sql->rows);
    free(text);
    return status;
}

tenon_sql_status sql_run_reconnecting(struct link *link, struct sql *sql)
{
    tenon_sql_status status = sql_run(link, sql);
    /* `on_row` must not get a row twice. */
    if (status == TENON_SQL_DISCONNECTED && sql->rows == 0 && link_open(link) == XA_OK) {
        status = sql_run(link, sql);
    }
    return status;
}

const char *sql_text(const tenon_value *value)
{
    return value->data != NULL ? value->data : "";
}

static void keep_first_column(void *context, size_t count, const char *const *names,
                              const tenon_value *values)
{
    (void)names;
    if (count > 0) {
        (void)snprintf(context, SQL_VALUE_SIZE, "%s", sql_text(&values[0]));
    }
}

tenon_sql_status sql_read_value(struct link *link, struct sql *sql, char value[SQL_VALUE_SIZE])
{
    value[0] = '\0';
    sql->on_row = keep_first_column;
    sql->context = value;
    return sql_run(link, sql);
}
