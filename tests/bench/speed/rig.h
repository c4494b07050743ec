/* The servers and files that the benchmark works on. Whatever goes wrong ends the program. */
#ifndef TENON_BENCH_RIG_H
#define TENON_BENCH_RIG_H

#include <mysql.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

enum {
    MOST_SERVERS = 5,
    ROWS = 16384 /* of the table `counter` on each server */
};

struct rig_path {
    char text[512];
};

struct rig {
    const char *folder; /* on the disk that is measured */
    int ports[MOST_SERVERS];
    int delayed_ports[MOST_SERVERS];
    int rounds;
    long turn_ms;
};

extern struct rig rig;

/* Where Tenon keeps its decisions. */
enum log_kind {
    LOG_NONE, /* Tenon is not used */
    LOG_FILE,
    LOG_ROW,
    LOG_SMALL_FILE, /* rolls over at every seventh sync */
    LOG_HUGE_FILE   /* at every 8,000th */
};

struct setting {
    int servers; /* 0 stands for two null resources */
    int processes;
    int threads; /* in each process */
    bool is_delayed;
};

_Noreturn void die(const char *format, ...) __attribute__((format(printf, 1, 2)));

int64_t now_ns(void);
void sleep_ms(long duration);

/* A child that dies with its parent. */
pid_t fork_child(void);
void await_child(pid_t child);

/* Zeroed memory that forked children share. */
void *shared_memory(size_t size);

struct rig_path rig_path(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Creates the tables, Tenon's included. */
void rig_prepare(void);

MYSQL *rig_connect(int server, bool is_delayed);
void rig_sql(MYSQL *connection, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Adds one to a row of `counter`. */
void rig_update(MYSQL *connection, unsigned row);

/* The column `column` of the query's first row, on a connection of its own. */
int64_t rig_number(int server, const char *query, unsigned column);

int64_t rig_total(int server);

/* Checks that the server's counters add up to `total`, and that nothing is left prepared. */
void rig_verify(int server, int64_t total);

const char *rig_resource_name(int server);

/* Writes a configuration, and returns its path. */
struct rig_path rig_config(const struct setting *setting, enum log_kind log);

/* Runs a tenon command, which has to succeed. */
void rig_command(const struct rig_path *config, const char *command);

#endif
