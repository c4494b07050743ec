#include "tests/soak/gauges.h"

#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "tests/soak/books.h"
#include "tests/soak/faults.h"
#include "tests/soak/journal.h"
#include "tests/soak/tellers.h"

enum {
    KIB = 1024,
    BLOCK_SIZE = 512
};

static struct path in_process(const char *name)
{
    struct path path;
    (void)snprintf(path.text, sizeof path.text, "/proc/%d/%s", (int)tellers_pid(STEADY), name);
    return path;
}

/* Counts the files that match, and adds up the disk space that they take unless `kib` is NULL. */
static long count_files(const struct path *pattern, long *kib)
{
    glob_t found = {0};
    int result = glob(pattern->text, GLOB_NOSORT, NULL, &found);
    ck_assert(result == 0 || result == GLOB_NOMATCH);
    for (size_t i = 0; kib != NULL && i < found.gl_pathc; i++) {
        struct stat status;
        *kib += stat(found.gl_pathv[i], &status) == 0 ? status.st_blocks * BLOCK_SIZE / KIB : 0;
    }
    long count = (long)found.gl_pathc;
    globfree(&found);
    return count;
}

static long heap_kib(const char *unused)
{
    (void)unused;
    return tellers_heap_bytes(STEADY) / KIB;
}

static long process_status(const char *field)
{
    char line[256];
    long value = -1;
    FILE *file = fopen(in_process("status").text, "re");
    ck_assert_ptr_nonnull(file);
    while (fgets(line, sizeof line, file) != NULL) {
        value = strstr(line, field) == line ? strtol(line + strlen(field), NULL, 10) : value;
    }
    (void)fclose(file);
    ck_assert_int_ge(value, 0);
    return value;
}

static long process_files(const char *pattern)
{
    struct path path = in_process(pattern);
    long count = count_files(&path, NULL);
    ck_assert_int_gt(count, 0);
    return count;
}

static long log_kib(const char *pattern)
{
    struct path folder = books_log_folder();
    struct path path = path_join(&folder, pattern);
    long kib = 0;
    (void)count_files(&path, &kib);
    return kib;
}

static long state_rows(const char *rows)
{
    return server_number(books_state_store(), "SELECT COUNT(*) FROM %s", rows);
}

/* Each account may have an empty one for good. */
static long spare_reservations(const char *unused)
{
    (void)unused;
    long most = 0;
    for (int side = 0; side < SIDES; side++) {
        long rows = server_number(bank.servers[side], "SELECT COUNT(*) FROM tenon_reservation");
        most = rows - ACCOUNTS > most ? rows - ACCOUNTS : most;
    }
    return most;
}

/* An allowance does not depend on the length of the run, so any steady leak gets past it. The
 * exception is the rows that are kept for a time after a fault: see docs/recovery.md. */
static const struct gauge {
    const char *name;
    long (*read)(const char *argument);
    const char *argument;
    long allowance;
    long allowance_for_a_fault;
} gauges[] = {
    /* Connections are made on demand, and each has buffers. */
    {"heap/K", heap_kib, NULL, 2048, 0},
#ifndef __SANITIZE_ADDRESS__ /* which holds on to what is freed */
    {"resident/K", process_status, "RssAnon:", 4096, 0},
#endif
    {"fds", process_files, "fd/*", 32, 0},
    {"threads", process_status, "Threads:", 6, 0},
    /* A new process makes a file if recovery is still busy with its predecessor's. */
    {"log/K", log_kib, "*.tnlog", 384, 0},
    /* It is sparse, and gains a page for each name that is locked. */
    {"locks/K", log_kib, "locks", 4L * ACCOUNTS / 2, 0},
    {"state/K", log_kib, "state.db*", 16384, 0},
    {"leases", state_rows,
     "(SELECT id FROM tenon_coordinator UNION SELECT coordinator FROM tenon_lease) AS both_tables",
     12, 0},
    {"pages", state_rows,
     "(SELECT holder FROM tenon_page UNION ALL SELECT id FROM tenon_long_page) AS both_tables", 0,
     0},
    {"guards", state_rows, "tenon_guard", 2L * COORDINATORS *TELLERS, 0},
    {"slots", spare_reservations, NULL, 0, 0},
    {"decisions", state_rows, "tenon_decision", 200, 20},
};

enum {
    GAUGES = sizeof gauges / sizeof gauges[0]
};

void gauges_print_heading(void)
{
    printf("  seconds faults transfers");
    for (int i = 0; i < GAUGES; i++) {
        printf(" %s", gauges[i].name);
    }
    printf("\n");
}

void gauges_read(long seconds)
{
    static long baseline[GAUGES];
    static bool has_baseline;
    long values[GAUGES];

    printf("  %7ld %6ld %9ld", seconds, faults_count(), (long)journal->last_id);
    for (int i = 0; i < GAUGES; i++) {
        values[i] = gauges[i].read(gauges[i].argument);
        baseline[i] = has_baseline ? baseline[i] : values[i];
        printf(" %*ld", (int)strlen(gauges[i].name), values[i]);
    }
    printf("\n");
    has_baseline = true;
    for (int i = 0; i < GAUGES; i++) {
        long limit =
            baseline[i] + gauges[i].allowance + gauges[i].allowance_for_a_fault * faults_count();
        ck_assert_msg(values[i] <= limit, "%s has grown from %ld to %ld, and the limit is %ld",
                      gauges[i].name, baseline[i], values[i], limit);
    }
}
