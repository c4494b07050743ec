/* What a programmer would write with the client library alone. */
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "tests/bench/speed/contender.h"

enum {
    PAGE = 4096,
    ROW_BATCH = 64 /* decision rows that are deleted together */
};

static void connect_all(struct worker *worker)
{
    worker->opened_ns = (uint64_t)now_ns();
    for (int i = 0; i < worker->setting->servers; i++) {
        worker->connections[i] = rig_connect(i, worker->setting->is_delayed);
    }
}

static void disconnect_all(struct worker *worker)
{
    for (int i = 0; i < worker->setting->servers; i++) {
        mysql_close(worker->connections[i]);
    }
}

static void commit_each(struct worker *worker)
{
    for (int i = 0; i < worker->setting->servers; i++) {
        rig_sql(worker->connections[i], "BEGIN");
        rig_update(worker->connections[i], worker_row(worker));
        rig_sql(worker->connections[i], "COMMIT");
    }
}

const struct contender local_commits = {.name = "local commits",
                                        .updates = 1,
                                        .open = connect_all,
                                        .transact = commit_each,
                                        .close = disconnect_all};

static void commit_steps(struct worker *worker)
{
    for (int step = 0; step < SAGA_STEPS; step++) {
        commit_each(worker);
    }
}

const struct contender local_steps = {.name = "three local commits",
                                      .updates = SAGA_STEPS,
                                      .open = connect_all,
                                      .transact = commit_steps,
                                      .close = disconnect_all};

