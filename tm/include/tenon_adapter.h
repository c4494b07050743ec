/* The optional extension table that an adapter offers beside its xa_switch_t. Applications do not
 * need this header; docs/adapters.md shows how to write an adapter.
 *
 * A session is what one xa_open made: one connection, for one thread and rmid. It keeps its address
 * until xa_close. xa_open on an open session reconnects it if it is broken, and otherwise does
 * nothing. xa_open gives XAER_RMERR for what may pass (the server is down) and XAER_INVAL for what
 * will not (a wrong password, an unknown option).
 *
 * Threads: one thread at a time uses a session, but not always the one that opened it.
 * Only `interrupt` runs beside another call.
 *
 * Ownership: arguments are borrowed for the call. Returned strings belong to the adapter.
 */
#ifndef TENON_ADAPTER_H
#define TENON_ADAPTER_H

#include <stddef.h>
#include <stdint.h>

#include <xa.h>

#ifdef __cplusplus
extern "C" {
#endif

/* It rises whenever a struct here gains a field or an enum a value. Tenon accepts the tables of
 * this and all earlier versions, and treats each as its version says. */
#define TENON_ADAPTER_VERSION 1

typedef struct tenon_session tenon_session;

typedef enum tenon_prepare_support {
    TENON_PREPARE_SUPPORTED,
    TENON_PREPARE_NEVER,   /* by nature: it may be the one unprepared resource */
    TENON_PREPARE_DISABLED /* by version or setting: it may only be the log resource */
} tenon_prepare_support;

typedef enum tenon_dialect {
    TENON_DIALECT_OTHER,
    TENON_DIALECT_MARIADB,
    TENON_DIALECT_MYSQL,
    TENON_DIALECT_POSTGRESQL,
    TENON_DIALECT_SQLITE
} tenon_dialect;

/* What the adapter learnt when it last connected. */
typedef struct tenon_session_info {
    const char *server; /* product and version, for people */
    tenon_dialect dialect;
    tenon_prepare_support prepare;
    const char *prepare_hint;    /* why it cannot prepare and what to do, or NULL */
    int pinned_by_prepare;       /* a prepared branch stays with this session until it is finished;
                                    xa_close lets go of it */
    int prepares_on_send;        /* a prepare leaves with `send`, and never votes XA_RDONLY */
    int clustered;               /* several writable nodes, so a session lock excludes nobody */
    uint64_t session_id;         /* the server's number for this connection, or 0 */
    const char *const *warnings; /* settings that can lose data; ends with NULL */
} tenon_session_info;

typedef enum tenon_xa_call {
    TENON_XA_START,
    TENON_XA_END,
    TENON_XA_PREPARE,
    TENON_XA_COMMIT,
    TENON_XA_ROLLBACK,
    TENON_XA_FORGET
} tenon_xa_call;

typedef enum tenon_savepoint_call {
    TENON_SAVEPOINT_SET,
    TENON_SAVEPOINT_RELEASE, /* drops it and the later ones, keeping their work */
    TENON_SAVEPOINT_ROLLBACK /* undoes the work since, drops the later ones, keeps this one */
} tenon_savepoint_call;

typedef enum tenon_sql_status {
    TENON_SQL_OK,
    TENON_SQL_DUPLICATE,    /* a unique key is taken */
    TENON_SQL_CONSTRAINT,   /* any other constraint, or an error that a trigger raised */
    TENON_SQL_BUSY,         /* a lock wait ran out */
    TENON_SQL_CONFLICT,     /* deadlock or serialization failure: repeat the transaction */
    TENON_SQL_NO_TABLE,     /* it names a table that does not exist */
    TENON_SQL_DISCONNECTED, /* no reply: outside a branch it may have taken effect */
    TENON_SQL_FAILED
} tenon_sql_status;

typedef struct tenon_value {
    const char *data; /* NULL is SQL's NULL; otherwise data[length] is a NUL */
    size_t length;
    int binary; /* bytes; otherwise text, as which numbers and times travel too */
} tenon_value;

/* One statement: text[0], parameter 0, text[1], ... text[parameter_count]. The adapter puts its own
 * markers between the pieces and binds the values, so it never has to parse SQL. */
typedef struct tenon_statement {
    const char *const *text;
    const tenon_value *parameters;
    size_t parameter_count;
    long lock_wait_ms; /* bounds its lock waits, rounded up as the server needs, and leaves the
                          session's own setting as it was; 0 uses that setting */
    long timeout_ms;   /* with no reply by then the connection is dropped; 0 waits for ever */
    /* Optional. Receives each row, which lasts for the call. */
    void (*on_row)(void *context, size_t count, const char *const *names,
                   const tenon_value *values);
    void *context;
} tenon_statement;

/* `version`, `last_error`, `session` and `describe` are required. The rest may be NULL. */
typedef struct tenon_adapter {
    int version; /* TENON_ADAPTER_VERSION */

    /* Why this thread's last call to the switch or this table failed. Never holds a password. */
    const char *(*last_error)(void);

    /* This thread's session for `rmid`, or NULL if it is not open. */
    tenon_session *(*session)(int rmid);

    /* Valid until the session reconnects or closes. */
    const tenon_session_info *(*describe)(tenon_session *session);

    /* An XA call in two halves, so that a phase reaches all resources at once. `send` does not wait
     * for the server. `collect` follows it and gives the XA result; with no reply after
     * `timeout_ms` it drops the connection and gives XAER_RMFAIL. */
    void (*send)(tenon_session *session, tenon_xa_call call, const XID *xid, long flags);
    int (*collect)(tenon_session *session, long timeout_ms);

    /* Makes the server abandon the unprepared branch and free its locks now, even in the middle of
     * a query. Until xa_rollback, nothing that the application sends may take effect. Tenon calls
     * it from another thread, and makes no XA call on the session until it has returned. */
    void (*interrupt)(tenon_session *session);

    /* Acts on savepoint number `id` of the active branch. XA_OK, or an XA error. XA_RB* or
     * XAER_RMFAIL means that the whole branch is lost. After XAER_RMERR from a release, rolling
     * back to that savepoint may still work. */
    int (*savepoint)(tenon_session *session, tenon_savepoint_call call, uint64_t id);

    /* Runs a statement in the active branch, or else in a transaction of its own. `rows`, unless
     * NULL, receives the number of rows that it matched or returned. */
    tenon_sql_status (*execute)(tenon_session *session, const tenon_statement *statement,
                                uint64_t *rows);
} tenon_adapter;

/* For an adapter's handle call: the session through which the calling thread works on `resource`,
 * connected, and enlisted if a transaction is running. NULL, with tenon_last_error set, if that
 * fails or `resource` is not served by `adapter`. */
tenon_session *tenon_adapter_session(const tenon_adapter *adapter, const char *resource);

#ifdef __cplusplus
}
#endif

#endif
