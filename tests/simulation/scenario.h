/* What a seed sets up: the configuration, and the kind of work. */
#ifndef SIMULATION_SCENARIO_H
#define SIMULATION_SCENARIO_H

#include "config/config.h"

enum {
    RESOURCE_COUNT = 3, /* "a", "b" and "c"; decision rows are in "a" */
    EMBEDDED_STATE = RESOURCE_COUNT,
    SERVER_COUNT
};

enum layout {
    FILE_LOG,
    DECISION_ROW,
    BOTH_STORES /* <log dir>, but "a" turns out not to prepare */
};

enum workload {
    FLAT,
    WORKFLOWS,
    OPEN_CHILDREN
};

struct scenario {
    enum layout layout;
    enum workload workload;
    struct config config;
    struct config_resource resources[RESOURCE_COUNT];
};

extern struct scenario scenario;

/* Once: loads workflows.xml. */
void scenario_init(void);

/* Draws the scenario, and makes its servers. */
void scenario_choose(void);

#endif
