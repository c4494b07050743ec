/* Runs a piece of work again and again, failing its first call, then its second, and so on, until
 * a round has no fault. Each kind of call is swept twice: failing once, and failing from then on.
 *
 * TENON_FAULT_SWEEP=TEXT  runs only the sweeps whose label contains TEXT
 * TENON_FAULT_AT=N        runs only that round, and prints the stack of the failing call
 * TENON_FAULT_STRIDE=N    tries every Nth call, whatever the scenario asks for */
#ifndef TENON_TEST_FAULT_SWEEP_H
#define TENON_TEST_FAULT_SWEEP_H

#include "tests/faults/injector.h"
#include "tests/support/suite.h"

/* Only `work` and `check` are required. */
struct scenario {
    const char *name;
    void (*set_up)(void);
    /* Around each batch of rounds. All memory and descriptors have to be back after `close`. */
    void (*open)(void);
    void (*close)(void);
    /* A round. Faults are armed only during `work`. */
    void (*prepare)(void);
    void (*work)(void);
    void (*check)(void);
    /* For each kind: 1 tries every call, 7 every seventh, and 0 leaves the kind out. */
    int stride[FAULT_KINDS];
};

/* Fails the test if a round had a complaint, or leaked, or a sweep found no call to fail. */
void sweep_scenario(const struct scenario *scenario);

/* Complains unless `holds`, which it returns. It allocates nothing, and any thread may call it. */
bool require(bool holds, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Complains unless a fault has struck, and `message` names its cause. */
void require_cause(const char *call, const char *message);

/* Whether a Tenon call gave TENON_OK. Otherwise the last error has to name the cause, and the code
 * must not blame the caller, the configuration or the data. */
#define succeeds(call) call_succeeded(#call, (call))
bool call_succeeded(const char *call, int result);

#endif
