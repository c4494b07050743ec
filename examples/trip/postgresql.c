/* Booking through libpq. */
#include <stdio.h>
#include <stdlib.h>

#include <tenon.h>
#include <tenon_postgresql.h>

#include "legs.h"

enum booking book_in_postgresql(const char *resource, const char *item, const char *traveller)
{
    static const char sql[] =
        "WITH taken AS (UPDATE stock SET free = free - 1 WHERE item = $1 AND free > 0 "
        "RETURNING item) INSERT INTO booking (item, traveller) SELECT item, $2 FROM taken";
    const char *const values[] = {item, traveller};
    PGconn *connection = tenon_postgresql(resource);
    enum booking booking = FAILED;

    if (connection == NULL) {
        (void)fprintf(stderr, "%s\n", tenon_last_error());
        return FAILED;
    }
    PGresult *result = PQexecParams(connection, sql, 2, NULL, values, NULL, NULL, 0);
    if (PQresultStatus(result) == PGRES_COMMAND_OK) {
        booking = strtol(PQcmdTuples(result), NULL, 10) > 0 ? BOOKED : SOLD_OUT;
    } else {
        (void)fputs(PQerrorMessage(connection), stderr);
    }
    PQclear(result);
    return booking;
}
