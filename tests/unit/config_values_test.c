/* What a valid configuration turns into. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
#include <xa.h>

#include "tests/unit/config_support.h"

/* `format` names the configuration's folder as %1$s. */
static void assert_in_folder(const struct config *config, const char *actual, const char *format)
{
    char folder[256];
    char expected[2048];
    (void)snprintf(folder, sizeof folder, "%s", config->path);
    *strrchr(folder, '/') = '\0';
    (void)snprintf(expected, sizeof expected, format, folder);
    ck_assert_str_eq(actual, expected);
}

START_TEST(defaults)
{
    struct config *config = must_load(write_body(LOG RESOURCE));
    assert_in_folder(config, config->log_dir, "%1$s/state");
    ck_assert_int_eq(config->log_resource, -1);
    ck_assert_uint_eq(config->log_size, 4194304);
    ck_assert_int_eq(config->retry_ms, 5000);
    ck_assert_int_eq(config->reply_timeout_ms, 30000);
    ck_assert_int_eq(config->recovery_interval_ms, 10000);
    ck_assert_int_eq(config->lease_ms, 10000);
    ck_assert_uint_eq(config->resource_count, 1);
    ck_assert_str_eq(config->resources[0].driver, "mariadb");
    ck_assert(!config->resources[0].enlist_on_use);
    ck_assert_str_eq(config->resources[0].close_info, "");
    ck_assert_ptr_null(config->resources[0].library);
    config_free(config);
}
END_TEST

START_TEST(settings_in_any_order)
{
    struct config *config = must_load(
        write_body(RESOURCE "<recovery interval='1s' lease='2s'>\n</recovery>"
                            "<log resource='cars'/><commit retry='3s' reply-timeout='4s'/>"
                            "<resource name='cars' driver='sqlite' file='c' enlist='on-use'/>"));
    ck_assert_ptr_null(config->log_dir);
    ck_assert_int_eq(config->log_resource, 1);
    ck_assert_int_eq(config->recovery_interval_ms, 1000);
    ck_assert_int_eq(config->lease_ms, 2000);
    ck_assert_int_eq(config->retry_ms, 3000);
    ck_assert_int_eq(config->reply_timeout_ms, 4000);
    ck_assert(config->resources[1].enlist_on_use);
    ck_assert_int_eq(config_find_resource(config, "air"), 0);
    ck_assert_int_eq(config_find_resource(config, "car"), -1);
    config_free(config);
}
END_TEST

static const struct {
    const char *attributes;
    const char *open_info;
} drivers[] = {
    {"driver='mariadb' host='a:1,b' port='3306' socket='s' user='u' database='d' password-file='p' "
     "tls='verify' tls-ca='/ca' tls-cert='c' tls-key='k' plugin-dir='x' server-public-key='y' "
     "connect-timeout='2s' read-timeout='1m'",
     "host=a:1,b;port=3306;socket=%1$s/s;user=u;database=d;password-file=%1$s/p;tls=verify;"
     "tls-ca=/ca;tls-cert=%1$s/c;tls-key=%1$s/k;plugin-dir=%1$s/x;server-public-key=%1$s/y;"
     "connect-timeout=2000;read-timeout=60000"},
    {"driver='postgresql' conninfo='host=a  user=b' password-env='PW' connect-timeout='5ms'",
     "conninfo=host=a  user=b;password-env=PW;connect-timeout=5"},
    {"driver='odbc' connection='DSN=a;PWD=5%3B&amp;' dialect='mysql'",
     "connection=DSN=a%%3BPWD=5%%253B&;dialect=mysql"},
    {"driver='sqlite' file='../a.db' busy-timeout='0'", "file=%1$s/../a.db;busy-timeout=0"},
    {"driver='xa' library='l' switch='s' open='a;b%'", "a;b%%"},
    {"driver='xa' library='l' switch='s'", ""},
    {"driver=' mariadb ' host='\n\tdb ' port='\xC2\xA0 1\xC2\xA0' user=' a&amp;b '",
     "host=db;port=1;user=a&b"},
};

START_TEST(open_string)
{
    char body[1024];
    (void)snprintf(body, sizeof body, LOG "<resource name='r' %s/>", drivers[_i].attributes);
    struct config *config = must_load(write_body(body));
    assert_in_folder(config, config->resources[0].open_info, drivers[_i].open_info);
    config_free(config);
}
END_TEST

START_TEST(vendor_switch)
{
    struct config *config = must_load(write_body(
        "<log resource='b'/><resource name='a' driver='xa' library='libdb.so' switch='s'/>"
        "<resource name='b' driver='xa' library='lib/v.so' switch='t' close='c' extension='e'/>"));
    ck_assert_str_eq(config->resources[0].library, "libdb.so");
    ck_assert_ptr_null(config->resources[0].extension_symbol);
    assert_in_folder(config, config->resources[1].library, "%1$s/lib/v.so");
    ck_assert_str_eq(config->resources[1].switch_symbol, "t");
    ck_assert_str_eq(config->resources[1].close_info, "c");
    ck_assert_str_eq(config->resources[1].extension_symbol, "e");
    config_free(config);
}
END_TEST

