/* The parts of the benchmark that are not matches. Each prints a Markdown table. */
#ifndef TENON_BENCH_PARTS_H
#define TENON_BENCH_PARTS_H

/* Round trips, syncs, system calls and allocations for each transaction. */
void measure_counts(void);

void measure_recovery(void);

/* Memory over a million transactions. */
void measure_memory(void);

#endif
