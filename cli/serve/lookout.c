#include "cli/serve/lookout.h"

#include <tx.h>

#include "tm/base/platform.h"

enum {
    LATE_AFTER_MS = 2000,
    POLL_MS = 5,
    REST_PER_WORK = 100,
    REST_PER_FAILURE = 10
};

static void look_once(struct lookout *lookout, struct client *client)
{
    json_t *result = json_object();

    pthread_mutex_lock(&lookout->mutex);
    lookout->begun++;
    lookout->begun_at = platform->monotonic_ms();
    pthread_mutex_unlock(&lookout->mutex);

    lookout->look(client, lookout->index, result);

    int64_t now = platform->monotonic_ms();
    pthread_mutex_lock(&lookout->mutex);
    int64_t took = now - lookout->begun_at;
    /* A look that failed may have run out of time, or may only have been waiting. */
    int64_t rest =
        took * (json_object_get(result, "errors") == NULL ? REST_PER_WORK : REST_PER_FAILURE);
    json_decref(lookout->seen);
    lookout->seen = result;
    lookout->seen_at = lookout->begun_at;
    lookout->rests_until =
        lookout->was_costly != NULL && lookout->was_costly(result) ? now + rest : 0;
    lookout->finished++;
    pthread_mutex_unlock(&lookout->mutex);
}

static void *keep_looking(void *argument)
{
    struct lookout *lookout = argument;
    struct client *client = client_share(lookout->owner);

    for (long pause = 0; worker_wait(&lookout->worker, pause) != WORKER_STOP;) {
        look_once(lookout, client);
        pause = lookout->period_ms;
    }
    client_close(client);
    (void)tx_close(); /* in case a look has opened */
    return NULL;
}

int lookout_start(struct lookout *lookout)
{
    worker_init(&lookout->worker);
    pthread_mutex_init(&lookout->mutex, NULL);
    lookout->seen = json_object();
    lookout->seen_at = platform->monotonic_ms();
    return worker_start(&lookout->worker, keep_looking, lookout);
}

void lookout_stop(struct lookout *lookout)
{
    if (lookout->look != NULL) {
        worker_finish(&lookout->worker);
        pthread_mutex_destroy(&lookout->mutex);
        json_decref(lookout->seen);
    }
}

uint64_t lookout_ask(struct lookout *lookout)
{
    pthread_mutex_lock(&lookout->mutex);
    bool is_resting = platform->monotonic_ms() < lookout->rests_until;
    uint64_t ticket = is_resting ? 0 : lookout->begun + 1;
    pthread_mutex_unlock(&lookout->mutex);
    if (!is_resting) {
        worker_wake(&lookout->worker);
    }
    return ticket;
}

static bool is_late(const struct lookout *lookout)
{
    return lookout->begun > lookout->finished &&
           platform->monotonic_ms() - lookout->begun_at > LATE_AFTER_MS;
}

struct sight lookout_read(struct lookout *lookout, uint64_t ticket)
{
    pthread_mutex_lock(&lookout->mutex);
    while (lookout->finished < ticket && !is_late(lookout)) {
        pthread_mutex_unlock(&lookout->mutex);
        platform->sleep_ms(POLL_MS);
        pthread_mutex_lock(&lookout->mutex);
    }
    struct sight sight = {.seen = json_deep_copy(lookout->seen),
                          .age_ms = platform->monotonic_ms() - lookout->seen_at,
                          .is_late = is_late(lookout)};
    pthread_mutex_unlock(&lookout->mutex);
    return sight;
}
