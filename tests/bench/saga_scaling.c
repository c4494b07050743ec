/* bench_saga_scaling [FINISHED WAITING]
 *
 * Measures starting a run and finding due work, first in an empty state store and then in one that
 * holds a million finished and 100,000 waiting runs. It uses the embedded store in a temporary
 * folder, or the log resource of the configuration that TENON_CONFIG names, which has to be a
 * scratch database, and to have <workflows file="..."/> with the text of `workflows` below. */
#include <ftw.h>
#include <stdlib.h>
#include <time.h>

#include <tx.h>

#include "tm/base/report.h"
#include "tm/commit/unit.h"
#include "tm/saga/sweep.h"

enum {
    SAMPLES = 501,
    SEED_ROWS = 1000
};

static const char workflows[] =
    "<workflows><action name='nothing'><handler name='nothing'/></action>"
    "<workflow name='ends'><step name='s' action='nothing'/></workflow>"
    "<workflow name='waits'><step name='s' action='nothing'/><await signal='go' timeout='30d'/>"
    "</workflow></workflows>";

static struct saga *saga;
static struct link *state;

static void require(bool ok)
{
    if (!ok) {
        (void)fprintf(stderr, "failed: %s\n", tenon_last_error());
        exit(1);
    }
}

static int do_nothing(tenon_action *action, void *context)
{
    (void)action;
    (void)context;
    return TENON_OK;
}

static void run_sql(const char *text)
{
    require(state->resource->adapter->execute(state->session, &(tenon_statement){.text = &text},
                                              NULL) == TENON_SQL_OK);
}

/* Copies the real run `model` under `count` ids, rounded up to a thousand. */
static void copy_run(const char *model, long count)
{
    tenon_dialect dialect = link_describe(state)->dialect;
    bool has_concat = dialect == TENON_DIALECT_MARIADB || dialect == TENON_DIALECT_MYSQL;
    for (long first = 0; first * SEED_ROWS < count; first += 100) {
        char text[1024];
        long last = (count + SEED_ROWS - 1) / SEED_ROWS;
        (void)snprintf(
            text, sizeof text,
            "INSERT INTO tenon_run (" RUN_ROW_COLUMNS ", journal) SELECT %s, workflow, "
            "state, due + a.n * 1000 + b.n, owner, started, updated, stamp, pages, journal "
            "FROM tenon_run r, bench_seed a, bench_seed b "
            "WHERE r.id = '%s' AND a.n >= %ld AND a.n < %ld ORDER BY a.n, b.n",
            has_concat ? "CONCAT(r.id, 1000000000 + a.n * 1000 + b.n)"
                       : "r.id || (1000000000 + a.n * 1000 + b.n)",
            model, first, first + 100 < last ? first + 100 : last);
        run_sql(text);
    }
}

static void load(long finished, long waiting)
{
    static char text[SEED_ROWS * 8];
    int used = snprintf(text, sizeof text, "INSERT INTO bench_seed VALUES (0)");
    for (int i = 1; i < SEED_ROWS; i++) {
        used += snprintf(text + used, sizeof text - (size_t)used, ",(%d)", i);
    }
    run_sql("CREATE TABLE bench_seed (n BIGINT PRIMARY KEY)");
    run_sql(text);
    require(tenon_run_start("ends", "finished", NULL, NULL) == TENON_OK);
    require(tenon_run_start("waits", "waiting", NULL, NULL) == TENON_OK);
    copy_run("finished", finished);
    copy_run("waiting", waiting);
    run_sql("DROP TABLE bench_seed");
}

static void start_run(void)
{
    /* Ids that fall all over the table are the harder case. */
    static unsigned long long counter;
    char id[48];
    counter++;
    (void)snprintf(id, sizeof id, "finished1000%06llu-%llu", counter * 7919 * 127 % 1000000,
                   counter);
    require(tenon_run_start("ends", id, NULL, NULL) == TENON_OK);
}

static void refuse_run(void *context, const struct driver *driver, int result)
{
    (void)context;
    (void)result;
    require(fail(TENON_ESTATE, "run '%s' should not be due", driver->id) == TENON_OK);
}

static void find_due_work(void)
{
    require(sweep_due_runs(&(struct sweep){.saga = saga, .on_run = refuse_run}) == TENON_OK);
}

static int by_size(const void *left, const void *right)
{
    return (*(const double *)left > *(const double *)right) -
           (*(const double *)left < *(const double *)right);
}

static double median_us(void (*work)(void))
{
    double samples[SAMPLES];
    for (int i = 0; i < SAMPLES; i++) {
        struct timespec before;
        struct timespec after;
        clock_gettime(CLOCK_MONOTONIC, &before);
        work();
        clock_gettime(CLOCK_MONOTONIC, &after);
        samples[i] = (double)(after.tv_sec - before.tv_sec) * 1e6 +
                     (double)(after.tv_nsec - before.tv_nsec) / 1e3;
    }
    qsort(samples, SAMPLES, sizeof *samples, by_size);
    return samples[SAMPLES / 2];
}

static void measure(void)
{
    char rows[SQL_VALUE_SIZE];
    require(sql_read_value(state, &(struct sql){.text = "SELECT COUNT(*) FROM tenon_run"}, rows) ==
            TENON_SQL_OK);
    double finding = median_us(find_due_work);
    (void)printf("%12s %16.0f %18.0f\n", rows, median_us(start_run), finding);
}

static void write_file(const char *folder, const char *name, const char *text, char path[256])
{
    (void)snprintf(path, 256, "%s/%s", folder, name);
    FILE *file = fopen(path, "w");
    require(file != NULL && fputs(text, file) >= 0 && fclose(file) == 0);
}

static int remove_entry(const char *path, const struct stat *facts, int kind, struct FTW *walk)
{
    (void)facts;
    (void)kind;
    (void)walk;
    return remove(path);
}

int main(int count, char **words)
{
    char folder[] = "/var/tmp/tenon-bench.XXXXXX";
    char path[256];
    struct workspace *workspace = NULL;

    require(mkdtemp(folder) != NULL);
    if (getenv("TENON_CONFIG") == NULL) {
        write_file(folder, "flows.xml", workflows, path);
        write_file(folder, "tenon.xml",
                   "<tenon><log dir='state'/><workflows file='flows.xml'/>"
                   "<resource name='unused' driver='sqlite' file='unused.db'/></tenon>",
                   path);
        require(tenon_set_config(path) == TENON_OK);
        write_file(folder, "unused.db", "", path);
    }
    saga_forgo_background();
    require(tenon_register_handler("nothing", do_nothing, NULL) == TENON_OK && tx_open() == TX_OK &&
            saga_of_thread(&saga) == TENON_OK &&
            workspace_acquire(saga->manager, &workspace) == TENON_OK &&
            tables_open(saga->manager->installation, workspace->links, true, &state) == TENON_OK);

    (void)printf("%12s %16s %18s\n", "stored runs", "start a run, us", "find due work, us");
    measure();
    load(count == 3 ? strtol(words[1], NULL, 10) : 1000000,
         count == 3 ? strtol(words[2], NULL, 10) : 100000);
    measure();
    workspace_release(workspace);
    require(tx_close() == TX_OK);
    return nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS) == 0 ? 0 : 1;
}
