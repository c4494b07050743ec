#include "tests/unit/config_support.h"

#include <stdio.h>

struct path write_bytes(const void *bytes, size_t size)
{
    struct path folder = scratch_folder();
    struct path file = path_join(&folder, "tenon.xml");
    FILE *stream = fopen(file.text, "wb");
    ck_assert_ptr_nonnull(stream);
    ck_assert_uint_eq(fwrite(bytes, 1, size, stream), size);
    ck_assert_int_eq(fclose(stream), 0);
    return file;
}

struct path write_body(const char *body)
{
    struct path folder = scratch_folder();
    return scratch_write(&folder, "tenon.xml", "<tenon>%s</tenon>\n", body);
}

struct config *must_load(struct path file)
{
    char error[CONFIG_ERROR_SIZE];
    struct config *config = config_load(file.text, error);
    ck_assert_msg(config != NULL, "%s", error);
    return config;
}

void must_refuse(struct path file, int line, const char *cause)
{
    char error[CONFIG_ERROR_SIZE];
    ck_assert_msg(config_load(file.text, error) == NULL, "loaded, but expected: %s", cause);

    char place[sizeof file.text + 16];
    (void)snprintf(place, sizeof place, line > 0 ? "%s:%d: " : "%s: ", file.text, line);
    assert_contains(error, place);
    assert_contains(error, cause);
    ck_assert_msg(strstr(error, "SECRET") == NULL, "leaks a secret: %s", error);
    ck_assert_msg(strchr(error, '\n') == NULL, "more than one line: %s", error);
}
