#include "tests/integration/cluster_nodes.h"

#include <check.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/support/wait.h"

enum {
    SEED = NODES,
    /* Below those of outgoing connections and of scripts/dbserver. */
    LOWEST_PORT = 10000,
    PORTS_EACH = 16,
    PORT_RANGE = 4000
};

struct server *nodes[NODES];
static int group_ports[NODES + 1];

static int next_free_port(void)
{
    static int port;
    if (port == 0) {
        /* Two programs that start together have neighbouring pids, and probe before they bind. */
        port = LOWEST_PORT + getpid() % (PORT_RANGE / PORTS_EACH) * PORTS_EACH;
    }
    for (;;) {
        struct sockaddr_in address = {.sin_family = AF_INET,
                                      .sin_port = htons((uint16_t)++port),
                                      .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
        int probe = socket(AF_INET, SOCK_STREAM, 0);
        ck_assert_int_ge(probe, 0);
        int result = bind(probe, (struct sockaddr *)&address, sizeof address);
        (void)close(probe);
        if (result == 0) {
            return port;
        }
    }
}

static struct server *start_node(int node)
{
    char peers[160] = "--wsrep-cluster-address=gcomm://";
    char address[64];
    char options[400];

    for (int i = 0; node != SEED && i <= SEED; i++) {
        size_t used = strlen(peers);
        (void)snprintf(peers + used, sizeof peers - used, "%s127.0.0.1:%d", i > 0 ? "," : "",
                       group_ports[i]);
    }
    (void)snprintf(address, sizeof address, "--wsrep-node-address=127.0.0.1:%d", group_ports[node]);
    /* The high fc_limit lets one node lag without holding up the others. */
    (void)snprintf(options, sizeof options,
                   "--wsrep-provider-options=gmcast.listen_addr=tcp://127.0.0.1:%d;"
                   "ist.recv_addr=127.0.0.1:%d;gcache.size=8M;gcache.recover=no;pc.recovery=no;"
                   "gcs.fc_limit=100000;evs.suspect_timeout=PT3S;evs.install_timeout=PT5S",
                   group_ports[node], next_free_port());
    return server_start(SERVER_MARIADB,
                        (const char *[]){"--wsrep-on", "--binlog-format=ROW",
                                         "--wsrep-provider=/usr/lib/galera/libgalera_smm.so",
                                         "--wsrep-sst-method=copy", "--innodb-autoinc-lock-mode=2",
                                         peers, address, options, NULL});
}

static void await_members(int node, int count)
{
    for (long started = now_ms();
         server_number(nodes[node],
                       "SELECT COUNT(*) FROM information_schema.global_status "
                       "WHERE CONCAT(variable_name, '=', variable_value) IN ("
                       "'WSREP_LOCAL_STATE_COMMENT=Synced', 'WSREP_CLUSTER_STATUS=Primary', "
                       "'WSREP_CLUSTER_SIZE=%d')",
                       count) < 3;) {
        keep_waiting(started, "the cluster to form");
    }
}

/* A fourth node founds the cluster and leaves, since a founder would found another on restart. */
void cluster_start(void)
{
    char *path;
    ck_assert_msg(access("/usr/lib/galera/libgalera_smm.so", R_OK) == 0, "install galera-4");
    ck_assert_int_gt(asprintf(&path, "%s:%s", CLUSTER_BIN, getenv("PATH")), 0);
    ck_assert_int_eq(setenv("PATH", path, 1), 0);
    free(path);

    for (int i = 0; i <= SEED; i++) {
        group_ports[i] = next_free_port();
    }
    struct server *seed = start_node(SEED);
    for (int i = 0; i < NODES; i++) {
        nodes[i] = start_node(i);
    }
    server_shut_down(seed);
    server_stop(seed);
    cluster_heal();
    server_sql(nodes[0], "CREATE TABLE obstacle (id SERIAL)");
}

void cluster_stop(void)
{
    for (int i = 0; i < NODES; i++) {
        server_stop(nodes[i]);
    }
}

static void set_isolation(int node, bool is_isolated)
{
    server_sql(nodes[node], "SET GLOBAL wsrep_provider_options = 'gmcast.isolate=%d'", is_isolated);
}

void cluster_isolate(int node)
{
    set_isolation(node, true);
}

void cluster_heal(void)
{
    for (int i = 0; i < NODES; i++) {
        server_restart(nodes[i]);
        set_isolation(i, false);
    }
    for (int i = 0; i < NODES; i++) {
        await_members(i, NODES);
    }
}

void cluster_await_loss(int node)
{
    for (int i = 1; i < NODES; i++) {
        await_members((node + i) % NODES, NODES - 1);
    }
}

/* The node applies writes in order, and the first one has to wait for this lock. */
struct observer *cluster_make_lag(int node)
{
    struct observer *holder = observer_open(nodes[node]);
    observer_sql(holder, "SET wsrep_sync_wait = 7; DO (SELECT 1 FROM obstacle LIMIT 1); "
                         "SET wsrep_on = OFF; LOCK TABLES obstacle WRITE");
    server_sql(nodes[(node + 1) % NODES], "INSERT INTO obstacle VALUES (NULL)");
    return holder;
}
