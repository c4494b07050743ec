/* Coroutines, each with a stack, an errno and thread-local variables of its own. */
#ifndef SIMULATION_FIBER_H
#define SIMULATION_FIBER_H

struct fiber;

/* `run` starts at the first fiber_resume, and must not return. */
struct fiber *fiber_create(void (*run)(void));

/* From outside any fiber. Returns when the fiber has suspended itself. */
void fiber_resume(struct fiber *fiber);
void fiber_suspend(void);

/* Drops it wherever it stands, as a kill does. A fiber that drops itself has to suspend next. */
void fiber_drop(struct fiber *fiber);

#endif
