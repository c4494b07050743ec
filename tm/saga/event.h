/* What a run's journal is made of. An event is a JSON object; this is a stored format.
 *
 *   event    its kind, as below           time     milliseconds since 1970
 *   node     the index of a workflow node step     that node's label, or a registration's name
 *   set      variables                    detail   a reason, for people
 *   until    when a pause or wait ends    signal   a signal's name
 *   scope    a prefix of scopes           of       the number of a registration
 *   unit     the transaction that committed it, if that had branches outside the state store
 *   add      a registration (below), whose number is the event's position in the journal
 *   drop     the number of a registration that is no longer needed
 *
 * A registration is work to be done later:
 *
 *   name     for people                   scope    where it belongs, such as "3/5/"
 *   action   an XML action, of the run's definitions or of those whose hash is `definition`
 *   handler  or else a C handler          changes  or else row changes to invert (see action.h)
 *   with     its variables                key      its idempotency key
 *   undoes   the key of the step that it compensates
 *   deferred true for a real action that waits for the commit; otherwise it is a compensation
 *   joined   true if it is settled in one transaction with the registration before it */
#ifndef TENON_SAGA_EVENT_H
#define TENON_SAGA_EVENT_H

#include "tm/saga/value.h"

enum event_kind {
    EVENT_STARTED,    /* with `workflow`, `definition` and the inputs, unless it is a transaction */
    EVENT_ENTERED,    /* a condition held, a call began, or a wait */
    EVENT_SKIPPED,    /* a condition did not hold */
    EVENT_CALLING,    /* an HTTP request is about to go out */
    EVENT_CHUNK,      /* of a batch, and not its last */
    EVENT_DONE,       /* a node */
    EVENT_RETRYING,   /* a node or a registration failed, and will be tried again */
    EVENT_FAILED,     /* a node, for good */
    EVENT_SIGNALLED,  /* a signal arrived */
    EVENT_REGISTERED, /* only carries `add` */
    EVENT_KEPT,       /* the compensations in a scope are discarded, unless they are due */
    EVENT_UNDOING,    /* they become due, and its deferred actions are dropped */
    EVENT_COMPLETED,  /* all are discarded likewise, and the deferred actions become due */
    EVENT_ABORTED,    /* the whole run is to be undone */
    EVENT_RECOVERED,  /* its owner was found dead */
    EVENT_REWOUND,    /* what follows a savepoint is to be undone and done again */
    EVENT_COMPENSATED, /* a compensation has committed */
    EVENT_DELIVERED,   /* a deferred action has */
    EVENT_STUCK,       /* a registration has used up its attempts */
    EVENT_RETRIED,     /* an operator ends all pauses, and grants new attempts */
    EVENT_WAIVED,      /* an operator gives up on a registration */
    EVENT_LEFT,        /* for a process that has the handler */
    EVENT_UNKNOWN
};

/* `node` and `detail` may be NULL. Returns NULL if memory runs out, as do the event_with calls. */
json_t *event_new(enum event_kind kind, const struct node *node, const char *detail);

/* These take over the references to `event` and `value`, either of which may be NULL. */
json_t *event_with(json_t *event, const char *key, json_t *value);
json_t *event_with_number(json_t *event, const char *key, int64_t number);

/* Takes over the reference to `event`, which may be NULL. TENON_OK or TENON_ENOMEM. */
int events_append(json_t *events, json_t *event);

enum event_kind event_kind_of(const json_t *event);

/* The integer called `key`, or -1. */
int64_t event_number(const json_t *event, const char *key);

#endif
