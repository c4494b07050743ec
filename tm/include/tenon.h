/* Tenon's additions to the X/Open TX interface of tx.h.
 *
 * Threads: every thread calls tx_open for itself and has its own connections and transaction.
 * A thread that exits inside a transaction rolls it back. Any thread, open or not, may call
 * tenon_version, tenon_counter, and the tenon_last and tenon_set functions.
 *
 * Fork: the child starts closed, as if it had never called tx_open, and may open for itself.
 * The handles it inherited are cut off from their servers and must not be used.
 *
 * Errors: a call that returns int gives TENON_OK or a negative TENON_E code. After any failure,
 * of a TX call too, tenon_last_error has the details. The library never exits, aborts, prints or
 * installs a signal handler.
 *
 * Ownership: Tenon copies the strings it is given. It owns the ones it returns, unless a call says
 * that the caller frees one, which is done with free(). A `context` or `arg` stays the caller's.
 */
#ifndef TENON_H
#define TENON_H

#ifdef __cplusplus
extern "C" {
#endif

enum {
    TENON_OK = 0,
    TENON_EINVAL = -1,      /* a bad argument, such as an unknown name */
    TENON_ESTATE = -2,      /* the call is not allowed now */
    TENON_ENOMEM = -3,      /* out of memory, threads or descriptors */
    TENON_ECONFIG = -4,     /* the configuration cannot work */
    TENON_ERESOURCE = -5,   /* a resource failed or cannot be reached */
    TENON_ELOG = -6,        /* the log cannot be read or written */
    TENON_ETIMEOUT = -7,    /* a wait ran out */
    TENON_EDEADLOCK = -8,   /* the wait could never end */
    TENON_EROLLEDBACK = -9, /* the work was rolled back, or can only be rolled back */
    TENON_ELIMIT = -10,     /* a documented limit was reached */
    TENON_ECONFLICT = -11   /* the rules of a dataset refuse a change */
};

/* The library's version, as "major.minor.patch". */
const char *tenon_version(void);

/* This thread's last failure: the resource, the cause and what to do. Never NULL; empty if nothing
 * has failed since the thread last began a transaction. Valid until its next TX or Tenon call. */
const char *tenon_last_error(void);

/* Names the configuration file for the whole process, in place of TENON_CONFIG; NULL goes back to
 * that. TENON_ESTATE while any thread is between tx_open and tx_close. */
int tenon_set_config(const char *path);

typedef enum tenon_outcome {
    TENON_OUTCOME_NONE,        /* this thread has not ended a transaction */
    TENON_OUTCOME_COMMITTED,   /* on every resource */
    TENON_OUTCOME_PENDING,     /* committed for good; some resource has yet to be told */
    TENON_OUTCOME_ROLLED_BACK, /* no resource has committed, and none will */
    TENON_OUTCOME_MIXED,       /* a resource went against the decision */
    TENON_OUTCOME_IN_DOUBT,    /* not known; look before repeating the work */
    TENON_OUTCOME_COMPENSATING /* rolled back; an open child's compensation is being retried */
} tenon_outcome;

/* What became of the transaction that this thread ended last. After TX_HAZARD it tells
 * TENON_OUTCOME_PENDING, which needs no action, from TENON_OUTCOME_IN_DOUBT. */
tenon_outcome tenon_last_outcome(void);

/* Joins a resource marked enlist="on-use" to this thread's transaction. Fetching an adapter's
 * handle does the same, so only a vendor's switch needs this call. If the resource cannot join,
 * the transaction can only roll back. TENON_ESTATE outside a transaction. */
int tenon_enlist(const char *resource);

/* Nested transactions; docs/nesting.md is the manual. Each call acts in the calling thread's
 * innermost transaction, and gives TENON_ESTATE outside one. */

enum {
    TENON_MAX_DEPTH = 1024 /* levels of children below the top level */
};

typedef enum tenon_sub_kind {
    TENON_CLOSED = 0, /* its commit is final only when the top level commits */
    TENON_OPEN = 1    /* it commits at once, on its own connections; compensation undoes it */
} tenon_sub_kind;

/* Begins a child on this thread. In a closed child, the handles that its parent may use stay
 * usable. An open child fetches its own, which last until it ends. */
int tenon_sub_begin(tenon_sub_kind kind);

/* Ends the child that tenon_sub_begin began, giving its work and locks to its parent.
 * TENON_EROLLEDBACK if it was rolled back instead. TENON_ESTATE, with nothing changed, until its
 * spawned children have been joined. */
int tenon_sub_commit(void);

/* Ends that child, undoing its whole subtree; spawned children are cancelled and waited for.
 * TENON_EROLLEDBACK if it has ended but the top level can now only roll back. */
int tenon_sub_rollback(void);

/* In an open child: says what undoes it, in place of its descendants' compensations. `action` is an
 * <action> or a registered handler; `params` is name, value, ..., NULL, or just NULL. It is
 * registered by the child's commit. Several run last to first. TENON_EINVAL for an unknown action
 * or a missing parameter; TENON_ESTATE outside an open child. */
int tenon_sub_compensate(const char *action, const char *const *params);

/* Has an action run, at least once, after the top level has committed; and never if this
 * transaction or an ancestor rolls back. The arguments are as above. */
int tenon_defer(const char *action, const char *const *params);

typedef struct tenon_sub tenon_sub;

/* Runs work(arg) as a closed child on a new thread. It commits if `work` returns 0. The child
 * fetches its own handles, which waits for its turn and can give NULL. It must not make TX calls.
 * After this call, and after tenon_sub_join, the parent has to fetch its handles again. `arg` has
 * to last until the child has been joined or rolled back. */
int tenon_sub_spawn(tenon_sub **child, int (*work)(void *), void *arg);

/* Waits for a child of the current transaction, and frees it: TENON_OK if it committed, or
 * TENON_EROLLEDBACK. Joining a child that a rollback cancelled is optional, and allowed until the
 * thread's next transaction begins. */
int tenon_sub_join(tenon_sub *child);

/* Marks the present state of all resources. A name that is used again moves. TENON_ESTATE until the
 * transaction's spawned children have been joined. */
int tenon_savepoint(const char *name);

/* Undoes the work since one of this transaction's own savepoints, and forgets the later ones. Named
 * locks are kept. TENON_EROLLEDBACK if the transaction can now only roll back. */
int tenon_savepoint_rollback(const char *name);

typedef enum tenon_lock_mode {
    TENON_SHARED,
    TENON_EXCLUSIVE
} tenon_lock_mode;

/* Takes or upgrades a lock against all transactions of the installation, in any process. It lasts
 * until this transaction or an ancestor rolls back, or the top level ends. A timeout of 0 never
 * waits. TENON_ETIMEOUT and TENON_EDEADLOCK change nothing; after the latter, roll back. */
int tenon_lock(const char *name, tenon_lock_mode mode, long timeout_ms);

/* Lets descendants take a lock that this transaction holds. Others stay out, and it has to call
 * tenon_lock again before it uses what the lock guards. */
int tenon_lock_offer(const char *name);

typedef enum tenon_log_level {
    TENON_LOG_ERROR,   /* needs an operator */
    TENON_LOG_WARNING, /* unsafe or delayed */
    TENON_LOG_INFO     /* what recovery did */
} tenon_log_level;

typedef void (*tenon_log_handler)(void *context, tenon_log_level level, const char *message);

/* Receives what no return code can carry: unsafe server settings, and the findings of background
 * recovery. The handler runs on any thread, on several at once, and must not call TX or Tenon.
 * `message` lasts for the call. NULL, the default, discards the messages. A handler that has been
 * replaced may still be running, so keep its `context` until the last tx_close. */
void tenon_set_log_handler(tenon_log_handler handler, void *context);

/* This process's counters, such as "commits"; docs/metrics.md lists them. Returns the name of the
 * one at `index`, from 0, and sets `value`; or returns NULL past the last. Go by name, since later
 * versions may add some. Safe on any thread at any time. A forked child starts from zero. */
const char *tenon_counter(unsigned index, unsigned long long *value);

#ifdef __cplusplus
}
#endif

#endif
