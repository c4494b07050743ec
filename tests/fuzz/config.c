/* The configuration file, and the open strings that carry its settings to the adapters. */
#include <limits.h>

#include "config/resource.h"
#include "config/xml_value.h"
#include "rm-adapters/common/options.h"
#include "tests/fuzz/harness.h"

/* In the corpus, this stands wherever a password can. */
#define PASSWORD "hunter2"

static const char *const keys[] = {"host",
                                   "port",
                                   "socket",
                                   "user",
                                   "database",
                                   "password-env",
                                   "password-file",
                                   "tls",
                                   "tls-ca",
                                   "tls-cert",
                                   "tls-key",
                                   "plugin-dir",
                                   "conninfo",
                                   "connection",
                                   "server-public-key",
                                   "dialect",
                                   "read-timeout",
                                   "file",
                                   "busy-timeout",
                                   "connect-timeout",
                                   NULL};

static bool ends_with(const char *text, const char *end)
{
    return strlen(text) >= strlen(end) && same_text(text + strlen(text) - strlen(end), end);
}

/* The adapter reads what was written, and no value can bring in another option. */
static void check_open_string(const struct config_resource *resource, const xmlNode *element)
{
    struct driver_options *options;
    EXPECT(options_parse(resource->open_info, keys, &options) == XA_OK);
    for (const char *const *key = keys; *key != NULL; key++) {
        const char *written = xml_attribute(element, *key);
        const char *read = driver_option(options, *key);
        EXPECT((written == NULL) == (read == NULL));
        EXPECT(read == NULL || ends_with(*key, "-timeout") || same_text(read, written) ||
               (*read == '/' && ends_with(read, written)));
    }
    options_free(options);
}

static void check_resources(const struct config *config)
{
    char error[CONFIG_ERROR_SIZE];
    struct xml_file file;
    size_t count = 0;

    EXPECT(xml_file_open(&file, config->path, INT_MAX, error, sizeof error));
    EXPECT(xml_trim_attributes(&file));
    for (const xmlNode *node = file.root->children; node != NULL; node = node->next) {
        if (!xml_is(node, "resource")) {
            continue;
        }
        const struct config_resource *resource = &config->resources[count];
        EXPECT(config_find_resource(config, xml_attribute(node, "name")) == (int)count);
        EXPECT(strlen(resource->name) <= CONFIG_MAX_NAME && !strpbrk(resource->name, " ,/'"));
        if (resource->library == NULL) {
            check_open_string(resource, node);
        } else {
            EXPECT(strlen(resource->open_info) < MAXINFOSIZE && resource->switch_symbol != NULL);
        }
        count++;
    }
    EXPECT(count > 0 && count == config->resource_count);
    xml_file_close(&file);
}

static void try_as_open_string(const char *input)
{
    struct driver_options *options = NULL;
    (void)driver_fail(XA_OK, "%s", "");
    if (options_parse(input, keys, &options) == XA_OK) {
        long timeout = driver_option_ms(options, "connect-timeout", 0);
        EXPECT(timeout >= 0 && timeout <= INT_MAX);
    } else {
        EXPECT(*driver_last_error() != '\0' && strstr(driver_last_error(), PASSWORD) == NULL);
    }
    options_free(options);
}

void fuzz_set_up(void)
{
}

void fuzz_one(char *input, size_t size)
{
    char error[CONFIG_ERROR_SIZE];
    struct path path = fuzz_write("tenon.xml", input, size);
    struct config *config = config_load(path.text, error);

    if (config == NULL) {
        expect_refusal(error, path.text);
    } else {
        EXPECT((config->log_dir != NULL) != (config->log_resource >= 0));
        EXPECT(config->log_dir == NULL || *config->log_dir == '/');
        EXPECT(config->log_size >= 64 << 10 && config->log_size <= 1 << 30);
        EXPECT(config->lease_ms > 0 && config->lease_ms <= CONFIG_MAX_DURATION_MS);
        EXPECT(config->retry_ms >= 0 && config->reply_timeout_ms > 0);
        check_resources(config);
    }
    config_free(config);
    try_as_open_string(input);
}
