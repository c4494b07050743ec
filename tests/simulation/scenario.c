#include "tests/simulation/scenario.h"

#include <string.h>

#include "config/workflow.h"
#include "tests/simulation/adapter.h"
#include "tests/simulation/disk.h"
#include "tests/simulation/server.h"
#include "tests/simulation/tally.h"
#include "tm/resource/resource.h"

struct scenario scenario;

static char *const names[SERVER_COUNT] = {"a", "b", "c", "tenon.state"};
static struct definitions *workflows;

static const struct server_kind mariadb = {
    .info = {.server = "MariaDB", .dialect = TENON_DIALECT_MARIADB, .prepares_on_send = 1}};
static const struct server_kind mysql = {.info = {.server = "MySQL 5.7",
                                                  .dialect = TENON_DIALECT_MYSQL,
                                                  .pinned_by_prepare = 1,
                                                  .prepares_on_send = 1}};
static const struct server_kind postgresql = {
    .info = {.server = "PostgreSQL", .dialect = TENON_DIALECT_POSTGRESQL}, .votes_read_only = true};
static const struct server_kind galera = {.info = {.server = "Galera",
                                                   .dialect = TENON_DIALECT_MARIADB,
                                                   .prepare = TENON_PREPARE_NEVER,
                                                   .clustered = 1}};
static const struct server_kind odbc = {.info = {.server = "ODBC", .prepare = TENON_PREPARE_NEVER}};
static const struct server_kind sqlite = {
    .info = {.server = "SQLite", .dialect = TENON_DIALECT_SQLITE, .prepare = TENON_PREPARE_NEVER},
    .is_embedded = true};
static const struct server_kind vendor = {
    .info = {.server = "a plain switch"}, .votes_read_only = true, .is_plain = true};

static const struct server_kind *choose_kind(int server)
{
    /* Those that prepare, then those that do not. */
    static const struct server_kind *const kinds[] = {&mariadb, &mysql, &postgresql,
                                                      &galera,  &odbc,  &sqlite};
    if (server == EMBEDDED_STATE) {
        return &sqlite;
    }
    if (server == 0 && scenario.layout != FILE_LOG) {
        return kinds[scenario.layout == BOTH_STORES ? 3 + draw(3) : draw(6)];
    }
    return scenario.workload == FLAT && one_in(5) ? &vendor : kinds[draw(3)];
}

void scenario_choose(void)
{
    static const enum workload workloads[] = {FLAT, FLAT, FLAT, WORKFLOWS, OPEN_CHILDREN};
    scenario.workload = workloads[draw(5)];
    scenario.layout = one_in(2) ? FILE_LOG : DECISION_ROW;
    if (scenario.workload == FLAT && one_in(12)) {
        scenario.layout = BOTH_STORES;
    }
    tally(SEEDS_FILE_LOG + scenario.layout);
    tally(SEEDS_FLAT + scenario.workload);

    struct config *config = &scenario.config;
    *config = (struct config){.path = "simulated.xml",
                              .log_dir = scenario.layout != DECISION_ROW ? LOG_FOLDER : NULL,
                              .log_resource = scenario.layout == DECISION_ROW ? 0 : -1,
                              .log_size = (size_t)MEDIUM_PAGE * MEDIUM_PAGES,
                              .resources = scenario.resources,
                              .resource_count = RESOURCE_COUNT};
    config->lease_ms = between(300, 1000);
    config->recovery_interval_ms = between(300, 1500);
    config->retry_ms = one_in(4) ? 0 : roughly(50, 2000);
    config->reply_timeout_ms = one_in(2) ? 400 : 4000;
    trace("lease %ld ms, recovery interval %ld ms, retry %ld ms, reply timeout %ld ms",
          config->lease_ms, config->recovery_interval_ms, config->retry_ms,
          config->reply_timeout_ms);

    for (int i = 0; i < SERVER_COUNT; i++) {
        server_create(i, names[i], choose_kind(i));
    }
    for (int i = 0; i < RESOURCE_COUNT; i++) {
        scenario.resources[i] = (struct config_resource){.name = names[i],
                                                         .driver = "simulated",
                                                         .enlist_on_use = !one_in(3),
                                                         .open_info = names[i],
                                                         .close_info = ""};
        trace("resource %s is %s", names[i], servers[i].kind->info.server);
    }
}

/* Every process would parse the same XML, and take longer over it than over all its other work. So
 * the linker puts these in place of loading the configuration, the workflows and the adapters. */

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */

struct definitions *__real_definitions_load(const struct config *config, char *error);

void scenario_init(void)
{
    static const struct config config = {.workflow_files = {SIMULATED_WORKFLOWS},
                                         .workflow_file_count = 1};
    char error[CONFIG_ERROR_SIZE];
    workflows = __real_definitions_load(&config, error);
    if (workflows == NULL) {
        violate(MODEL_IS_COMPLETE, "%s", error);
    }
}

struct config *__wrap_config_load(const char *path, const char *error)
{
    (void)path;
    (void)error;
    return &scenario.config;
}

void __wrap_config_free(struct config *config)
{
    (void)config;
}

struct definitions *__wrap_definitions_load(const struct config *config, const char *error)
{
    (void)config;
    (void)error;
    return workflows;
}

struct definitions *__wrap_definitions_reload(const struct config *config,
                                              const struct source *sources, size_t count,
                                              const char *error)
{
    if (count != 1 || strcmp(sources->text, workflows->sources->text) != 0) {
        violate(COMPENSATION_IS_ATOMIC, "the stored definitions differ from the loaded ones");
    }
    return __wrap_definitions_load(config, error);
}

void __wrap_definitions_free(struct definitions *definitions)
{
    (void)definitions;
}

int __wrap_resource_load(struct resource *resource)
{
    bool is_plain = resource->index < RESOURCE_COUNT && servers[resource->index].kind->is_plain;
    resource->xa = &simulated_switch;
    resource->adapter = is_plain ? NULL : &simulated_adapter;
    return 0;
}

/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
