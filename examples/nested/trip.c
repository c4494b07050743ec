/* Books a trip as a tree of transactions:
 *
 *     trip -+- flights -+- first leg
 *           |           +- second leg
 *           +- hotel
 *           +- car, from either of two companies, or none
 *
 * TENON_CONFIG must name resources "maria" and "postgres" that hold the tables of the .sql files.
 */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <tenon.h>
#include <tenon_mariadb.h>
#include <tenon_postgresql.h>
#include <tx.h>

static bool take_seat(const char *leg)
{
    MYSQL *airline = tenon_mariadb("maria");
    MYSQL_STMT *statement = airline != NULL ? mysql_stmt_init(airline) : NULL;
    if (statement == NULL) {
        return false;
    }
    const char *sql = "UPDATE flight SET free = free - 1 WHERE leg = ? AND free > 0";
    MYSQL_BIND value = {
        .buffer_type = MYSQL_TYPE_STRING, .buffer = (char *)leg, .buffer_length = strlen(leg)};
    bool taken = mysql_stmt_prepare(statement, sql, strlen(sql)) == 0 &&
                 mysql_stmt_bind_param(statement, &value) == 0 &&
                 mysql_stmt_execute(statement) == 0 && mysql_stmt_affected_rows(statement) == 1;
    mysql_stmt_close(statement);
    return taken;
}

/* A supplier that is sold out breaks a constraint. In a flat transaction, that would make
 * PostgreSQL refuse everything that follows. */
static bool take_stock(const char *supplier)
{
    PGconn *agency = tenon_postgresql("postgres");
    if (agency == NULL) {
        return false;
    }
    PGresult *result = PQexecParams(agency, "UPDATE stock SET free = free - 1 WHERE supplier = $1",
                                    1, NULL, &supplier, NULL, NULL, 0);
    bool taken = strcmp(PQcmdTuples(result), "1") == 0;
    PQclear(result);
    return taken;
}

/* Runs `book` as a child, of which nothing remains unless it succeeds. */
static bool attempt(bool (*book)(const char *what), const char *what)
{
    if (tenon_sub_begin(TENON_CLOSED) != TENON_OK) {
        return false;
    }
    bool booked = book(what);
    int ended = booked ? tenon_sub_commit() : tenon_sub_rollback();
    booked = booked && ended == TENON_OK;
    printf("%s: %s\n", what, booked ? "reserved" : "not available");
    return booked;
}

static bool take_both_legs(const char *what)
{
    (void)what;
    return attempt(take_seat, "STR-DXB") && attempt(take_seat, "DXB-ISB");
}

int main(void)
{
    if (tx_open() != TX_OK || tx_begin() != TX_OK) {
        (void)fprintf(stderr, "%s\n", tenon_last_error());
        return EXIT_FAILURE;
    }
    bool possible = attempt(take_both_legs, "flights") && attempt(take_stock, "hotel");
    if (possible && !attempt(take_stock, "city-cars") && !attempt(take_stock, "airport-cars")) {
        puts("travelling without a car");
    }

    int outcome = possible ? tx_commit() : tx_rollback();
    if (outcome == TX_OK) {
        puts(possible ? "trip booked" : "trip not booked");
    } else {
        (void)fprintf(stderr, "%s\n", tenon_last_error());
    }
    tx_close();
    return possible && outcome == TX_OK ? EXIT_SUCCESS : EXIT_FAILURE;
}
