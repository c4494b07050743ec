/* Finding and finishing what coordinators have left. docs/recovery.md explains the rules.
 *
 * `links` are the calling thread's. Each call fills `survey` with how things stand afterwards; the
 * caller clears it, even after a failure. They return TENON_OK unless memory runs out: what could
 * not be done is in the survey. */
#ifndef TENON_RECOVERY_H
#define TENON_RECOVERY_H

#include "tm/recovery/survey.h"

/* Changes nothing and takes no lock. */
int recovery_inspect(struct installation *installation, struct link *links, struct survey *survey);

struct recovery_options {
    bool reconnect;   /* open the links first */
    long patience_ms; /* for another process that is recovering the same file */
    /* Optional. Called for each case that has been committed or rolled back. */
    void (*on_settled)(void *context, const struct recovery_case *settled);
    void *context;
};

/* One pass. It leaves alone whatever may have a live coordinator. */
int recovery_pass(struct installation *installation, struct link *links,
                  const struct recovery_options *options, struct survey *survey);

/* Passes until only live work, or work that cannot be finished now, is left. Where a lease is the
 * only sign of life, that can take as long as the lease. */
int recovery_run_to_end(struct installation *installation, struct link *links,
                        const struct recovery_options *options, struct survey *survey);

enum resolution {
    RESOLVE_COMMIT,
    RESOLVE_ROLLBACK,
    RESOLVE_FORGET /* drop its notes and, with `force`, give up on resources that are gone */
};

/* An operator settles one transaction. It never goes against a decision that can be read, and needs
 * `force` where none can. Returns TENON_OK; TENON_EINVAL if nothing is known of `id`; TENON_ESTATE
 * for a refusal; TENON_ERESOURCE if it is not finished yet; or another error. */
int recovery_resolve(struct installation *installation, struct link *links, const struct txid *id,
                     enum resolution resolution, bool force);

#endif
