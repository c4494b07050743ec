/* What the simulated applications do, through the public interface. Each job checks the answers
 * that it gets. */
#ifndef SIMULATION_WORK_H
#define SIMULATION_WORK_H

#include "tests/simulation/history.h"

/* flat_work.c */

/* NULL if tx_begin has failed. */
struct global *work_begin(void);

/* Writes on some of the resources, and at least one. False if that has failed. */
bool work_somewhere(void);

tenon_outcome work_end(struct global *global, bool commits);

void job_transfer(void);

/* saga_work.c */

void saga_work_reset(void);
void register_handlers(void);
void job_run_workflow(void);
void job_open_children(void);

/* As an operator would, retries the runs that need attention. */
void attend_to_runs(void);

#endif
