/* What the simulated applications and operators do. Each checks the answers that it gets. */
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

/* operator_work.c, which does what the command does */

void install_tables(void);

/* With `gives_verdicts`, it also asks for commits and rollbacks at random, without force. */
void recover_while(bool (*goes_on)(void), bool gives_verdicts);

/* saga_work.c */

void saga_work_reset(void);
void register_handlers(void);
void job_run_workflow(void);
void job_open_children(void);

/* As an operator would, retries the runs that need attention. */
void attend_to_runs(void);

#endif
