/* The application: each function makes one transfer of its kind, on a thread that has called
 * tx_open, and puts what it was told into the journal. */
#ifndef TENON_SOAK_TRANSFERS_H
#define TENON_SOAK_TRANSFERS_H

#include "tests/soak/journal.h"
#include "tests/support/bank.h"

/* transfers.c */
void transfer_flat(struct transfer *transfer, struct dice *dice);
void transfer_closed(struct transfer *transfer, struct dice *dice);
void transfer_parallel(struct transfer *transfer, struct dice *dice);
void transfer_open(struct transfer *transfer, struct dice *dice);

/* Makes the empty receipts of a long transfer. False unless they are known to be there. */
bool transfer_make_receipts(struct transfer *transfer);

/* transfers_stored.c: the kinds that live in the state store */
void transfer_saga(struct transfer *transfer, struct dice *dice);
void transfer_long(struct transfer *transfer, struct dice *dice);

struct digits {
    char text[24];
};

struct digits digits_of(long number);

#endif
