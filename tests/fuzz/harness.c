#include "tests/fuzz/harness.h"

#include <errno.h>
#include <iconv.h>
#include <link.h>
#include <stdio.h>
#include <strings.h>
#include <unistd.h>

#include "tm/base/platform.h"
#include "tm/base/report.h"

struct path fuzz_folder;

/* iconv loads a module for each encoding. These are loaded beforehand, and no other is known. */
static const char *const encodings[] = {"UTF-8",    "UTF-16LE",   "UTF-16BE",     "UTF-32LE",
                                        "UTF-32BE", "ISO-8859-1", "windows-1252", "Shift_JIS"};
static iconv_t converters[sizeof encodings / sizeof *encodings];

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl*,performance-no-int-to-ptr) */
iconv_t __real_iconv_open(const char *to, const char *from);

iconv_t __wrap_iconv_open(const char *to, const char *from)
{
    for (size_t i = 0; i < sizeof encodings / sizeof *encodings; i++) {
        if (strcasecmp(from, encodings[i]) == 0) {
            return __real_iconv_open(to, from);
        }
    }
    errno = EINVAL;
    return (iconv_t)-1;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl*,performance-no-int-to-ptr) */

void fuzz_fail(const char *file, int line, const char *property)
{
    (void)fprintf(stderr, "%s:%d: this does not hold: %s\nlast error: %s\n", file, line, property,
                  tenon_last_error());
    scratch_close();
    abort();
}

struct path fuzz_write(const char *name, const void *data, size_t size)
{
    struct path path = path_join(&fuzz_folder, name);
    /* Some file systems flush a file that is truncated and written again. */
    (void)unlink(path.text);
    FILE *file = fopen(path.text, "we");
    EXPECT(file != NULL && fwrite(data, 1, size, file) == size && fclose(file) == 0);
    return path;
}

void expect_refusal(const char *error, const char *file)
{
    char *cause;
    (void)fail(TENON_EINVAL, "%s", error); /* for fuzz_fail to show */
    EXPECT(strncmp(error, file, strlen(file)) == 0 && error[strlen(file)] == ':');
    EXPECT(strtol(error + strlen(file) + 1, &cause, 10) > 0);
    EXPECT(strncmp(cause, ": ", 2) == 0 && strlen(cause) > strlen(": word"));
    EXPECT(strcmp(cause, ": out of memory") != 0);
    for (; *cause != '\0'; cause++) {
        EXPECT((unsigned char)*cause >= ' ');
    }
}

const struct config *fuzz_config(void)
{
    static const char text[] = "<tenon><log resource='lite'/><workflows file='flows.xml'/>"
                               "<resource name='maria' driver='mariadb' socket='none'/>"
                               "<resource name='postgres' driver='postgresql' conninfo='dbname=x'/>"
                               "<resource name='lite' driver='sqlite' file='none.db'/>"
                               "<resource name='odbc' driver='odbc' connection='DSN=none'/>"
                               "<resource name='xa' driver='xa' library='none' switch='none'/>"
                               "</tenon>";
    static struct config *config;
    char error[CONFIG_ERROR_SIZE];
    if (config == NULL) {
        config = config_load(fuzz_write("tenon.xml", text, strlen(text)).text, error);
    }
    EXPECT(config != NULL);
    return config;
}

static int skip_file(int fd)
{
    (void)fd;
    return 0;
}

static int skip_folder(const char *path)
{
    (void)path;
    return 0;
}

static void set_up(void)
{
    static struct platform without_syncs;
    without_syncs = system_platform;
    without_syncs.sync = without_syncs.drop_cache = skip_file;
    without_syncs.sync_folder = skip_folder;
    platform = &without_syncs;

    for (size_t i = 0; i < sizeof encodings / sizeof *encodings; i++) {
        converters[i] = iconv_open("UTF-8", encodings[i]);
        EXPECT((intptr_t)converters[i] != -1);
    }
    scratch_open();
    EXPECT(atexit(scratch_close) == 0);
    fuzz_folder = scratch_folder();
    fuzz_set_up();
}

static int take_count(struct dl_phdr_info *library, size_t size, void *count)
{
    (void)size;
    *(unsigned long long *)count = library->dlpi_adds;
    return 1;
}

static unsigned long long libraries_loaded(void)
{
    unsigned long long count = 0;
    (void)dl_iterate_phdr(take_count, &count);
    return count;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (fuzz_folder.text[0] == '\0') {
        set_up();
    }
    unsigned long long libraries = libraries_loaded();
    char *input = malloc(size + 1);
    EXPECT(input != NULL);
    memcpy(input, data, size);
    input[size] = '\0';
    error_clear();
    fuzz_one(input, size);
    free(input);
    EXPECT(libraries_loaded() == libraries);
    return 0;
}
