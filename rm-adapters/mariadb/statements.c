/* The prepared statements that a connection keeps, so that repeating one takes one round trip. */
#include <errmsg.h>
#include <stdlib.h>
#include <string.h>

#include "rm-adapters/mariadb/wire.h"

static void discard(struct cached_statement *entry)
{
    if (entry->handle != NULL) {
        (void)mysql_stmt_close(entry->handle);
    }
    free(entry->sql);
    *entry = (struct cached_statement){.sql = NULL};
}

void statements_clear(struct driver_connection *connection)
{
    for (size_t i = 0; i < CACHED_STATEMENTS; i++) {
        discard(&connection->statements[i]);
    }
}

unsigned statements_fail(struct driver_connection *connection, MYSQL_STMT *handle)
{
    return wire_fail_with(connection, mysql_stmt_errno(handle), mysql_stmt_error(handle));
}

static unsigned prepare(struct driver_connection *connection, const char *sql,
                        struct cached_statement *entry)
{
    const my_bool measure_values = 1;
    entry->sql = strdup(sql);
    entry->handle = mysql_stmt_init(&connection->mysql);
    unsigned error = 0;
    if (entry->sql == NULL || entry->handle == NULL) {
        error = wire_fail_with(connection, CR_OUT_OF_MEMORY, "out of memory");
    } else if (mysql_stmt_attr_set(entry->handle, STMT_ATTR_UPDATE_MAX_LENGTH, &measure_values) !=
                   0 ||
               mysql_stmt_prepare(entry->handle, sql, strlen(sql)) != 0) {
        error = statements_fail(connection, entry->handle);
    }
    if (error != 0) {
        discard(entry);
    }
    return error;
}

unsigned statements_get(struct driver_connection *connection, const char *sql, MYSQL_STMT **handle)
{
    struct cached_statement *cache = connection->statements;
    size_t place = 0;
    while (place < CACHED_STATEMENTS - 1 && cache[place].sql != NULL &&
           strcmp(cache[place].sql, sql) != 0) {
        place++;
    }
    /* Resetting the connection cuts its statements off from it. */
    struct cached_statement *entry = &cache[place];
    if (entry->sql == NULL || strcmp(entry->sql, sql) != 0 || entry->handle->mysql == NULL) {
        discard(entry);
        unsigned error = prepare(connection, sql, entry);
        if (error != 0) {
            return error;
        }
    }
    struct cached_statement found = *entry;
    memmove(cache + 1, cache, place * sizeof *cache);
    cache[0] = found;
    *handle = found.handle;
    return 0;
}
