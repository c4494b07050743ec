/* The processes of a seed, and its course.
 *
 * Applications work, beside recoverers like `tenon recover`, and each is started again if it dies.
 * When the work is done, a last process stays until everything has finished. */
#ifndef SIMULATION_CAST_H
#define SIMULATION_CAST_H

#include <stdbool.h>
#include <stdint.h>

/* Once, before any seed. */
void simulation_init(void);

/* Returns the trace's hash, unless an invariant breaks. */
uint64_t simulate(uint64_t seed, bool is_traced);

void cast_kill_all(void);

#endif
