#include "tm/commit/service.h"

#include "tm/commit/manager.h"

static const struct service *services[MOST_SERVICES];
static size_t service_count;

void service_register(const struct service *service)
{
    if (service_count < MOST_SERVICES) {
        services[service_count++] = service;
    }
}

void *service_state(const struct manager *manager, const struct service *service)
{
    for (size_t i = 0; i < service_count; i++) {
        if (services[i] == service) {
            return manager->service_states[i];
        }
    }
    return NULL;
}

int services_start(struct manager *manager)
{
    for (; manager->services_started < service_count; manager->services_started++) {
        size_t next = manager->services_started;
        int result = services[next]->start(manager, &manager->service_states[next]);
        if (result != TENON_OK) {
            return result;
        }
    }
    return TENON_OK;
}

void services_stop(struct manager *manager)
{
    while (manager->services_started > 0) {
        size_t last = --manager->services_started;
        services[last]->stop(manager->service_states[last]);
    }
}
