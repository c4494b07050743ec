#include "tests/bench/speed/rig.h"

#include <inttypes.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

struct rig rig;

void die(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)fputs("bench: ", stderr);
    (void)vfprintf(stderr, format, arguments);
    (void)fputc('\n', stderr);
    va_end(arguments);
    _exit(EXIT_FAILURE);
}

int64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

void sleep_ms(long duration)
{
    (void)nanosleep(&(struct timespec){duration / 1000, duration % 1000 * 1000000}, NULL);
}

pid_t fork_child(void)
{
    (void)fflush(NULL);
    pid_t child = fork();
    if (child < 0 || (child == 0 && prctl(PR_SET_PDEATHSIG, SIGKILL) != 0)) {
        die("cannot start a process: %m");
    }
    return child;
}

void await_child(pid_t child)
{
    int status;
    if (waitpid(child, &status, 0) != child || status != 0) {
        die("a child process failed");
    }
}

void *shared_memory(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) {
        die("cannot map memory: %m");
    }
    return memory;
}

struct rig_path rig_path(const char *format, ...)
{
    struct rig_path path;
    va_list arguments;
    int length = snprintf(path.text, sizeof path.text, "%.300s/", rig.folder);
    va_start(arguments, format);
    (void)vsnprintf(path.text + length, sizeof path.text - (size_t)length, format, arguments);
    va_end(arguments);
    return path;
}

static int port_of(int server, bool is_delayed)
{
    return is_delayed ? rig.delayed_ports[server] : rig.ports[server];
}

MYSQL *rig_connect(int server, bool is_delayed)
{
    MYSQL *connection = mysql_init(NULL);
    if (connection == NULL ||
        mysql_real_connect(connection, "127.0.0.1", "root", NULL, "test",
                           (unsigned)port_of(server, is_delayed), NULL, 0) == NULL) {
        die("cannot connect to server %d: %s", server, mysql_error(connection));
    }
    return connection;
}

void rig_sql(MYSQL *connection, const char *format, ...)
{
    char sql[512];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(sql, sizeof sql, format, arguments);
    va_end(arguments);
    if (connection == NULL || mysql_query(connection, sql) != 0) {
        die("%s: %s", sql, connection != NULL ? mysql_error(connection) : "no connection");
    }
}

void rig_update(MYSQL *connection, unsigned row)
{
    rig_sql(connection, "UPDATE counter SET n = n + 1 WHERE id = %u", row);
}

int64_t rig_number(int server, const char *query, unsigned column)
{
    MYSQL *connection = rig_connect(server, false);
    rig_sql(connection, "%s", query);
    MYSQL_RES *result = mysql_store_result(connection);
    MYSQL_ROW row = result != NULL ? mysql_fetch_row(result) : NULL;
    int64_t number = row != NULL ? strtoll(row[column], NULL, 10) : 0;
    mysql_free_result(result);
    mysql_close(connection);
    return number;
}

int64_t rig_total(int server)
{
    return rig_number(server, "SELECT SUM(n) FROM counter", 0);
}

void rig_verify(int server, int64_t total)
{
    int64_t found = rig_total(server);
    if (found != total) {
        die("server %d counts %" PRId64 " updates, and should count %" PRId64, server, found,
            total);
    }
    if (rig_number(server, "XA RECOVER", 1) != 0) {
        die("server %d still has a prepared branch", server);
    }
}

const char *rig_resource_name(int server)
{
    static const char *const names[MOST_SERVERS] = {"a", "b", "c", "d", "e"};
    return names[server];
}

static FILE *create(const struct rig_path *path)
{
    FILE *file = fopen(path->text, "we");
    if (file == NULL) {
        die("cannot create %s: %m", path->text);
    }
    return file;
}

struct rig_path rig_config(const struct setting *setting, enum log_kind log)
{
    static const char *const logs[] = {[LOG_NONE] = "dir='unused'",
                                       [LOG_FILE] = "dir='log'",
                                       [LOG_ROW] = "resource='a'",
                                       [LOG_SMALL_FILE] = "dir='small-log' size='64K'",
                                       [LOG_HUGE_FILE] = "dir='huge-log' size='64M'"};
    struct rig_path path = rig_path("tenon.xml");
    FILE *file = create(&path);

    (void)fprintf(file, "<tenon>\n<log %s/>\n", logs[log]);
    for (int i = 0; i < setting->servers; i++) {
        (void)fprintf(file,
                      "<resource name='%s' driver='mariadb' host='127.0.0.1' port='%d' "
                      "user='root' database='test'/>\n",
                      rig_resource_name(i), port_of(i, setting->is_delayed));
    }
    for (int i = 0; setting->servers == 0 && i < 2; i++) {
        (void)fprintf(file, "<resource name='%s' driver='xa' library='%s' switch='null_switch'/>\n",
                      rig_resource_name(i), NULL_SWITCH_LIBRARY);
    }
    (void)fputs(log == LOG_ROW && setting->servers == 1 ? "<workflows file='saga.xml'/>\n" : "",
                file);
    (void)fputs("</tenon>\n", file);
    (void)fclose(file);
    return path;
}

void rig_command(const struct rig_path *config, const char *command)
{
    pid_t child = fork_child();
    if (child == 0) {
        if (freopen("/dev/null", "w", stdout) != NULL) {
            execl(TENON_COMMAND, "tenon", "--config", config->text, command, NULL);
        }
        die("cannot run %s: %m", TENON_COMMAND);
    }
    await_child(child);
}

static void write_workflow(void)
{
    struct rig_path path = rig_path("saga.xml");
    FILE *file = create(&path);
    (void)fputs("<workflows>\n"
                "<action name='add' resource='a'>\n"
                "  <sql rows='1'>UPDATE counter SET n = n + 1 WHERE id = :row</sql></action>\n"
                "<action name='take' resource='a'>\n"
                "  <sql rows='1'>UPDATE counter SET n = n - 1 WHERE id = :row</sql></action>\n"
                "<workflow name='three'><input name='row'/>\n"
                "  <step name='first' action='add' compensate='take'/>\n"
                "  <step name='second' action='add' compensate='take'/>\n"
                "  <step name='third' action='add' compensate='take'/>\n"
                "</workflow></workflows>\n",
                file);
    (void)fclose(file);
}

void rig_prepare(void)
{
    for (int i = 0; i < MOST_SERVERS; i++) {
        MYSQL *connection = rig_connect(i, false);
        rig_sql(connection, "CREATE OR REPLACE TABLE counter (id INTEGER PRIMARY KEY, "
                            "n BIGINT NOT NULL) ENGINE = InnoDB");
        rig_sql(connection, "INSERT INTO counter SELECT seq, 0 FROM seq_0_to_%d", ROWS - 1);
        mysql_close(connection);
    }
    write_workflow();
    struct rig_path config = rig_config(&(struct setting){.servers = 1}, LOG_ROW);
    rig_command(&config, "init");
    MYSQL *connection = rig_connect(0, false);
    rig_sql(connection, "CREATE OR REPLACE TABLE plain_run LIKE tenon_run");
    rig_sql(connection, "CREATE OR REPLACE TABLE plain_decision LIKE tenon_decision");
    rig_sql(connection, "CREATE OR REPLACE TABLE plain_coordinator LIKE tenon_coordinator");
    rig_sql(connection, "INSERT INTO plain_coordinator VALUES ('hand')");
    mysql_close(connection);
}
