/* Books a flight, a hotel room and a car in three databases: all three, or none.
 *
 *     cc trip.c legs.c mariadb.c -o trip $(pkg-config --cflags --libs tenon-mariadb)
 *     TENON_CONFIG=tenon.xml ./trip Ada LH400 Plaza compact
 */
#include <stdio.h>

#include <tenon.h>
#include <tx.h>

#include "legs.h"

enum status {
    STATUS_BOOKED = 0,
    STATUS_NOT_BOOKED = 1,
    STATUS_USAGE = 2,
    STATUS_UNKNOWN = 3
};

static enum status report_failure(const char *what, enum status status)
{
    (void)fprintf(stderr, "%s: %s\n", what, tenon_last_error());
    return status;
}

static enum status commit(const char *traveller)
{
    /* A pending commit is final too: recovery tells the server that could not be reached. */
    if (tx_commit() == TX_OK || tenon_last_outcome() == TENON_OUTCOME_PENDING) {
        (void)printf("Committed: %s has a trip.\n", traveller);
        return STATUS_BOOKED;
    }
    if (tenon_last_outcome() == TENON_OUTCOME_ROLLED_BACK) {
        return report_failure("Nothing is booked", STATUS_NOT_BOOKED);
    }
    return report_failure("Look at the bookings before trying again", STATUS_UNKNOWN);
}

static enum status book_trip(const char *traveller, char *const items[LEG_COUNT])
{
    if (tx_begin() != TX_OK) {
        return report_failure("Cannot begin", STATUS_NOT_BOOKED);
    }
    for (int i = 0; i < LEG_COUNT; i++) {
        enum booking booking = legs[i].book(legs[i].resource, items[i], traveller);
        if (booking != FAILED) {
            (void)printf("%s: %s is %s\n", legs[i].resource, items[i],
                         booking == BOOKED ? "held" : "sold out");
        }
        if (booking != BOOKED) {
            if (tx_rollback() != TX_OK) {
                return report_failure("Cannot roll back cleanly", STATUS_UNKNOWN);
            }
            (void)printf("Rolled back: %s has nothing.\n", traveller);
            return STATUS_NOT_BOOKED;
        }
    }
    return commit(traveller);
}

int main(int argc, char **argv)
{
    if (argc != 2 + LEG_COUNT) {
        (void)fputs("usage: trip TRAVELLER FLIGHT HOTEL CAR\n", stderr);
        return STATUS_USAGE;
    }
    (void)setvbuf(stdout, NULL, _IOLBF, 0);

    /* Connects to every resource, and finishes whatever an earlier crash has left. */
    if (tx_open() != TX_OK) {
        return (int)report_failure("Cannot open", STATUS_NOT_BOOKED);
    }
    /* If this program hangs, the databases get their locks back after 30 seconds. */
    (void)tx_set_transaction_timeout(30);

    enum status status = book_trip(argv[1], &argv[2]);
    (void)tx_close();
    return (int)status;
}
