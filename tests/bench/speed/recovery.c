/* `tenon recover` against a loop of XA COMMIT, on transactions that a dead process had decided. */
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include <tenon.h>

#include "tests/bench/speed/match.h"
#include "tests/bench/speed/parts.h"
#include "tm/log/installation.h"

enum {
    SERVERS = 2,
    COORDINATORS = 8
};

static const struct setting setting = {.servers = SERVERS};

/* The branch leaves its session as it is prepared, as that of a dead coordinator has. */
static void prepare_branch(MYSQL *connection, int server, const struct txid *id, unsigned row)
{
    char xid[128];
    (void)snprintf(xid, sizeof xid, "'%s','%s',%d", txid_format(id).text, rig_resource_name(server),
                   XID_FORMAT_TENON);
    rig_sql(connection, "XA START %s", xid);
    rig_update(connection, row);
    rig_sql(connection, "XA END %s", xid);
    rig_sql(connection, "SET STATEMENT pseudo_slave_mode = 1 FOR XA PREPARE %s", xid);
}

/* The server that holds the decision row has no prepared branch. */
static int first_prepared(enum log_kind log)
{
    return log == LOG_ROW ? 1 : 0;
}

struct trial {
    enum log_kind log;
    bool is_by_hand; /* and then no decision is written */
    unsigned count;
};

/* The decisions are written by the store's own code. */
static _Noreturn void decide_and_die(const char *config, const struct trial *trial, unsigned row)
{
    MYSQL *connections[SERVERS] = {rig_connect(0, false), rig_connect(1, false)};
    const char *names = trial->log == LOG_ROW ? "b" : "a,b";
    struct installation *installation;
    struct link links[CONFIG_MAX_RESOURCES];
    struct txid id;

    if (installation_open(config, &installation) != TENON_OK) {
        die("%s", tenon_last_error());
    }
    installation_init_links(installation, links);
    struct store *store = installation_store(installation);
    for (; row < trial->count; row += COORDINATORS) {
        if (installation_open_link(installation, &links[0]) != XA_OK ||
            store_issue(store, links, &id) != TENON_OK ||
            (!trial->is_by_hand && store->ops->write(store, links, &id, names) != WRITE_DONE)) {
            die("%s", tenon_last_error());
        }
        for (int i = first_prepared(trial->log); i < SERVERS; i++) {
            prepare_branch(connections[i], i, &id, row);
        }
    }
    _exit(0);
}

static void commit_by_hand(int server)
{
    MYSQL *connection = rig_connect(server, false);
    rig_sql(connection, "XA RECOVER FORMAT = 'SQL'");
    MYSQL_RES *branches = mysql_store_result(connection);
    for (MYSQL_ROW row; branches != NULL && (row = mysql_fetch_row(branches)) != NULL;) {
        rig_sql(connection, "XA COMMIT %s", row[3]);
    }
    mysql_free_result(branches);
    mysql_close(connection);
}

static double cpu_seconds_of_children(void)
{
    struct rusage usage;
    (void)getrusage(RUSAGE_CHILDREN, &usage);
    return (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
           (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) / 1e6;
}

/* `cpu` is set only if the command does the work. */
static double seconds_to_recover(const struct trial *trial, double *cpu)
{
    struct rig_path config = rig_config(&setting, trial->log);
    int64_t before[SERVERS] = {rig_total(0), rig_total(1)};
    pid_t children[COORDINATORS];

    for (unsigned i = 0; i < COORDINATORS; i++) {
        children[i] = fork_child();
        if (children[i] == 0) {
            decide_and_die(config.text, trial, i);
        }
    }
    for (unsigned i = 0; i < COORDINATORS; i++) {
        await_child(children[i]);
    }
    int64_t start = now_ns();
    for (int i = first_prepared(trial->log); trial->is_by_hand && i < SERVERS; i++) {
        commit_by_hand(i);
    }
    if (!trial->is_by_hand) {
        double cpu_before = cpu_seconds_of_children();
        rig_command(&config, "recover");
        *cpu = cpu_seconds_of_children() - cpu_before;
    }
    double seconds = (double)(now_ns() - start) / 1e9;
    for (int i = first_prepared(trial->log); i < SERVERS; i++) {
        rig_verify(i, before[i] + trial->count);
    }
    return seconds;
}

static void measure(enum log_kind log, unsigned count)
{
    double seconds[2][MOST_ROUNDS]; /* by `is_by_hand` */
    double ratios[MOST_ROUNDS];
    double cpu[MOST_ROUNDS];

    for (int round = 0; round < rig.rounds; round++) {
        for (int turn = round; turn < round + 2; turn++) {
            seconds[turn % 2][round] =
                seconds_to_recover(&(struct trial){log, turn % 2, count}, &cpu[round]);
        }
        ratios[round] = seconds[false][round] / seconds[true][round];
    }
    struct spread ratio = spread_of(ratios, rig.rounds);
    printf("| %s | %u | %.2f | %.2f | %.2f | %.2f (%.2f-%.2f) |\n",
           log == LOG_ROW ? "Decision row" : "File log", count,
           spread_of(seconds[false], rig.rounds).median, spread_of(cpu, rig.rounds).median,
           spread_of(seconds[true], rig.rounds).median, ratio.median, ratio.least, ratio.most);
}

void measure_recovery(void)
{
    printf(
        "| Log | In doubt | `tenon recover`, s | Its own CPU, s | By hand, s | Ratio of times |\n"
        "|---|--:|--:|--:|--:|---|\n");
    for (enum log_kind log = LOG_FILE; log <= LOG_ROW; log++) {
        measure(log, 1000);
        measure(log, 10000);
    }
    printf("\n");
}
