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
    char *text = strdup(sql->text);
    if (text == NULL) {
        (void)fail_no_memory();
        return TENON_SQL_DISCONNECTED; /* as in sql_execute */
    }
    char *rest = text;
    pieces[0] = strsep(&rest, "?");
    while (rest != NULL && statement.parameter_count < SQL_MAX_PARAMETERS) {
        const char *value = sql->parameters[statement.parameter_count];
        values[statement.parameter_count++] =
            (tenon_value){.data = value, .length = value != NULL ? strlen(value) : 0};
        pieces[statement.parameter_count] = strsep(&rest, "?");
    }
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
