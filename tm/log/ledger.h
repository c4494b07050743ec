/* What one log file says: its decisions, and where its next frame goes. It does no locking. */
#ifndef TENON_LEDGER_H
#define TENON_LEDGER_H

#include "tm/base/hash.h"
#include "tm/log/window.h"

struct ledger_key {
    uint64_t term;
    uint64_t sequence;
};

struct ledger_entry {
    struct ledger_key key;
    UT_hash_handle hh;
    char resources[]; /* empty once retired */
};

struct ledger {
    struct ledger_entry *open;    /* decisions that may have unfinished branches */
    struct ledger_entry *retired; /* oldest first; the oldest go when there are too many */
    size_t open_bytes;            /* what `open` takes in a checkpoint */
    struct frame last;            /* the newest frame, without its records */
    bool is_sealed;               /* `last` is known to have reached the disk */
};

/* Replays a file into an empty ledger. TENON_ELOG, with the cause as the last error, if it
 * is damaged or of a later format. Call ledger_clear after a failure too. */
int ledger_load(struct ledger *ledger, struct window *window, uint64_t seed);

void ledger_clear(struct ledger *ledger);

/* TENON_OK, or TENON_ENOMEM with nothing changed. */
int ledger_apply(struct ledger *ledger, const struct record *record);

bool ledger_is_open(const struct ledger *ledger, uint32_t term, uint64_t sequence);
bool ledger_is_committed(const struct ledger *ledger, uint32_t term, uint64_t sequence);

/* Whether a checkpoint would still fit its half with this commit record added. */
bool ledger_has_room(const struct ledger *ledger, const struct record *record);

/* Writes the records of a checkpoint, which take less than half the file. Returns their length. */
size_t ledger_write_checkpoint(const struct ledger *ledger, unsigned char *records);

#endif
