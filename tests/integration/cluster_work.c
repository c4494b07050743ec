#include "tests/integration/cluster_work.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <tenon_mariadb.h>
#include <tx.h>

#include "tests/support/command.h"
#include "tests/support/suite.h"
#include "tests/support/wait.h"

enum {
    SIDES = 2,
    PAUSE_MS = 10
};

struct journal *journal;
static struct server *sides[SIDES];
static const char *const side_names[SIDES] = {"left", "right"};

void work_start_servers(void)
{
    cluster_start();
    for (int i = 0; i < SIDES; i++) {
        sides[i] = server_start(SERVER_MARIADB, NULL);
        server_sql(sides[i], "CREATE TABLE entry (id INTEGER PRIMARY KEY)");
    }
    struct path config = config_through(0, NODES);
    command_expect(0, command_tenon(&config, "init", NULL));
}

void work_stop_servers(void)
{
    cluster_stop();
    for (int i = 0; i < SIDES; i++) {
        server_stop(sides[i]);
    }
}

void work_reset(void)
{
    journal =
        mmap(NULL, sizeof *journal, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    ck_assert_ptr_ne(journal, MAP_FAILED);
    cluster_heal();
    if (prepared_branches() > 0) {
        recover_through(config_through(0, NODES));
    }
    for (int i = 0; i < SIDES; i++) {
        server_sql(sides[i], "DELETE FROM entry");
    }
}

struct path config_with_hosts(const char *hosts)
{
    struct path folder = scratch_folder();
    return scratch_write(
        &folder, "tenon.xml",
        "<tenon><log resource='log'/><commit retry='30s'/><recovery lease='2s' interval='1s'/>"
        "<resource name='log' driver='mariadb' host='%s' user='root' database='test' "
        "enlist='on-use'/>"
        "<resource name='left' driver='mariadb' socket='%s' user='root' database='test'/>"
        "<resource name='right' driver='mariadb' socket='%s' user='root' database='test'/></tenon>",
        hosts, sides[0]->socket.text, sides[1]->socket.text);
}

struct path config_through(int first, int count)
{
    char hosts[128] = "";
    for (int i = 0; i < count; i++) {
        size_t used = strlen(hosts);
        (void)snprintf(hosts + used, sizeof hosts - used, "%s127.0.0.1:%d", i > 0 ? "," : "",
                       nodes[(first + i) % NODES]->port);
    }
    return config_with_hosts(hosts);
}

/* False if it could not even begin. */
static bool write_entry(int seat)
{
    char sql[64];
    bool is_written = true;

    MYSQL *log = tx_open() == TX_OK ? tenon_mariadb("log") : NULL;
    if (log == NULL || tx_begin() != TX_OK) {
        return false;
    }
    int id = journal->entries++;
    if (id >= MOST_ENTRIES) {
        _exit(EXIT_FAILURE);
    }
    journal->log_ports[seat] = (int)log->port;
    (void)snprintf(sql, sizeof sql, "INSERT INTO entry VALUES (%d)", id);
    for (int i = 0; i < SIDES; i++) {
        MYSQL *side = tenon_mariadb(side_names[i]);
        is_written &= side != NULL && mysql_query(side, sql) == 0;
    }
    int result = is_written ? tx_commit() : tx_rollback();
    journal->outcomes[id] = tenon_last_outcome();
    journal->commits += is_written && result == TX_OK;
    if (result != TX_OK) {
        (void)fprintf(stderr, "entry %d: %s\n", id, tenon_last_error());
    }
    return true;
}

pid_t worker_spawn(struct worker_plan plan)
{
    int status;
    pid_t worker = fork();
    ck_assert_int_ge(worker, 0);
    if (worker == 0) {
        (void)prctl(PR_SET_PDEATHSIG, SIGKILL);
        (void)setenv("TENON_CONFIG", plan.config.text, 1);
        (void)setenv("TENON_FREEZE_AT", plan.freeze_at != NULL ? plan.freeze_at : "", 1);
        for (bool has_begun = false; !has_begun || !journal->should_stop; sleep_ms(PAUSE_MS)) {
            has_begun |= write_entry(plan.seat);
        }
        _exit(tx_close() == TX_OK ? EXIT_SUCCESS : EXIT_FAILURE);
    }
    if (plan.freeze_at != NULL) {
        ck_assert(waitpid(worker, &status, WUNTRACED) == worker && WIFSTOPPED(status));
    }
    return worker;
}

void worker_kill(pid_t worker)
{
    int status;
    ck_assert_int_eq(kill(worker, SIGKILL), 0);
    ck_assert_int_eq(waitpid(worker, &status, 0), worker);
    ck_assert_msg(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL, "it had already ended");
}

void worker_join(pid_t worker)
{
    int status;
    journal->should_stop = true;
    ck_assert_int_eq(kill(worker, SIGCONT), 0);
    ck_assert_int_eq(waitpid(worker, &status, 0), worker);
    ck_assert_int_eq(status, 0);
}

void await_commits(int more)
{
    int wanted = journal->commits + more;
    for (long started = now_ms(); journal->commits < wanted;) {
        keep_waiting(started, "transactions to commit");
    }
}

long prepared_branches(void)
{
    return server_prepared(sides[0]) + server_prepared(sides[1]);
}

/* It may be told to come back later while the cluster regroups. */
void recover_through(struct path config)
{
    for (long started = now_ms();;) {
        const struct command_result *result = command_tenon(&config, "recover", NULL);
        if (result->status == 0 && prepared_branches() == 0) {
            return;
        }
        (void)fprintf(stderr, "recover left something:\n%s%s", result->out, result->err);
        keep_waiting(started, "recovery to finish");
    }
}

static void read_entries(const struct server *side, bool *has)
{
    struct observer *observer = observer_open(side);
    observer_sql(observer, "SELECT id FROM entry");
    for (char *rest = (char *)observer_text(observer); *rest != '\0'; rest += *rest == '\n') {
        has[strtol(rest, &rest, 10)] = true;
    }
    observer_close(observer);
}

long audit(void)
{
    static bool has[SIDES][MOST_ENTRIES];
    long count = 0;

    ck_assert_int_eq(prepared_branches(), 0);
    memset(has, 0, sizeof has);
    read_entries(sides[0], has[0]);
    read_entries(sides[1], has[1]);
    for (int id = 0; id < journal->entries; id++) {
        tenon_outcome told = journal->outcomes[id];
        bool is_promised = told == TENON_OUTCOME_COMMITTED || told == TENON_OUTCOME_PENDING;
        ck_assert_msg(has[0][id] == has[1][id], "entry %d is split", id);
        ck_assert_msg(has[0][id] || !is_promised, "entry %d is lost", id);
        ck_assert_msg(!has[0][id] || told != TENON_OUTCOME_ROLLED_BACK,
                      "entry %d was said to be rolled back", id);
        ck_assert_msg(told != TENON_OUTCOME_MIXED, "entry %d was said to be mixed", id);
        count += has[0][id];
    }
    return count;
}