static struct path write_xa_string(const char *attribute, int length)
{
    char body[1024];
    (void)snprintf(body, sizeof body,
                   LOG "<resource name='r' driver='xa' library='l' switch='s' %s='SECRET%0*d'/>",
                   attribute, length - (int)strlen("SECRET"), 0);
    return write_body(body);
}

START_TEST(xa_strings_fit_the_standard_buffer)
{
    const char *attribute = _i == 0 ? "open" : "close";
    config_free(must_load(write_xa_string(attribute, MAXINFOSIZE - 1)));
    must_refuse(write_xa_string(attribute, MAXINFOSIZE), 1, "256 bytes long, and XA allows 255");
}
END_TEST

static struct path write_resources(int count)
{
    char body[8192] = LOG;
    for (int i = 0; i < count; i++) {
        size_t used = strlen(body);
        (void)snprintf(body + used, sizeof body - used,
                       "\n<resource name='%0*d' driver='mariadb' host='h'/>", CONFIG_MAX_NAME, i);
    }
    return write_body(body);
}

START_TEST(most_resources_with_longest_names)
{
    struct config *config = must_load(write_resources(CONFIG_MAX_CONFIGURED));
    ck_assert_uint_eq(config->resource_count, CONFIG_MAX_CONFIGURED);
    config_free(config);
    must_refuse(write_resources(CONFIG_MAX_CONFIGURED + 1), 62, "at most 60 resources");
    must_refuse(write_body("<log dir='s'/><resource name='tenon.state' driver='sqlite' file='f'/>"),
                1, "reserved");
}
END_TEST

struct amount {
    const char *text;
    long value;
};

static const struct amount durations[] = {
    {"0", 0},        {"7s", 7000},        {"250ms", 250}, {"2 s", 2000},  {"3m", 180000},
    {"2h", 7200000}, {"24d", 2073600000}, {"1.5s", 1500}, {"0.1m", 6000}, {"0.0001s", 1}};

START_TEST(duration)
{
    char body[256];
    (void)snprintf(body, sizeof body, LOG RESOURCE "<commit retry='%s'/>", durations[_i].text);
    struct config *config = must_load(write_body(body));
    ck_assert_int_eq(config->retry_ms, durations[_i].value);
    config_free(config);
}
END_TEST

static const struct amount sizes[] = {
    {"64K", 65536}, {"65537", 73728}, {"100 K", 106496}, {"1.5M", 1572864}, {"1G", 1073741824}};

START_TEST(log_size)
{
    char body[256];
    (void)snprintf(body, sizeof body, RESOURCE "<log dir='d' size='%s'/>", sizes[_i].text);
    struct config *config = must_load(write_body(body));
    ck_assert_uint_eq(config->log_size, sizes[_i].value);
    config_free(config);
}
END_TEST

START_TEST(paths_start_at_the_folder_of_the_link)
{
    struct path target = write_body(LOG RESOURCE);
    struct path folder = scratch_folder();
    ck_assert_int_eq(chdir(folder.text), 0);
    ck_assert_int_eq(symlink(target.text, "link.xml"), 0);
    ck_assert_ptr_nonnull(getcwd(folder.text, sizeof folder.text));

    struct config *config = must_load((struct path){"link.xml"});
    ck_assert_int_eq(strcmp(config->path, path_join(&folder, "link.xml").text), 0);
    assert_in_folder(config, config->log_dir, "%1$s/state");
    config_free(config);
}
END_TEST

START_TEST(environment_names_the_file_unless_the_caller_does)
{
    char error[CONFIG_ERROR_SIZE];
    struct path file = write_body("<log dir='/from-environment'/>" RESOURCE);
    ck_assert_int_eq(setenv("TENON_CONFIG", file.text, 1), 0);
    struct config *config = config_load(NULL, error);
    ck_assert_msg(config != NULL, "%s", error);
    ck_assert_str_eq(config->log_dir, "/from-environment");
    config_free(config);

    config = must_load(write_body("<log dir='/from-caller'/>" RESOURCE));
    ck_assert_str_eq(config->log_dir, "/from-caller");
    config_free(config);
}
END_TEST

START_TEST(schema_location_for_editors)
{
    static const char text[] =
        "<tenon xmlns:xsi='http://www.w3.org/2001/XMLSchema-instance' "
        "xsi:noNamespaceSchemaLocation='absent.xsd'>" LOG RESOURCE "</tenon>";
    config_free(must_load(write_bytes(text, strlen(text))));
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = tcase_create("values");
    tcase_set_timeout(tests, 60);
    tcase_add_test(tests, defaults);
    tcase_add_test(tests, settings_in_any_order);
    tcase_add_loop_test(tests, open_string, 0, COUNT(drivers));
    tcase_add_test(tests, vendor_switch);
    tcase_add_loop_test(tests, xa_strings_fit_the_standard_buffer, 0, 2);
    tcase_add_test(tests, most_resources_with_longest_names);
    tcase_add_loop_test(tests, duration, 0, COUNT(durations));
    tcase_add_loop_test(tests, log_size, 0, COUNT(sizes));
    tcase_add_test(tests, paths_start_at_the_folder_of_the_link);
    tcase_add_test(tests, environment_names_the_file_unless_the_caller_does);
    tcase_add_test(tests, schema_location_for_editors);
    Suite *suite = suite_create("configuration");
    suite_add_tcase(suite, tests);
    return suite;
}
