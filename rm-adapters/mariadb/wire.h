/* Statements and replies on a connection. An `unsigned` result is a native error number, or 0.
 * A failure sets the last error, and drops the connection if it is of no more use. */
#ifndef TENON_MARIADB_WIRE_H
#define TENON_MARIADB_WIRE_H

#include "rm-adapters/common/mysql_handover.h"
#include "rm-adapters/mariadb/connection.h"

/* Limits the calling thread's waits for any server to `timeout_ms` from now; 0 sets no limit.
 * Returns the limit that was in force, for wire_restore_deadline. */
int64_t wire_set_deadline(long timeout_ms);
void wire_restore_deadline(int64_t previous);
bool wire_deadline_passed(void);

/* The client library's MARIADB_OPT_IO_WAIT, through which the deadline works. The library's own
 * timeout options must come from wire_timeout_option. */
int wire_wait(my_socket socket, my_bool is_read, int timeout);
unsigned wire_timeout_option(long timeout_ms);

/* Cuts the connection, and leaves the handle safe for the application to call. */
void wire_drop(struct driver_connection *connection);

/* Without waiting: false if an idle connection was dropped, lost or closed by the server. */
bool wire_is_alive(struct driver_connection *connection);

bool wire_has_unread_result(const struct driver_connection *connection);

/* Whether the server's last reply had the SERVER_STATUS_ `flag`. An error reply has no flags. */
bool wire_status(const struct driver_connection *connection, unsigned flag);

/* Reports an error of the handle, or of one of its prepared statements. */
unsigned wire_fail(struct driver_connection *connection);
unsigned wire_fail_with(struct driver_connection *connection, unsigned error, const char *text);

/* Discards the results that the application left unread, and fails if one of them is an error.
 * If a result is beyond reach, it drops the connection. */
unsigned wire_drain(struct driver_connection *connection);

/* For statements without rows. Several may be sent before their replies are received. */
bool wire_send(struct driver_connection *connection, const char *sql);
unsigned wire_receive(struct driver_connection *connection);

/* Receives all that is unread, and gives the first error. */
unsigned wire_receive_all(struct driver_connection *connection);

unsigned wire_run(struct driver_connection *connection, const char *sql);

/* Runs a statement that puts the session back in order. It keeps the last error, and drops the
 * connection if the statement fails. */
void wire_tidy(struct driver_connection *connection, const char *sql);

/* The caller frees `*result`, which has at least `columns` columns. */
unsigned wire_select(struct driver_connection *connection, const char *sql, unsigned columns,
                     MYSQL_RES **result);

/* The first value of the first row; empty if there is none, or it is NULL. */
unsigned wire_select_value(struct driver_connection *connection, const char *sql,
                           char value[VALUE_SIZE]);

struct mysql_channel wire_channel(struct driver_connection *connection);

#endif
