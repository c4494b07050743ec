/* What must not grow: the memory, descriptors and threads of the coordinator that is never killed,
 * the log's files, and Tenon's tables. */
#ifndef TENON_SOAK_GAUGES_H
#define TENON_SOAK_GAUGES_H

void gauges_print_heading(void);

/* With the books settled and purged: prints the readings. The first call's are the baseline, and
 * the test fails if a later one is above that by more than a fixed allowance. */
void gauges_read(long seconds);

#endif