int baseline_log_open(const char *name)
{
    static const char zeros[PAGE];
    struct rig_path path = rig_path("%s", name);
    int log = open(path.text, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    bool is_ready = log >= 0 && flock(log, LOCK_EX) == 0;
    for (off_t size = lseek(log, 0, SEEK_END); is_ready && size < BASELINE_LOG_SIZE; size += PAGE) {
        is_ready = write(log, zeros, PAGE) == PAGE;
    }
    if (!is_ready || fsync(log) != 0 || flock(log, LOCK_UN) != 0) {
        die("cannot prepare %s: %m", path.text);
    }
    return log;
}

void baseline_log_force(int log, const void *data, size_t size, off_t offset)
{
    if (pwrite(log, data, size, offset) != (ssize_t)size || fdatasync(log) != 0) {
        die("cannot force a log record: %m");
    }
}

static void open_xa(struct worker *worker)
{
    connect_all(worker);
    worker->log = baseline_log_open("serial-xa.log");
}

static void close_xa(struct worker *worker)
{
    disconnect_all(worker);
    (void)close(worker->log);
}

static void xa_each(const struct worker *worker, const char *verb)
{
    for (int i = 0; i < worker->setting->servers; i++) {
        rig_sql(worker->connections[i], "XA %s 'bench-%u-%u'", verb, worker->index, worker->serial);
    }
}

static void transact_xa(struct worker *worker)
{
    enum {
        SHARE = BASELINE_LOG_SIZE / MOST_WORKERS
    };
    char record[BASELINE_RECORD_SIZE] = "";
    (void)snprintf(record, sizeof record, "commit bench-%u-%u", worker->index, worker->serial);

    xa_each(worker, "START");
    for (int i = 0; i < worker->setting->servers; i++) {
        rig_update(worker->connections[i], worker_row(worker));
    }
    xa_each(worker, "END");
    xa_each(worker, "PREPARE");
    baseline_log_force(
        worker->log, record, sizeof record,
        (off_t)((size_t)worker->index * SHARE + worker->serial * sizeof record % SHARE));
    xa_each(worker, "COMMIT");
}

const struct contender serial_xa = {
    .name = "serial XA", .updates = 1, .open = open_xa, .transact = transact_xa, .close = close_xa};

static void xa_send(const struct worker *worker, int first, int last, const char *const *verbs)
{
    for (int i = first; i <= last; i++) {
        for (const char *const *verb = verbs; *verb != NULL; verb++) {
            bool is_one_phase = verb != verbs && strcmp(*verb, "COMMIT") == 0;
            char sql[BASELINE_RECORD_SIZE];
            int length = snprintf(sql, sizeof sql, "XA %s 'bench-%u-%u'%s", *verb, worker->index,
                                  worker->serial, is_one_phase ? " ONE PHASE" : "");
            (void)mysql_send_query(worker->connections[i], sql, (unsigned long)length);
        }
    }
}

static void xa_collect(const struct worker *worker, int first, int last, const char *const *verbs)
{
    for (int i = first; i <= last; i++) {
        for (const char *const *verb = verbs; *verb != NULL; verb++) {
            if (mysql_read_query_result(worker->connections[i]) != 0) {
                die("XA %s: %s", *verb, mysql_error(worker->connections[i]));
            }
        }
    }
}

/* Sends each verb to the servers from `first` to `last`, and only then reads the replies. */
static void xa_at_once(const struct worker *worker, int first, int last, const char *const *verbs)
{
    xa_send(worker, first, last, verbs);
    xa_collect(worker, first, last, verbs);
}

/* With `first_prepared` 1, server 0 commits in one phase, as the one with the decision row does. */
static void transact_unlogged(const struct worker *worker, int first_prepared)
{
    int last = worker->setting->servers - 1;
    xa_at_once(worker, 0, last, (const char *[]){"START", NULL});
    for (int i = 0; i <= last; i++) {
        rig_update(worker->connections[i], worker_row(worker));
    }
    xa_at_once(worker, first_prepared, last, (const char *[]){"END", "PREPARE", NULL});
    xa_at_once(worker, 0, first_prepared - 1, (const char *[]){"END", "COMMIT", NULL});
    xa_at_once(worker, first_prepared, last, (const char *[]){"COMMIT", NULL});
}

static void transact_without_file(struct worker *worker)
{
    transact_unlogged(worker, 0);
}

static void transact_without_row(struct worker *worker)
{
    transact_unlogged(worker, 1);
}

static void open_with_row(struct worker *worker)
{
    static const char sql[] = "INSERT INTO plain_decision SELECT ?, id, 'commit', 0, 'b' "
                              "FROM plain_coordinator WHERE id = 'hand' LOCK IN SHARE MODE";
    connect_all(worker);
    worker->insert = mysql_stmt_init(worker->connections[0]);
    if (worker->insert == NULL || mysql_stmt_prepare(worker->insert, sql, strlen(sql)) != 0) {
        die("%s: %s", sql, mysql_error(worker->connections[0]));
    }
}

static void delete_decisions(const struct worker *worker, unsigned count)
{
    rig_sql(worker->connections[0],
            "DELETE FROM plain_decision WHERE id >= '%016" PRIx64 "-%02u' ORDER BY id LIMIT %u",
            worker->opened_ns, worker->index, count);
}

static void close_with_row(struct worker *worker)
{
    delete_decisions(worker, worker->serial % ROW_BATCH);
    (void)mysql_stmt_close(worker->insert);
    disconnect_all(worker);
}

/* The rows are as long as Tenon's, and are deleted as many at a time. One range finds them. */
static void transact_with_row(struct worker *worker)
{
    static const char *const prepare[] = {"END", "PREPARE", NULL};
    int last = worker->setting->servers - 1;
    char id[BASELINE_RECORD_SIZE];
    int length = snprintf(id, sizeof id, "%016" PRIx64 "-%02u-%035u", worker->opened_ns,
                          worker->index, worker->serial);
    MYSQL_BIND key = {
        .buffer_type = MYSQL_TYPE_STRING, .buffer = id, .buffer_length = (unsigned long)length};

    xa_at_once(worker, 0, last, (const char *[]){"START", NULL});
    for (int i = 0; i <= last; i++) {
        rig_update(worker->connections[i], worker_row(worker));
    }
    xa_send(worker, 1, last, prepare);
    if (mysql_stmt_bind_param(worker->insert, &key) != 0 ||
        mysql_stmt_execute(worker->insert) != 0) {
        die("cannot insert a decision: %s", mysql_stmt_error(worker->insert));
    }
    xa_collect(worker, 1, last, prepare);
    xa_at_once(worker, 0, 0, (const char *[]){"END", "COMMIT", NULL});
    xa_at_once(worker, 1, last, (const char *[]){"COMMIT", NULL});
    if (worker->serial % ROW_BATCH == ROW_BATCH - 1) {
        delete_decisions(worker, ROW_BATCH);
    }
}

/* The row has the columns, the index and the length that Tenon's would have after that step. */
static void record_step(const struct worker *worker, int step)
{
    static const int lengths[SAGA_STEPS] = {370, 600, 870};
    char id[BASELINE_RECORD_SIZE];
    (void)snprintf(id, sizeof id, "hand-%" PRIx64 "-%u-%u", worker->opened_ns, worker->serial,
                   worker->index);
    if (step == 0) {
        rig_sql(worker->connections[0],
                "INSERT INTO plain_run VALUES ('%s', 'three', 'running', 0, REPEAT('o', 55), 1, 1, "
                "1, 0, REPEAT('j', %d))",
                id, lengths[step]);
    } else {
        rig_sql(worker->connections[0],
                "UPDATE plain_run SET %s stamp = %d, journal = REPEAT('j', %d) "
                "WHERE id = '%s' AND stamp = %d",
                step == SAGA_STEPS - 1 ? "state = 'completed', due = NULL, owner = ''," : "",
                step + 1, lengths[step], id, step);
    }
}

static void run_saga_by_hand(struct worker *worker)
{
    for (int step = 0; step < SAGA_STEPS; step++) {
        xa_at_once(worker, 0, 0, (const char *[]){"START", NULL});
        rig_update(worker->connections[0], worker_row(worker));
        record_step(worker, step);
        xa_at_once(worker, 0, 0, (const char *[]){"END", "COMMIT", NULL});
    }
}

static void run_saga_without_xa(struct worker *worker)
{
    for (int step = 0; step < SAGA_STEPS; step++) {
        rig_sql(worker->connections[0], "BEGIN");
        rig_update(worker->connections[0], worker_row(worker));
        record_step(worker, step);
        rig_sql(worker->connections[0], "COMMIT");
    }
}

const struct contender saga_by_hand = {.name = "saga by hand",
                                       .updates = SAGA_STEPS,
                                       .open = connect_all,
                                       .transact = run_saga_by_hand,
                                       .close = disconnect_all};

const struct contender saga_without_xa = {.name = "saga by hand, without XA",
                                          .updates = SAGA_STEPS,
                                          .open = connect_all,
                                          .transact = run_saga_without_xa,
                                          .close = disconnect_all};

const struct contender one_phase_by_hand = {.name = "one-phase XA by hand",
                                            .updates = 1,
                                            .open = connect_all,
                                            .transact = transact_without_row,
                                            .close = disconnect_all};

const struct contender without_file = {.name = "by hand, without the file",
                                       .updates = 1,
                                       .open = connect_all,
                                       .transact = transact_without_file,
                                       .close = disconnect_all};

const struct contender without_row = {.name = "by hand, without the row",
                                      .updates = 1,
                                      .open = connect_all,
                                      .transact = transact_without_row,
                                      .close = disconnect_all};

const struct contender with_row = {.name = "by hand, with the row",
                                   .updates = 1,
                                   .open = open_with_row,
                                   .transact = transact_with_row,
                                   .close = close_with_row};
