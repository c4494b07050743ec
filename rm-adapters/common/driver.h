/* What one database's driver supplies to become an adapter. The code in this folder does the rest:
 * the switch's entries, each thread's sessions, the order of XA calls, scan cursors and fork.
 * Every adapter library links its own private copy and defines `adapter_driver` once.
 *
 * A driver may rely on this:
 * 1. `connect` comes before every START. Nothing else reconnects, so a session lock is never lost
 *    unnoticed.
 * 2. END, PREPARE and a one-phase COMMIT name the branch that was started last, in a valid order.
 *    A branch that failed, or was ended with TMFAIL, gets ROLLBACK in place of the last two.
 * 3. A two-phase COMMIT, a ROLLBACK or a FORGET names that branch, or else comes between branches.
 *
 * And it owes this:
 * 4. After XAER_RMFAIL, after a failed START, after a PREPARE that gives XA_RB* or XA_RDONLY, and
 *    after any COMMIT or ROLLBACK, the connection holds no branch. Drop it if need be.
 * 5. END leaves the transaction open for work, because TMJOIN can bring more work and another END.
 */
#ifndef TENON_DRIVER_H
#define TENON_DRIVER_H

#include <stdbool.h>

#include <tenon_adapter.h>

enum {
    DRIVER_ERROR_SIZE = 768
};

struct driver_options;    /* the parsed open string, "key=value;key=value" */
struct driver_connection; /* each driver defines its own */

/* Results are XA codes. Before returning any failure, a driver calls driver_fail. */
struct driver {
    const char *const *option_names; /* what the open string may hold; ends with NULL */

    /* Makes an unconnected connection, or NULL. `options` outlives it. */
    struct driver_connection *(*create)(const struct driver_options *options);
    void (*destroy)(struct driver_connection *connection);

    /* Connects if it is unconnected, broken or closed by the server; cheap otherwise. Keeps the
     * application's handle at its address. Never called inside an unfinished, unprepared branch.
     * XA_OK, XAER_RMERR if the failure may pass, XAER_INVAL if it will not. */
    int (*connect)(struct driver_connection *connection);

    /* The descriptor to the server, or -1; asked after `connect`. The common code makes it
     * close-on-exec. In a forked child it replaces it with a dead one and forgets the connection,
     * without calling the client library again. */
    int (*socket)(struct driver_connection *connection);

    /* As in tenon_adapter. `send` sees START with TMNOFLAGS only, and END with TMSUCCESS or TMFAIL
     * only. A driver that cannot split a call does it all in `collect`. */
    const tenon_session_info *(*describe)(struct driver_connection *connection);
    void (*send)(struct driver_connection *connection, tenon_xa_call call, const XID *xid,
                 long flags);
    int (*collect)(struct driver_connection *connection, long timeout_ms);
    void (*interrupt)(struct driver_connection *connection);
    int (*savepoint)(struct driver_connection *connection, tenon_savepoint_call call, uint64_t id);
    tenon_sql_status (*execute)(struct driver_connection *connection,
                                const tenon_statement *statement, uint64_t *rows);

    /* Every prepared branch, foreign ones too, zero-filled, in an array that the caller frees.
     * A scan that fails or cannot be trusted is an error, never an empty list. */
    int (*recover)(struct driver_connection *connection, long timeout_ms, XID **xids,
                   size_t *count);
};

extern const struct driver adapter_driver;

/* The calling thread's connection to `resource`, for the handle call; NULL on failure. */
struct driver_connection *driver_connection_for(const char *resource);

/* Sets the text for `last_error`, and returns `code`. */
int driver_fail(int code, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* That text, which may be an argument of driver_fail. */
const char *driver_last_error(void);

bool driver_same_xid(const XID *one, const XID *other);

/* Whether `code` is one of XA_RB*. */
bool driver_rolled_back(int code);

/* An option's value, or NULL. */
const char *driver_option(const struct driver_options *options, const char *name);

/* A duration option in milliseconds, or `fallback` if it is absent. xa_open has checked that every
 * option whose name ends in "-timeout" is a number. */
long driver_option_ms(const struct driver_options *options, const char *name, long fallback);

/* Reads the password that the option `password-env` or `password-file` names. *password is NULL if
 * there is neither; otherwise pass it to driver_password_free. XA_OK or XAER_INVAL. */
int driver_password(const struct driver_options *options, char **password);
void driver_password_free(char *password);

#endif
