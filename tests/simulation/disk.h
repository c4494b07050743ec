/* The host's disk, which holds one folder, as the library's `struct platform`. A change of name is
 * durable only once the folder has been synced, and the folder once its parent has. */
#ifndef SIMULATION_DISK_H
#define SIMULATION_DISK_H

#include "tests/simulation/medium.h"
#include "tests/simulation/scheduler.h"
#include "tm/base/platform.h"

#define LOG_FOLDER "/log"

extern const struct platform simulated_platform;

void disk_reset(void);
void disk_close_files_of(const struct sim_process *process);

/* Every process has to be dead. */
void disk_lose_power(void);

/* The rest is for the checks. */

/* Whether what is durable may have changed since the last call. */
bool disk_take_news(void);

/* NULL unless the file is sure to have that name after a power cut. */
const struct medium *disk_durable_file(const char *name);

bool disk_is_locked(const char *name, off_t byte);

#endif
