/* A thread that looks at something again and again, and keeps what it last saw.
 *
 * A database can take half a minute to fail, and that is just when somebody opens the console. So a
 * request never looks for itself: it asks a lookout, waits briefly, and takes what there is. */
#ifndef TENON_SERVE_LOOKOUT_H
#define TENON_SERVE_LOOKOUT_H

#include "cli/client.h"
#include "cli/json.h"
#include "tm/base/worker.h"

struct lookout {
    /* Set before lookout_start. */
    void (*look)(struct client *client, size_t index, json_t *result);
    const struct client *owner; /* the thread shares it */
    size_t index;
    long period_ms; /* between looks that nobody has asked for */
    /* Optional. After a look for which it holds, the thread rests however often it is asked. */
    bool (*was_costly)(const json_t *result);

    struct worker worker;
    pthread_mutex_t mutex; /* guards all below */
    uint64_t begun, finished;
    int64_t begun_at; /* of the look that is under way, or was last; all times are monotonic */
    int64_t seen_at;  /* when the look that gave `seen` began */
    int64_t rests_until;
    json_t *seen;
};

/* TENON_OK or TENON_ENOMEM. Stop it in either case. */
int lookout_start(struct lookout *lookout);

/* Waits for the look that is under way. It does nothing to one that was never started. */
void lookout_stop(struct lookout *lookout);

/* Asks for a look that begins after this call. Returns the ticket for lookout_read. */
uint64_t lookout_ask(struct lookout *lookout);

struct sight {
    json_t *seen;   /* the caller's own copy; empty if no look has finished */
    int64_t age_ms; /* since that look began, or else the first */
    bool is_late;   /* a newer look has been under way for too long */
};

/* Waits for the look that was asked for, unless a look is or becomes late. */
struct sight lookout_read(struct lookout *lookout, uint64_t ticket);

#endif
