#include "tests/unit/workflow_support.h"

#include <stdio.h>

#include "tests/support/scratch.h"

static struct definitions *loaded;

static void try_to_load(const char *body, char error[CONFIG_ERROR_SIZE])
{
    struct path folder = scratch_folder();
    (void)scratch_write(&folder, "flows.xml", "<workflows>%s</workflows>", body);
    struct path file =
        scratch_write(&folder, "tenon.xml",
                      "<tenon><log resource='lite'/><workflows file='flows.xml'/>"
                      "<resource name='maria' driver='mariadb' socket='none'/>"
                      "<resource name='postgres' driver='postgresql' conninfo='dbname=none'/>"
                      "<resource name='lite' driver='sqlite' file='none.db'/>"
                      "<resource name='odbc' driver='odbc' connection='DSN=none'/></tenon>");
    struct config *config = config_load(file.text, error);
    ck_assert_msg(config != NULL, "%s", error);
    definitions_free(loaded);
    loaded = definitions_load(config, error);
    config_free(config);
}

const struct definitions *load_workflows(const char *body)
{
    char error[CONFIG_ERROR_SIZE];
    try_to_load(body, error);
    ck_assert_msg(loaded != NULL, "%s", error);
    return loaded;
}

void refuse_workflows(const char *body, int line, const char *cause)
{
    char error[CONFIG_ERROR_SIZE];
    char place[32];
    try_to_load(body, error);
    ck_assert_msg(loaded == NULL, "loaded, but expected: %s", cause);
    (void)snprintf(place, sizeof place, "flows.xml:%d: ", line);
    assert_contains(error, cause);
    assert_contains(error, place);
}
