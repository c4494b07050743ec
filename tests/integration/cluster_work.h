/* Coordinator processes that write numbered entries to two ordinary servers, with the cluster as
 * their log, and a record of what each was told that outlives them. */
#ifndef TENON_TEST_CLUSTER_WORK_H
#define TENON_TEST_CLUSTER_WORK_H

#include <stdatomic.h>
#include <sys/types.h>

#include <tenon.h>

#include "tests/integration/cluster_nodes.h"

enum {
    MOST_ENTRIES = 100000
};

/* In shared memory. */
struct journal {
    atomic_int entries; /* begun; they are numbered from 0 */
    atomic_int commits;
    atomic_bool should_stop;
    atomic_int log_ports[NODES]; /* of the node that each `seat` used last */
    _Atomic tenon_outcome outcomes[MOST_ENTRIES];
};

extern struct journal *journal;

void work_start_servers(void);
void work_stop_servers(void);

/* Empties the data and the journal. */
void work_reset(void);

/* A configuration whose log has these `hosts`. */
struct path config_with_hosts(const char *hosts);

/* One that lists `count` nodes, from number `first` on. */
struct path config_through(int first, int count);

struct worker_plan {
    struct path config;
    int seat;
    const char *freeze_at; /* a crash point; worker_spawn then returns once it has frozen there */
};

/* It writes entries, at least one, until the journal says to stop. */
pid_t worker_spawn(struct worker_plan plan);
void worker_kill(pid_t worker);

/* Thaws it if need be, and waits for it to stop. */
void worker_join(pid_t worker);

void await_commits(int more);

long prepared_branches(void);

/* Runs `tenon recover` until it leaves nothing. */
void recover_through(struct path config);

/* Both servers have the same entries, and none goes against what its writer was told.
 * Returns how many there are. */
long audit(void);

#endif
