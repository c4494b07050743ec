/* How the cost of named locks grows, under the configuration that TENON_CONFIG names.
 * Every figure is this process's CPU time, the least of several runs, so a busy machine matters
 * little. A log database's own time is not in it. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <tenon.h>
#include <tx.h>

enum {
    RUNS = 5,
    CHILDREN = 200,
    LOCKS_PER_CHILD = 10
};

static void require(int result)
{
    if (result != 0) {
        (void)fprintf(stderr, "%s\n", tenon_last_error());
        exit(EXIT_FAILURE);
    }
}

static double cpu_ms(void)
{
    struct timespec time;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
    return (double)time.tv_sec * 1e3 + (double)time.tv_nsec / 1e6;
}

static void lock_range(int first, int count)
{
    for (int i = first; i < first + count; i++) {
        char name[32];
        (void)snprintf(name, sizeof name, "item %d", i);
        require(tenon_lock(name, TENON_EXCLUSIVE, 0));
    }
}

static double whole_transaction_ms(int locks)
{
    double start = cpu_ms();
    require(tx_begin());
    lock_range(0, locks);
    require(tx_commit());
    return cpu_ms() - start;
}

static double child_commit_us(int locks_in_table)
{
    double total = 0;
    require(tx_begin());
    lock_range(0, locks_in_table);
    for (int child = 0; child < CHILDREN; child++) {
        require(tenon_sub_begin(TENON_CLOSED));
        lock_range(locks_in_table + child * LOCKS_PER_CHILD, LOCKS_PER_CHILD);
        double start = cpu_ms();
        require(tenon_sub_commit());
        total += cpu_ms() - start;
    }
    require(tx_commit());
    return total * 1e3 / CHILDREN;
}

static void report(const char *what, double (*measure)(int locks), int locks)
{
    double least = measure(locks);
    for (int run = 1; run < RUNS; run++) {
        double figure = measure(locks);
        least = figure < least ? figure : least;
    }
    printf("%-40s %7d locks %9.1f\n", what, locks, least);
}

int main(void)
{
    require(tx_open());
    for (int locks = 100; locks <= 100000; locks *= 10) {
        report("take and release, ms", whole_transaction_ms, locks);
    }
    for (int locks = 1000; locks <= 100000; locks *= 100) {
        report("commit of a child with 10 locks, us", child_commit_us, locks);
    }
    require(tx_close());
    return EXIT_SUCCESS;
}
