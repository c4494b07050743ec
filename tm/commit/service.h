/* How a higher layer keeps state, or a thread, for as long as the process's manager lives. */
#ifndef TENON_SERVICE_H
#define TENON_SERVICE_H

struct manager;

enum {
    MOST_SERVICES = 4
};

struct service {
    /* In the process's first tx_open, after recovery's first pass. A failure, with the last error
     * set, fails that tx_open. */
    int (*start)(struct manager *manager, void **state);

    /* In the last tx_close, while the manager still works. A forked child just forgets the state.
     */
    void (*stop)(void *state);
};

/* From a constructor. */
void service_register(const struct service *service);

/* What `start` made, or NULL if it has not run. */
void *service_state(const struct manager *manager, const struct service *service);

/* For manager.c. */
int services_start(struct manager *manager);
void services_stop(struct manager *manager);

#endif
