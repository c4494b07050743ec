/* The loader shares libxml2, standard error and its threads with the program that hosts it. */
#include <fcntl.h>
#include <libxml/parser.h>
#include <pthread.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/unit/config_support.h"

enum {
    THREADS = 8
};

static const char sample[] = "<?xml version='1.0' encoding='UTF-8'?><tenon><!-- é -->" LOG
                             "<resource name='a' driver='mariadb' host='h&amp;' port='1'/></tenon>";

/* Loads the sample cut short at every byte, and with every byte replaced in turn. */
static void load_damaged_samples(void)
{
    static const char replacements[] = "\0<&'x:\xFF";
    char error[CONFIG_ERROR_SIZE];
    for (size_t at = 0; at < strlen(sample); at++) {
        ck_assert_ptr_null(config_load(write_bytes(sample, at).text, error));

        char damaged[sizeof sample];
        memcpy(damaged, sample, sizeof sample);
        damaged[at] = replacements[at % (sizeof replacements - 1)];
        struct config *config = config_load(write_bytes(damaged, strlen(sample)).text, error);
        if (config == NULL) {
            assert_contains(error, "tenon.xml:1: ");
        }
        config_free(config);
    }
}

START_TEST(prints_nothing)
{
    struct path capture = write_bytes("", 0);
    int descriptor = open(capture.text, O_WRONLY);
    int original = dup(STDERR_FILENO);
    ck_assert_int_eq(dup2(descriptor, STDERR_FILENO), STDERR_FILENO);
    load_damaged_samples();
    ck_assert_int_eq(dup2(original, STDERR_FILENO), STDERR_FILENO);

    struct stat status;
    ck_assert_int_eq(fstat(descriptor, &status), 0);
    ck_assert_int_eq(status.st_size, 0);
}
END_TEST

static void count_error(void *count, xmlError *error)
{
    (void)error;
    ++*(int *)count;
}

START_TEST(host_keeps_its_error_handler)
{
    int errors = 0;
    xmlSetStructuredErrorFunc(&errors, (xmlStructuredErrorFunc)count_error);
    load_damaged_samples();
    ck_assert_int_eq(errors, 0);

    ck_assert_ptr_null(xmlReadDoc((const xmlChar *)"<host", NULL, NULL, 0));
    ck_assert_int_gt(errors, 0);
}
END_TEST

static void *load_on_thread(void *file)
{
    char error[CONFIG_ERROR_SIZE];
    return config_load(file, error);
}

START_TEST(first_use_on_many_threads)
{
    struct path file = write_bytes(sample, strlen(sample));
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++) {
        ck_assert_int_eq(pthread_create(&threads[i], NULL, load_on_thread, file.text), 0);
    }
    for (int i = 0; i < THREADS; i++) {
        void *config;
        ck_assert_int_eq(pthread_join(threads[i], &config), 0);
        ck_assert_ptr_nonnull(config);
        ck_assert_str_eq(((struct config *)config)->resources[0].open_info, "host=h&;port=1");
        config_free(config);
    }
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = tcase_create("host");
    tcase_set_timeout(tests, 120);
    tcase_add_test(tests, prints_nothing);
    tcase_add_test(tests, host_keeps_its_error_handler);
    tcase_add_test(tests, first_use_on_many_threads);
    Suite *suite = suite_create("configuration");
    suite_add_tcase(suite, tests);
    return suite;
}
