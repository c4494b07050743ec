/* Any part of an open string may be a password, so no message here quotes a value. */
#include "rm-adapters/common/options.h"

#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_PASSWORD = 16384 /* room for the tokens that cloud databases take as passwords */
};

struct driver_options {
    const char *const *names;
    char *text; /* the open string, cut up in place */
    size_t text_size;
    const char *values[]; /* one for each name */
};

static int index_of(const char *const *names, const char *name)
{
    for (int i = 0; names[i] != NULL; i++) {
        if (strcmp(names[i], name) == 0) {
            return i;
        }
    }
    return -1;
}

static bool unescape(char *value)
{
    char *out = value;
    for (const char *in = value; *in != '\0'; in++) {
        if (*in != '%') {
            *out++ = *in;
        } else if (strncmp(in, "%25", 3) == 0 || strncasecmp(in, "%3B", 3) == 0) {
            *out++ = in[1] == '2' ? '%' : ';';
            in += 2;
        } else {
            return false;
        }
    }
    *out = '\0';
    return true;
}

static bool is_milliseconds(const char *value)
{
    char *end = NULL;
    long number = strtol(value, &end, 10);
    return isdigit((unsigned char)value[0]) && *end == '\0' && number <= INT_MAX;
}

static int fail_unknown(const char *const *names, int position)
{
    driver_fail(XAER_INVAL, "option %d of the open string is unknown; the options are", position);
    for (size_t i = 0; names[i] != NULL; i++) {
        driver_fail(XAER_INVAL, "%s%s %s", driver_last_error(), i > 0 ? "," : "", names[i]);
    }
    return XAER_INVAL;
}

static int add_option(struct driver_options *options, char *pair, int position)
{
    char *value = strchr(pair, '=');
    if (value == NULL) {
        return driver_fail(XAER_INVAL, "option %d of the open string is not key=value", position);
    }
    *value++ = '\0';
    const char *name = pair + strspn(pair, " ");
    int index = index_of(options->names, name);
    if (index < 0) {
        return fail_unknown(options->names, position);
    }
    if (options->values[index] != NULL) {
        return driver_fail(XAER_INVAL, "the option %s is given twice", name);
    }
    if (!unescape(value)) {
        return driver_fail(XAER_INVAL, "the option %s holds a bare '%%'; write it as %%25", name);
    }
    const char *suffix = strrchr(name, '-');
    if (suffix != NULL && strcmp(suffix, "-timeout") == 0 && !is_milliseconds(value)) {
        return driver_fail(XAER_INVAL, "the option %s must be from 0 to %d milliseconds", name,
                           INT_MAX);
    }
    options->values[index] = value;
    return XA_OK;
}

int options_parse(const char *text, const char *const *names, struct driver_options **options)
{
    size_t count = 0;
    while (names[count] != NULL) {
        count++;
    }
    struct driver_options *parsed = calloc(1, sizeof *parsed + count * sizeof(const char *));
    if (parsed == NULL || (parsed->text = strdup(text)) == NULL) {
        free(parsed);
        return driver_fail(XAER_RMERR, "out of memory");
    }
    parsed->names = names;
    parsed->text_size = strlen(text);

    int position = 0;
    char *rest = NULL;
    for (char *pair = strtok_r(parsed->text, ";", &rest); pair != NULL;
         pair = strtok_r(NULL, ";", &rest)) {
        int code = add_option(parsed, pair, ++position);
        if (code != XA_OK) {
            options_free(parsed);
            return code;
        }
    }
    *options = parsed;
    return XA_OK;
}

void options_free(struct driver_options *options)
{
    if (options != NULL) {
        explicit_bzero(options->text, options->text_size);
        free(options->text);
        free(options);
    }
}

const char *driver_option(const struct driver_options *options, const char *name)
{
    int index = index_of(options->names, name);
    return index < 0 ? NULL : options->values[index];
}

long driver_option_ms(const struct driver_options *options, const char *name, long fallback)
{
    const char *value = driver_option(options, name);
    return value == NULL ? fallback : strtol(value, NULL, 10);
}

static int fail_unreadable(const char *path)
{
    char buffer[128];
    return driver_fail(XAER_INVAL, "cannot read the password-file %s: %s", path,
                       strerror_r(errno, buffer, sizeof buffer));
}

/* The password is the file's first line. */
static int read_password(const char *path, char line[MAX_PASSWORD])
{
    FILE *file = fopen(path, "re");
    if (file == NULL) {
        return fail_unreadable(path);
    }
    (void)setvbuf(file, NULL, _IONBF, 0); /* leaves no copy in a freed buffer */
    size_t size = fread(line, 1, MAX_PASSWORD - 1, file);
    int code = ferror(file) ? fail_unreadable(path) : XA_OK;
    (void)fclose(file);

    line[size] = '\0';
    size_t length = strcspn(line, "\r\n");
    line[length] = '\0';
    if (length == MAX_PASSWORD - 1) {
        return driver_fail(XAER_INVAL, "the first line of the password-file %s is too long", path);
    }
    return code;
}

static int copy_password(const char *text, char **password)
{
    *password = strdup(text);
    return *password != NULL ? XA_OK : driver_fail(XAER_RMERR, "out of memory");
}

int driver_password(const struct driver_options *options, char **password)
{
    const char *variable = driver_option(options, "password-env");
    const char *path = driver_option(options, "password-file");
    *password = NULL;
    if (variable != NULL && path != NULL) {
        return driver_fail(XAER_INVAL, "give password-env or password-file, not both");
    }
    if (variable != NULL) {
        const char *value = getenv(variable);
        if (value == NULL) {
            return driver_fail(XAER_INVAL,
                               "the environment variable %s, named by password-env, is not set",
                               variable);
        }
        return copy_password(value, password);
    }
    if (path == NULL) {
        return XA_OK;
    }

    char line[MAX_PASSWORD];
    int code = read_password(path, line);
    if (code == XA_OK) {
        code = copy_password(line, password);
    }
    explicit_bzero(line, sizeof line);
    return code;
}

void driver_password_free(char *password)
{
    if (password != NULL) {
        explicit_bzero(password, strlen(password));
        free(password);
    }
}
