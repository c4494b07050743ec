/* Ending a session from another thread. Shutting its socket down stops the application, but a
 * server that is busy with a query does not notice, so the session is killed as well. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>

#include "rm-adapters/mariadb/wire.h"

enum {
    KILL_TIMEOUT_MS = 2000 /* a server that hangs must not hold up the caller's other work */
};

/* A lock with a random name, which lives exactly as long as the session. */
static bool mark_with_lock(struct driver_connection *connection, struct victim *victim)
{
    uint64_t name[2];
    if (getrandom(name, sizeof name, GRND_NONBLOCK) != (ssize_t)sizeof name) {
        return false;
    }
    char sql[VALUE_SIZE];
    (void)snprintf(sql, sizeof sql, "DO GET_LOCK('tenon-session-%016" PRIx64 "%016" PRIx64 "', 0)",
                   name[0], name[1]);
    (void)snprintf(victim->witness, sizeof victim->witness,
                   "SELECT IS_USED_LOCK('tenon-session-%016" PRIx64 "%016" PRIx64 "')", name[0],
                   name[1]);
    (void)snprintf(victim->proof, sizeof victim->proof, "%lu", victim->id);
    return wire_run(connection, sql) == 0;
}

/* Some Galera versions refuse GET_LOCK. The server's name and starting time serve instead. */
static void mark_with_start_time(struct driver_connection *connection, struct victim *victim)
{
    (void)snprintf(victim->witness, sizeof victim->witness,
                   "SELECT CONCAT_WS(' ', UNIX_TIMESTAMP() - variable_value, @@port, @@hostname) "
                   "FROM %s_schema.global_status WHERE variable_name = 'Uptime'",
                   connection->version.mariadb ? "information" : "performance");
    (void)wire_select_value(connection, victim->witness, victim->proof);
}

void interrupt_aim(struct driver_connection *connection)
{
    struct victim victim = {.socket = socket_identify(mysql_get_socket(&connection->mysql)),
                            .node = connection->node,
                            .id = connection->id};
    if (!mark_with_lock(connection, &victim)) {
        mark_with_start_time(connection, &victim);
    }
    pthread_mutex_lock(&connection->victim_mutex);
    connection->victim = victim;
    pthread_mutex_unlock(&connection->victim_mutex);
}

static void kill_session(struct driver_connection *killer, const struct victim *victim)
{
    char answer[VALUE_SIZE];
    if (dial(killer, victim->node) == XA_OK &&
        wire_select_value(killer, victim->witness, answer) == 0 &&
        strcmp(answer, victim->proof) == 0) {
        char sql[VALUE_SIZE];
        (void)snprintf(sql, sizeof sql, "KILL CONNECTION %lu", victim->id);
        (void)wire_run(killer, sql);
    }
}

void interrupt(struct driver_connection *connection)
{
    pthread_mutex_lock(&connection->victim_mutex);
    struct victim victim = connection->victim;
    pthread_mutex_unlock(&connection->victim_mutex);

    socket_shut_down(&victim.socket);
    struct driver_connection *killer =
        victim.proof[0] != '\0' ? connection_create(connection->options) : NULL;
    if (killer != NULL) {
        int64_t previous = wire_set_deadline(KILL_TIMEOUT_MS);
        kill_session(killer, &victim);
        connection_destroy(killer);
        wire_restore_deadline(previous);
    }
}
