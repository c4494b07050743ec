/* Tenon's tables in a user's database. They come in components, and tenon_schema has a row with the
 * version and the random identity of each. Calls return TENON_OK or an error code. */
#ifndef TENON_SCHEMA_H
#define TENON_SCHEMA_H

#include "tm/resource/sql.h"

struct schema_table {
    const char *name;
    const char *columns; /* SQL that every dialect takes */
};

struct schema {
    const char *component;
    int version;
    const struct schema_table *tables; /* ends with a NULL name */
};

/* TENON_ECONFIG if the tables were never created, or are of a later version. */
int schema_read_identity(const struct schema *schema, struct link *link, uint64_t *identity);

/* TENON_ECONFIG if they are of a later version. It may reconnect, so call it outside a branch. */
int schema_is_installed(const struct schema *schema, struct link *link, bool *is_installed);

/* Creates the tables unless they exist. It refuses to replace one that has gone missing, because an
 * empty table would pass for "nothing was decided". */
int schema_install(const struct schema *schema, struct link *link);

/* Passes on the statements that schema_install would run on an empty database. */
int schema_print(const struct schema *schema, const struct link *link,
                 void (*print)(void *context, const char *statement), void *context);

#endif
