#include "tm/log/store.h"

#include <utlist.h>

#include "tm/base/platform.h"
#include "tm/base/report.h"

void store_init(struct store *store, const struct store_ops *ops, enum place place)
{
    *store = (struct store){.ops = ops, .place = place};
    pthread_mutex_init(&store->claims_mutex, NULL);
}

void store_destroy(struct store *store)
{
    if (store != NULL) {
        pthread_mutex_destroy(&store->claims_mutex);
        store->ops->destroy(store);
    }
}

int store_issue(struct store *store, struct link *links, struct txid *id)
{
    uint64_t now = (uint64_t)platform->wall_us();
    uint64_t last = store->last_sequence;
    do {
        id->sequence = now > last ? now : last + 1;
    } while (!atomic_compare_exchange_weak(&store->last_sequence, &last, id->sequence));
    id->place = store->place;
    return store->ops->enrol(store, links, id);
}

bool store_owns(const struct store *store, const struct txid *id)
{
    return id->place == store->place && id->store == store->identity;
}

void store_claim(struct store *store, struct claim *claim, const struct txid *id)
{
    claim->id = *id;
    pthread_mutex_lock(&store->claims_mutex);
    DL_APPEND(store->claims, claim);
    pthread_mutex_unlock(&store->claims_mutex);
}

void store_release(struct store *store, struct claim *claim)
{
    pthread_mutex_lock(&store->claims_mutex);
    DL_DELETE(store->claims, claim);
    pthread_mutex_unlock(&store->claims_mutex);
}

/* A `sequence` of 0 matches any. */
static bool find_claim(struct store *store, uint64_t coordinator, uint64_t sequence)
{
    bool found = false;
    pthread_mutex_lock(&store->claims_mutex);
    for (const struct claim *claim = store->claims; claim != NULL && !found; claim = claim->next) {
        found = claim->id.coordinator == coordinator &&
                (sequence == 0 || claim->id.sequence == sequence);
    }
    pthread_mutex_unlock(&store->claims_mutex);
    return found;
}

bool store_is_claimed(struct store *store, const struct txid *id)
{
    return find_claim(store, id->coordinator, id->sequence);
}

bool store_has_claims(struct store *store, uint64_t coordinator)
{
    return find_claim(store, coordinator, 0);
}

int store_draw_id(uint64_t *id)
{
    do {
        if (platform->random(id) != 0) {
            return fail_errno(TENON_ELOG, "cannot draw a random number");
        }
        *id >>= 1;
    } while (*id == 0);
    return TENON_OK;
}
