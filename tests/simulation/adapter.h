/* The XA switch and the extension table through which the library reaches the servers. */
#ifndef SIMULATION_ADAPTER_H
#define SIMULATION_ADAPTER_H

#include "tests/simulation/history.h"

extern const struct xa_switch_t simulated_switch;
extern const tenon_adapter simulated_adapter;

/* Writes something on that resource in the thread's transaction, as an application would. */
bool adapter_work(int resource);

#endif
