/* The parts of a trip, and how to book one through each client library. */
#ifndef TRIP_LEGS_H
#define TRIP_LEGS_H

#define TAKE_FROM_STOCK "UPDATE stock SET free = free - 1 WHERE item = ? AND free > 0"
#define RECORD_BOOKING "INSERT INTO booking (item, traveller) VALUES (?, ?)"

enum booking {
    BOOKED,
    SOLD_OUT,
    FAILED /* the cause has been printed */
};

/* Takes one `item` from the stock and records who has it. The work is part of the calling thread's
 * transaction, so it never commits or rolls back. */
typedef enum booking book_function(const char *resource, const char *item, const char *traveller);

book_function book_in_mariadb, book_in_postgresql, book_in_odbc;

struct leg {
    const char *resource; /* its name in the configuration */
    book_function *book;
};

enum {
    LEG_COUNT = 3
};

/* The flight, the hotel and the car: from legs.c or legs_mixed.c. */
extern const struct leg legs[LEG_COUNT];

#endif
