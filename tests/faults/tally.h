/* Handlers whose effects the scripted resources count: "do" commits on "a", and "undo" on "b".
 * Both want rig_long_text() in the variable "text". "announce" only notes that it ran, and "refuse"
 * fails its step. */
#ifndef TENON_TEST_FAULT_TALLY_H
#define TENON_TEST_FAULT_TALLY_H

#include <stdbool.h>

#define TALLY_REFUSAL "the house is full"

struct tally {
    int done;
    int undone;
    bool was_announced;
};

void tally_register_handlers(void);

/* What has happened since the last call. */
struct tally tally_take(void);

#endif
