/* A place that keeps commit decisions: the file log, or a table in a database.
 *
 * Every call that takes `links` wants the calling thread's links, one for each resource.
 * Calls that return int give TENON_OK or an error code, and set the last error. */
#ifndef TENON_STORE_H
#define TENON_STORE_H

#include <pthread.h>
#include <string.h>

#include "tm/resource/link.h"
#include "xa/xid.h"

enum {
    MOST_EXPECTED = 64,
    RESOURCE_LIST_SIZE = CONFIG_MAX_RESOURCES * (CONFIG_MAX_NAME + 1) /* "a,b,c" */
};

enum write_result {
    WRITE_DONE,    /* file: durable. Row: inserted, and durable once its branch commits */
    WRITE_REFUSED, /* certainly not written */
    WRITE_UNKNOWN  /* only recovery can tell */
};

/* Whether a transaction's coordinator is still in charge of it. */
enum standing {
    STANDING_LIVE,
    STANDING_LEASED,   /* its lease has not run out, and nothing else is known */
    STANDING_ORPHANED, /* recovery may ask for the verdict */
    STANDING_BUSY,     /* another process is recovering it */
    STANDING_UNKNOWN   /* the store cannot be read */
};

enum verdict {
    VERDICT_COMMIT,
    VERDICT_ABORT,   /* no decision, and provably there will be none */
    VERDICT_BLOCKED, /* the decision's key is locked by a session that has yet to end */
    VERDICT_UNKNOWN
};

/* What an operator may need to know long after the transaction has ended. */
struct note {
    struct txid id;
    char resource[MAXBQUALSIZE + 1]; /* NOTE_BY_OPERATOR if it is an operator's verdict */
    int outcome;                     /* XA_HEUR*; an operator's is XA_HEURCOM or XA_HEURRB */
    bool is_damage;                  /* it differs from the decision, or may */
    int64_t time;                    /* seconds since 1970 */
};

/* No resource can have this name. */
#define NOTE_BY_OPERATOR "@operator"

static inline bool note_is_verdict(const struct note *note)
{
    return strcmp(note->resource, NOTE_BY_OPERATOR) == 0;
}

/* One look at a store by recovery or an operator. It holds locks until `leave`. */
struct visit {
    struct store *store;
    struct link *links;
    bool read_only;   /* takes no lock and writes nothing, so its verdicts prove nothing */
    long patience_ms; /* how long to wait for another recoverer */
    void *state;      /* the store's own */
};

/* Each callback returns TENON_OK to go on. */
struct store_reader {
    /* A commit decision that may have unfinished branches, on the comma-separated `resources`. */
    int (*on_decision)(void *context, const struct txid *id, const char *resources);
    int (*on_note)(void *context, const struct note *note);
    /* A part of the store that cannot be read; the rest still can. */
    int (*on_problem)(void *context, const char *message);
    void *context;
};

/* One stored record, for `tenon log`. */
struct store_record {
    const char *source; /* the file or table */
    const char *kind;   /* "commit", "done", "retired" or "refused" */
    struct txid id;
    const char *resources;
};

typedef void store_record_handler(void *context, const struct store_record *record);

struct store_ops {
    /* How long recovery lets an apparent orphan with no decision be before it looks again. */
    long grace_ms;

    /* The coordinator's calls. */

    /* Makes this process a coordinator if it is not one, and sets `store` and `coordinator`. */
    int (*enrol)(struct store *store, struct link *links, struct txid *id);
    enum write_result (*write)(struct store *store, struct link *links, const struct txid *id,
                               const char *resources);
    /* Learns the outcome of its own write after a lost reply. Only the row store needs it. */
    enum verdict (*find_out)(struct store *store, struct link *links, const struct txid *id);
    /* Sets whether recovery has delivered this live coordinator's decision. NULL if it never does.
     */
    int (*was_recovered)(struct store *store, struct link *links, const struct txid *id, bool *was);
    /* Likewise, sets the XA_HEUR* code that recovery has noted for a branch, if it has. */
    int (*find_heuristic)(struct store *store, struct link *links, const struct txid *id,
                          const char *resource, int *outcome);
    /* Drops a decision whose branches are all finished. It takes effect later, in a batch. */
    void (*drop)(struct store *store, struct link *links, const struct txid *id);
    /* Applies those drops now. NULL if `destroy` can do that without links. */
    void (*flush)(struct store *store, struct link *links);
    /* An operator's verdict never replaces another: TENON_ESTATE if there is one. */
    int (*write_note)(struct store *store, struct link *links, const struct note *note);
    int (*drop_note)(struct store *store, struct link *links, const struct note *note);

    /* Recovery's calls, in this order. The resources are scanned between `read` and `standing`. */

    /* Sets the store's identity, or leaves it 0 if the store does not exist yet. */
    int (*read)(struct visit *visit, const struct store_reader *reader);
    enum standing (*standing)(struct visit *visit, const struct txid *id, bool has_branches);
    /* Optional. Names up to MOST_EXPECTED orphans with decisions that are about to be judged, so
     * that one write can serve them all. Retiring those may then wait until `leave`. */
    void (*expect)(struct visit *visit, const struct txid *ids, size_t count);
    enum verdict (*judge)(struct visit *visit, const struct txid *id);
    /* Marks a decision as finished but remembers it, in case a branch comes back. A coordinator may
     * call this alone, for a decision of its own. */
    int (*retire)(struct visit *visit, const struct txid *id);
    int (*leave)(struct visit *visit);

    /* Every record that can still be read, even in a damaged store. */
    int (*dump)(struct visit *visit, store_record_handler *handler, void *context);
    void (*destroy)(struct store *store);
};

/* Shows this process's recovery that a thread is completing a transaction. */
struct claim {
    struct txid id;
    struct claim *prev, *next;
};

struct store {
    const struct store_ops *ops;
    enum place place;
    _Atomic uint64_t identity; /* 0 until it is known */
    _Atomic uint64_t last_sequence;
    atomic_bool has_doubted; /* this process let go of a transaction not knowing its decision */
    atomic_size_t preparing; /* threads whose prepares are under way; only a hint */
    pthread_mutex_t claims_mutex;
    struct claim *claims;
};

void store_init(struct store *store, const struct store_ops *ops, enum place place);
void store_destroy(struct store *store);

/* A transaction id that has never been used. */
int store_issue(struct store *store, struct link *links, struct txid *id);

bool store_owns(const struct store *store, const struct txid *id);

/* A claim is made before the first prepare, and held until the thread has let go for good. */
void store_claim(struct store *store, struct claim *claim, const struct txid *id);
void store_release(struct store *store, struct claim *claim);
bool store_is_claimed(struct store *store, const struct txid *id);
bool store_has_claims(struct store *store, uint64_t coordinator);

/* A random number above 0 that fits a signed 64-bit column. */
int store_draw_id(uint64_t *id);

#endif
